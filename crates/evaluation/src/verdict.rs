//! The plain answers that open a report.

use limbic_modelfile::setting::{BRIDGE, ELECTRODES};

use crate::artefacts::Claim;
use crate::results::{Artefact, Finding, Finished, Question, Reply};
use crate::statistics::{self, ANY_SCORE, LEAST_SUBJECTS, SIGNIFICANCE};
use crate::{Resampled, Results, Role, Scores};

/// A p value as it is quoted.
pub fn quoted(p: f64) -> String {
    if p < 0.001 { "p < 0.001".into() } else { format!("p = {p:.3}") }
}

pub fn findings(results: &Results) -> Vec<Finding> {
    let each = [
        Some(chance(results)),
        baseline(results),
        leak(results),
        signal(results),
        Some(artefacts(results)),
    ];
    each.into_iter().flatten().collect()
}

/// The interval holds that of every test, so it alone decides.
fn is_shown(results: &Results, model: &Scores) -> bool {
    model.interval[0] > results.chance
}

/// Whether the first model was tested on signal that it had learned from.
fn has_seen_its_test(results: &Results) -> bool {
    results.leaks || matches!(results.finished, Some(Finished { trials_seen: Some(1..) }))
}

fn on_unseen_stimuli(results: &Results) -> Option<&Scores> {
    results.models.iter().find(|model| model.role == Role::StimulusCheck)
}

fn chance(results: &Results) -> Finding {
    let first = &results.models[0];
    let needed = statistics::significance(results.protocol, results.scope, results.unit());
    let shown = is_shown(results, first);
    // A confound matters only where there is a score for it to explain.
    let looks_real = first.apparent_p() < needed;
    let follows_clock = looks_real && first.follows_the_clock();
    let unseen = on_unseen_stimuli(results);
    let answer = if has_seen_its_test(results) {
        Reply::CannotTell
    } else if first.metrics.balanced_accuracy <= results.chance {
        Reply::No
    } else if (looks_real && !results.confounds.is_empty()) || follows_clock {
        Reply::Confounded
    } else if !shown || unseen.is_some_and(|check| !is_shown(results, check)) {
        Reply::NotShown
    } else if results.stimuli_tell_class && unseen.is_none() {
        Reply::Confounded
    } else {
        Reply::Yes
    };

    let mut sentences = vec![headline(results)];
    if results.leaks {
        sentences.push(
            "This protocol leaks: it trains on other windows of every test trial, so \
                        recognising the trial is enough."
                .into(),
        );
    }
    sentences.extend(results.finished.map(finished));
    sentences.extend(results.confounds.iter().map(|confound| format!("The {confound}.")));
    if follows_clock && results.confounds.is_empty() {
        sentences.push("The class is confounded with time: the answers are right only where the classes came \
                        in their usual order, as drift alone would make them. Vary the order between rounds.".into());
    }
    if !results.leaks && (!results.confounds.is_empty() || follows_clock) {
        sentences.push(
            "The confound could account for the whole score, so the interval includes chance."
                .into(),
        );
    } else if !shown && answer == Reply::NotShown {
        sentences.extend(why_not_shown(results, needed));
    }
    sentences.extend(stimuli(results));
    sentences.extend(limits_of_the_interval(results));
    if results.artefacts.explain {
        sentences.push("Eyes or muscles could explain this score: see the last question.".into());
    }
    Finding { question: Question::Chance, answer, reason: sentences.join(" ") }
}

fn headline(results: &Results) -> String {
    let Results { chance, interval: [low, high], headline, .. } = results;
    let first = &results.models[0];
    let over_subjects = headline.spread.map_or(String::new(), |spread| {
        let count = first.subjects.len() - headline.one_class_subjects.len();
        format!(" (the mean of {count} subjects, SD {spread:.3})")
    });
    let setting = match results.finished {
        Some(_) => "as a finished model".to_owned(),
        None => format!("under the protocol {}", results.protocol.label()),
    };
    let test = match first.p_ignoring_design {
        Some(p) if p < first.p_above_chance => format!("{} if the confound is ignored", quoted(p)),
        _ => quoted(first.p_above_chance),
    };
    format!(
        "{} has a balanced accuracy of {:.3}{over_subjects} {setting}, where chance is \
         {chance:.3} (95% interval {low:.3} to {high:.3} over {}, {test}).",
        first.name,
        first.metrics.balanced_accuracy,
        results.unit(),
    )
}

