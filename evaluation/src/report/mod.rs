//! `report.html`: one page that needs no network, fonts or scripts.

mod charts;
mod markup;

use markup::{element, escape, figure, figures, section, table};

use crate::results::MAJORITY;
use crate::verdict::{Finding, quoted};
use crate::{Protocol, Results, Role, Scope, Scores};

pub fn html(results: &Results) -> String {
    let title = format!("Limbic: {} under {}", results.model, results.protocol.label());
    let sections = [
        opening(results),
        scores(results),
        budget(results),
        subjects(results),
        explanations(results),
        confusions(results),
        curves(results),
        method(results),
    ];
    format!(
        "<!doctype html>\n<html lang=en><meta charset=utf-8><meta name=viewport content='width=device-width'>\
         <meta http-equiv=Content-Security-Policy content=\"default-src 'none'; style-src 'unsafe-inline'\">{}<style>{}</style>\n{}{}</html>\n",
        element("title", &title),
        include_str!("style.css"),
        element("h1", &title),
        sections.concat()
    )
}

fn networks(results: &Results) -> impl Iterator<Item = &Scores> {
    results.models.iter().filter(|model| model.role == Role::Network)
}

/// A model's name, with the mark that every score of a leaking protocol carries.
fn caption(model: &Scores) -> String {
    format!("{}{}", model.name, if model.leaks { " (leaks)" } else { "" })
}

fn opening(results: &Results) -> String {
    let data = &results.data;
    let card = |(index, Finding { question, answer, reason }): (usize, &Finding)| {
        // The leak check, which comes last, is the one question whose good answer is No.
        let inverted = index > 0 && !question.starts_with("Better");
        let tone = match (answer.as_str(), inverted) {
            ("Yes", false) | ("No", true) => "good",
            ("Yes", true) | ("No", false) => "bad",
            _ => "",
        };
        format!(
            "<div class='finding {tone}'>{}{}{}</div>",
            escape(question),
            element("strong", answer),
            element("p", reason)
        )
    };
    let banners = [
        (
            results.leaks,
            "Every score on this page leaks: windows of each test trial were trained on. It is for comparison with papers only. Use --protocol trials or subjects for a score that holds on new data.",
        ),
        (data.simulated, "The data are simulated. These scores say nothing about real EEG."),
    ];
    let summary = format!(
        "Subjects: {}. Trials: {}. Classes: {}. {} windows scored in {} folds, {} withheld.",
        data.subjects,
        data.trials,
        data.classes.join(", "),
        results.metrics.windows,
        results.folds,
        results.withheld
    );
    format!(
        "<p class=quiet>{}</p><div class=findings>{}</div>{}\n",
        escape(&summary),
        results.verdict.iter().enumerate().map(card).collect::<String>(),
        banners
            .iter()
            .filter(|(shown, _)| *shown)
            .map(|(_, text)| format!("<p class=banner>{text}</p>"))
            .collect::<String>()
    )
}

fn scores(results: &Results) -> String {
    let row = |model: &Scores| {
        let (metrics, [low, high]) = (&model.metrics, model.interval);
        let others = [
            metrics.accuracy,
            metrics.precision,
            metrics.recall,
            metrics.specificity,
            metrics.f1,
            metrics.calibration_error,
        ];
        let first = [
            caption(model),
            format!("{:.3}", metrics.balanced_accuracy),
            format!("{low:.3} to {high:.3}"),
        ];
        first
            .into_iter()
            .chain(others.map(|value| format!("{value:.3}")))
            .chain([metrics.windows, model.withheld].map(|count| count.to_string()))
            .collect()
    };
    let header = [
        "Model",
        "Balanced accuracy",
        "95% interval",
        "Accuracy",
        "Precision",
        "Recall",
        "Specificity",
        "F1",
        "Calibration error",
        "Windows",
        "Withheld",
    ];
    let tests = results.comparisons.iter().map(|test| {
        let [low, high] = test.interval;
        vec![
            format!("{} against {}", test.model, test.against),
            format!("{:+.3}", test.difference),
            format!("{low:+.3} to {high:+.3}"),
            quoted(test.p_corrected),
        ]
    });
    let tests = table(&["Paired test", "Difference", "95% interval", "Holm-corrected"], tests);
    let guide = format!(
        "Protocol {}, chance {:.3}. All models meet the same folds. Intervals and tests resample {}.",
        results.protocol.label(),
        results.chance,
        results.resampled
    );
    section(
        "Scores",
        &guide,
        &format!("{}<p></p>{tests}", table(&header, results.models.iter().map(row))),
    )
}

