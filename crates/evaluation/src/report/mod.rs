//! `report.html`: one page that needs no network, fonts or scripts.

mod charts;
mod markup;

use limbic_modelfile::setting::{PROTOCOL, SMOOTH};
use markup::{element, escape, figure, figures, section, table};

use crate::results::{Finding, MAJORITY, Point, Question, Reply};
use crate::verdict::quoted;
use crate::{Protocol, Results, Role, Scope, Scores};

pub fn html(results: &Results) -> String {
    let title = match results.finished {
        Some(_) => format!("Limbic: {}, scored as it is", results.model),
        None => format!("Limbic: {} under {}", results.model, results.protocol.label()),
    };
    let sections = [
        opening(results),
        scores(results),
        artefacts(results),
        times(results),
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

/// A model's name, with the mark of a leaking protocol or of calibration.
fn caption(model: &Scores) -> String {
    let marks = [(model.leaks, " (leaks)"), (model.calibrated, " (calibrated)")];
    marks.iter().filter(|(holds, _)| *holds).fold(model.name.clone(), |name, (_, mark)| name + mark)
}

fn opening(results: &Results) -> String {
    let data = &results.data;
    let card = |Finding { question, answer, reason }: &Finding| {
        let good = if matches!(question, Question::Leak | Question::Artefacts) {
            Reply::No
        } else {
            Reply::Yes
        };
        let tone = match answer {
            _ if *answer == good => "good",
            Reply::Yes | Reply::No => "bad",
            Reply::Confounded => "doubtful",
            Reply::NotShown | Reply::CannotTell => "",
        };
        format!(
            "<div class='finding {tone}'>{}{}{}</div>",
            escape(question.name()),
            element("strong", answer.name()),
            element("p", reason)
        )
    };
    let shared = format!(
        "{} stimuli are shared across subjects: a model was tested on them after training on other subjects' trials \
         of the same ones. It may recognise the stimulus and not the class, so this score alone does not show that it holds for new ones.",
        results.shared_stimuli
    );
    let leaking = format!(
        "Every score on this page leaks: windows of each test trial were trained on. It is for \
         comparison with papers only. Use {} or subjects for a score that holds on new data.",
        PROTOCOL.to("trials")
    );
    let banners = [
        (results.shared_stimuli > 0, shared.as_str()),
        (results.leaks, leaking.as_str()),
        (data.simulated, "The data are simulated. These scores say nothing about real EEG."),
    ];
    let summary = format!(
        "Subjects: {}. Trials: {}. Classes: {}. {} windows scored in {} folds, {} of them bridged; {} withheld. {}",
        data.subjects,
        data.trials,
        data.classes.join(", "),
        results.metrics.windows,
        results.folds,
        results.bridged,
        results.withheld,
        results.describe_unfamiliar().unwrap_or_default()
    );
    format!(
        "<p class=quiet>{}</p><div class=findings>{}</div>{}\n",
        escape(&summary),
        results.verdict.iter().map(card).collect::<String>(),
        banners
            .iter()
            .filter(|(shown, _)| *shown)
            .map(|(_, text)| format!("<p class=banner>{text}</p>"))
            .collect::<String>()
    )
}

fn scores(results: &Results) -> String {
    let optional = |value: Option<f64>| value.map_or(String::new(), |value| format!("{value:.3}"));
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
            optional(model.headline.spread),
            optional(model.headline.pooled_balanced_accuracy),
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
        "SD",
        "Pooled",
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
        "Protocol {}, chance {:.3}. All models meet the same folds. Balanced accuracy is the mean over subjects, and SD \
         its spread. The columns from Pooled on take all windows at once, so they count a subject's class balance as \
         skill. Intervals and tests resample {}.",
        results.protocol.label(),
        results.chance,
        results.unit()
    );
    section(
        "Scores",
        &guide,
        &format!("{}<p></p>{tests}", table(&header, results.models.iter().map(row))),
    )
}

fn artefacts(results: &Results) -> String {
    let found = &results.artefacts;
    let mut rows = Vec::new();
    for (name, artefact) in [("Eyes", &found.eyes), ("Muscles", &found.muscles)] {
        let Some(artefact) = artefact else { continue };
        for (index, class) in results.data.classes.iter().enumerate() {
            rows.push(vec![
                format!("{name}, {class}"),
                format!("{:.1}", artefact.microvolts[index]),
                format!("{:.0}%", 100.0 * artefact.marked_share[index]),
            ]);
        }
    }
    if rows.is_empty() {
        return String::new();
    }
    let guide = "The eyes are measured below 4 Hz at the front of the head, and muscles above 25 Hz, each at its \
                 largest electrode. A window is marked where that stands out from its session.";
    section(
        "Eyes and muscles in each class",
        guide,
        &table(&["Measure and class", "Typical µV", "Marked windows"], rows),
    )
}

fn times(results: &Results) -> String {
    let plot = |model: &Scores, title: &str, curve: fn(&Scores) -> &[Point]| {
        let baseline = model.baseline.as_deref().and_then(|name| results.named(name));
        let chart =
            charts::over_time(curve(model), baseline.map_or(&[], curve), results.chance, title);
        (!curve(model).is_empty()).then(|| figure(&caption(model), &chart))
    };
    let all = |title: &str, curve: fn(&Scores) -> &[Point]| {
        let whole = networks(results).filter(|model| model.chosen.is_empty());
        figures(whole.filter_map(|model| plot(model, title, curve)))
    };
    let decisions = section(
        "Accuracy against decision time",
        &format!(
            "Each answer is the mean of its trial's windows within the last seconds, as {SMOOTH} gives it; no mean \
         crosses trials. The network is blue, and linear grey."
        ),
        &all("seconds of signal in a decision", |model| &model.by_decision_time),
    );
    let calibrations = section(
        "Accuracy against calibration time",
        "Calibrated on the first eighth, quarter and half of each calibration trial, and on all of it. The network \
         is blue, and linear, calibrated alike, grey.",
        &all("seconds of calibration", |model| &model.by_calibration_time),
    );
    decisions + &calibrations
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
        let baseline = model.baseline.as_deref().and_then(|name| results.named(name));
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
        Protocol::Trials if results.ordered_folds => {
            "Whole trials were held out, a stretch of time in each fold"
        }
        Protocol::Trials => "Whole trials were held out at random",
        Protocol::Sessions => "Whole sessions were held out",
        Protocol::Subjects => "Whole subjects were held out",
        Protocol::SubjectsStimuli => {
            "Whole subjects were held out, and the stimuli that they were tested on"
        }
        Protocol::Shuffled => "Windows were shuffled across folds, which leaks",
    };
    let scope = match results.scope {
        Scope::Subject => "a model for each subject",
        Scope::Session => "a model for each session",
        Scope::Pooled => "one model for all training subjects",
    };
    let calibrated = if results.models.iter().any(|model| model.calibrated) {
        " Only the rows marked as calibrated then saw some of each test subject's signal, which no row is scored on."
    } else {
        ""
    };
    let held_out = match results.finished {
        Some(_) => format!(
            "Nothing was held out from {}, which was scored as it is. For the baselines alone, {}",
            results.model,
            held_out.to_lowercase()
        ),
        None => held_out.to_owned(),
    };
    let guide = format!(
        "{held_out}, with {scope} in each fold. Scaling, early stopping and every other choice used training data alone.{calibrated} \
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