fn finished(Finished { trials_seen }: Finished) -> String {
    let known = match trials_seen {
        Some(0) => "None of these trials is one that it learned from, but other signal of these people may be, \
                    and its score is then too high for strangers".to_owned(),
        Some(seen) => format!("It learned from {seen} of these very trials, so its score is too high. Score it on other recordings"),
        None => "Its file cannot tell what it was trained on. If these people or trials were among that, \
                 its score is too high".to_owned(),
    };
    format!(
        "Nothing was held out by Limbic: the model was scored as it is, and the folds apply only to the baselines. {known}."
    )
}

/// Why the interval holds chance although the quoted p looks small.
fn why_not_shown(results: &Results, needed: f64) -> Option<String> {
    let first = &results.models[0];
    if first.p_above_chance >= SIGNIFICANCE || first.interval == ANY_SCORE {
        return None;
    }
    Some(match first.p_by_cluster.filter(|&p| p >= needed) {
        Some(p) => format!(
            "Trials of one block or stimulus are no independent evidence, and with each as one unit {}.",
            quoted(p)
        ),
        None if first.p_above_chance >= needed => {
            format!("These folds share training data, so a Yes needs p < {needed}.")
        }
        None => format!(
            "That p is about these trials alone. The {} differ too much to expect the same of others.",
            results.unit()
        ),
    })
}

fn stimuli(results: &Results) -> Option<String> {
    let Some(check) = on_unseen_stimuli(results) else {
        let untested = "The subjects met the same stimuli, and a class has too few for any to be held out, so \
                        recognising the stimulus may be enough. Use several stimuli for each class.";
        return results.stimuli_tell_class.then(|| untested.into());
    };
    let [low, high] = check.interval;
    let conclusion = if is_shown(results, check) {
        "so the score holds for new stimuli too"
    } else {
        "so it may only recognise the stimuli, which all subjects share"
    };
    Some(format!(
        "On stimuli that it has not met it scores {:.3} (95% interval {low:.3} to {high:.3}), {conclusion}.",
        check.metrics.balanced_accuracy
    ))
}

fn limits_of_the_interval(results: &Results) -> Vec<String> {
    let mut sentences = Vec::new();
    let subjects = results.models[0].subjects.len();
    if !results.leaks && results.unit() == Resampled::Subjects && subjects < LEAST_SUBJECTS {
        sentences.push(format!("With only {subjects} subjects, the interval is rough."));
    }
    if results.interval == ANY_SCORE {
        sentences.push("These trials are too few to narrow the interval. Record more.".into());
    }
    let left_out = &results.headline.one_class_subjects;
    if !left_out.is_empty() {
        sentences.push(format!(
            "These subjects were scored on one class only, and are left out of the mean: {}.",
            left_out.join(", ")
        ));
    }
    sentences
}

fn baseline(results: &Results) -> Option<Finding> {
    let first = &results.models[0];
    let test = results
        .comparisons
        .iter()
        .find(|test| test.model == first.name && Some(&test.against) == first.baseline.as_ref())?;
    // This one test is planned, so it needs no correction for the study's others.
    let answer = if has_seen_its_test(results) {
        Reply::CannotTell
    } else if test.interval[0] > 0.0 {
        Reply::Yes
    } else if test.difference > 0.0 {
        Reply::NotShown
    } else {
        Reply::No
    };
    let reason = format!(
        "Band entropy with a logistic regression (linear) scores {:.3} under {}. The difference is {:+.3} \
         (95% interval {:+.3} to {:+.3}, paired over {}, {}).",
        first.metrics.balanced_accuracy - test.difference,
        results.protocol.label(),
        test.difference,
        test.interval[0],
        test.interval[1],
        results.unit(),
        quoted(test.p)
    );
    Some(Finding { question: Question::Baseline, answer, reason })
}