fn budget(results: &Results) -> String {
    let mut sets: Vec<&Scores> =
        networks(results).filter(|model| !model.chosen.is_empty()).collect();
    let Some(everything) =
        networks(results).find(|model| model.chosen.is_empty()).filter(|_| !sets.is_empty())
    else {
        return String::new();
    };
    sets.reverse();
    let points: Vec<_> = sets
        .iter()
        .map(|model| {
            (model.chosen[0].electrodes.len(), model.metrics.balanced_accuracy, model.interval)
        })
        .collect();
    let rows = sets.iter().map(|model| {
        let commonest = &model.chosen[0];
        vec![
            commonest.electrodes.join(" "),
            format!("{} of {}", commonest.folds, results.folds),
            format!("{:.3}", model.metrics.balanced_accuracy),
        ]
    });
    let markup = [
        charts::budget(&points, everything.metrics.balanced_accuracy, results.chance),
        table(&["Commonest set", "Folds", "Balanced accuracy"], rows),
    ];
    let guide = "Each fold chose its own symmetric set from its training data, and was scored on its test data.";
    section("Accuracy against electrode count", guide, &figures(markup))
}

fn subjects(results: &Results) -> String {
    let plot = |model: &Scores| {
        let baseline =
            results.models.iter().find(|other| Some(&other.name) == model.baseline.as_ref());
        let theirs = |subject: &str| {
            Some(
                baseline?
                    .subjects
                    .iter()
                    .find(|row| row.subject == subject)?
                    .metrics
                    .balanced_accuracy,
            )
        };
        let rows: Vec<_> = model
            .subjects
            .iter()
            .map(|row| (row.subject.as_str(), row.metrics.balanced_accuracy, theirs(&row.subject)))
            .collect();
        figure(&caption(model), &charts::subjects(&rows, results.chance))
    };
    section(
        "Each subject",
        "Balanced accuracy: the network in blue, linear in grey.",
        &figures(networks(results).map(plot)),
    )
}

fn explanations(results: &Results) -> String {
    let of_model = |model: &Scores| {
        element("h3", &caption(model))
            + &figures(
                model.explanations.iter().map(|one| figure(&one.title, &charts::explanation(one))),
            )
    };
    let guide = "Means over the folds' test windows, with the nose up. Importance is the probability of the true class that is lost when \
                 an electrode or band is taken from other windows. Attention's effect is attention times its gradient. They mean \
                 little unless the network beats chance.";
    section(
        "What the networks use",
        guide,
        &networks(results)
            .filter(|model| !model.explanations.is_empty())
            .map(of_model)
            .collect::<String>(),
    )
}

fn confusions(results: &Results) -> String {
    let models = results.models.iter().filter(|model| model.name != MAJORITY);
    let matrices = models.map(|model| {
        figure(&caption(model), &charts::confusion(&model.metrics.confusion, &results.data.classes))
    });
    section(
        "Confusion matrices",
        "Windows of each true class (rows) by predicted class (columns).",
        &figures(matrices),
    )
}

fn curves(results: &Results) -> String {
    let models = results.models.iter().filter(|model| !model.learning_curves.is_empty());
    let guide = "Each fold's loss: training in blue, and validation trials in amber where some could be spared.";
    section(
        "Learning curves",
        guide,
        &figures(
            models
                .map(|model| figure(&model.name, &charts::learning_curves(&model.learning_curves))),
        ),
    )
}

fn method(results: &Results) -> String {
    let held_out = match results.protocol {
        Protocol::Trials => "Whole trials were held out",
        Protocol::Sessions => "Whole sessions were held out",
        Protocol::Subjects => "Whole subjects were held out",
        Protocol::Shuffled => "Windows were shuffled across folds, which leaks",
    };
    let scope = match results.scope {
        Scope::Subject => "a model for each subject",
        Scope::Session => "a model for each session",
        Scope::Pooled => "one model for all training subjects",
    };
    let guide = format!(
        "{held_out}, with {scope} in each fold. Scaling, early stopping and every other choice used training data alone. \
         Seed {}, Limbic {}. Limbic is not a medical device.",
        results.seed, results.version
    );
    let warnings: String = results
        .warnings
        .iter()
        .map(|warning| format!("<p class=banner>{}</p>", escape(warning)))
        .collect();
    section("How to repeat this", &guide, &(element("pre", &results.command) + &warnings))
}