fn leak(results: &Results) -> Option<Finding> {
    let check = results.models.iter().find(|model| model.role == Role::LeakCheck)?;
    let inflated = is_shown(results, check);
    let reason = format!(
        "With the labels permuted across trials, the same run scores {:.3} under {}, where chance is {:.3} \
         (95% interval {:.3} to {:.3}).",
        check.metrics.balanced_accuracy,
        results.protocol.label(),
        results.chance,
        check.interval[0],
        check.interval[1]
    );
    let answer = if inflated {
        Reply::Yes
    } else if check.interval == ANY_SCORE {
        Reply::CannotTell
    } else {
        Reply::No
    };
    Some(Finding { question: Question::Leak, answer, reason })
}

/// It is asked only where the answer is No.
fn signal(results: &Results) -> Option<Finding> {
    let (withheld, scored) = (results.withheld, results.metrics.windows);
    let reason = format!(
        "Most windows were withheld: {withheld} of {}. The scores rest on the other {scored}, so a No may only \
         reflect poor signal. `limbic inspect` shows which electrodes are at fault; leave those out with \
         {ELECTRODES}, or fill in longer losses with {BRIDGE}.",
        withheld + scored
    );
    (withheld > scored).then_some(Finding { question: Question::Signal, answer: Reply::No, reason })
}

fn artefacts(results: &Results) -> Finding {
    let finding = |answer, reason| Finding { question: Question::Artefacts, answer, reason };
    if results.leaks {
        return finding(
            Reply::CannotTell,
            "This protocol leaks, so any measure at all can score under it.".into(),
        );
    }
    let found = &results.artefacts;
    let claim = Claim::of(&results.models[0], results.chance);
    let describe = |name: &str, artefact: &Artefact| {
        let sizes =
            results.data.classes.iter().zip(&artefact.microvolts).zip(&artefact.marked_share);
        let sizes: Vec<String> = sizes
            .map(|((class, size), share)| {
                format!("{class} {size:.1} µV, marked in {:.0}%", 100.0 * share)
            })
            .collect();
        let score = artefact.alone.balanced_accuracy;
        format!(
            "{name} alone score {score:.3} ({}; {}).",
            quoted(artefact.alone.p_above_chance),
            sizes.join("; ")
        )
    };
    let mut sentences = vec![
        match &found.eyes {
            Some(eyes) => describe("Blinks and eye movements", eyes),
            None => "No electrode is near the eyes, so blinks cannot be measured.".into(),
        },
        match &found.muscles {
            Some(muscles) => describe("Muscles", muscles),
            None => "The rate is too low to measure muscles, which takes 78 Hz or more.".into(),
        },
        format!("Chance is {:.3}.", results.chance),
    ];
    let kinds = [("the eyes", &found.eyes), ("muscles", &found.muscles)];
    let telling =
        kinds.iter().filter(|(_, own)| own.as_ref().is_some_and(|own| claim.goes_with_class(own)));
    let telling = telling.map(|(name, _)| *name).collect::<Vec<_>>().join(" and ");
    if let Some((remaining, all)) = found.remaining.zip(found.all_bands) {
        sentences.push(format!(
            "Band powers score {:.3}, and {:.3} without the windows and bands of {telling} ({}).",
            all.balanced_accuracy,
            remaining.balanced_accuracy,
            quoted(remaining.p_above_chance)
        ));
    } else if found.explain {
        sentences.push(format!(
            "Without the windows and bands of {telling}, too little is left to score."
        ));
    }
    let (answer, conclusion) = if !claim.looks_real {
        (
            Reply::No,
            "The score is not clearly above chance, so there is nothing to explain.".to_owned(),
        )
    } else if found.explain {
        (Reply::Yes, format!("So the score may come from {telling}, and not from the brain."))
    } else if found.eyes.is_none() || found.muscles.is_none() {
        (Reply::CannotTell, "What could be measured does not account for the score.".to_owned())
    } else if telling.is_empty() {
        (
            Reply::No,
            "Neither differs enough between the classes to account for the score.".to_owned(),
        )
    } else {
        (
            Reply::No,
            format!(
                "So the classes differ in {telling}, but most of the score stands without that."
            ),
        )
    };
    sentences.push(conclusion);
    finding(answer, sentences.join(" "))
}
