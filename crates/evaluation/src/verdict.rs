//! The plain answers that open a report.

use limbic_modelfile::setting::{BRIDGE, ELECTRODES};

use crate::results::{Finding, Question, Reply};
use crate::statistics::{ANY_SCORE, LEAST_SUBJECTS};
use crate::{Resampled, Results, Role, Scope, Scores};

const SIGNIFICANCE: f64 = 0.05;
/// Where one fold's test data train another's model, luck counts in both, and a score varies up to
/// twice as much as a test with fixed answers allows for.
const SIGNIFICANCE_OF_SHARED_FOLDS: f64 = 0.02;

/// A p value as it is quoted.
pub fn quoted(p: f64) -> String {
    if p < 0.001 { "p < 0.001".into() } else { format!("p = {p:.3}") }
}

pub fn findings(results: &Results) -> Vec<Finding> {
    let each = [Some(chance(results)), baseline(results), leak(results), signal(results)];
    each.into_iter().flatten().collect()
}

/// The p below which a score counts as above chance.
fn significance(results: &Results) -> f64 {
    let independent = results.unit() == Resampled::Subjects && results.scope != Scope::Pooled;
    if independent { SIGNIFICANCE } else { SIGNIFICANCE_OF_SHARED_FOLDS }
}

fn is_shown(results: &Results, model: &Scores) -> bool {
    model.p_above_chance < significance(results) && model.interval[0] > results.chance
}

fn chance(results: &Results) -> Finding {
    let Results { chance, interval: [low, high], leaks, headline, .. } = results;
    let first = &results.models[0];
    let score = first.metrics.balanced_accuracy;
    let shown = is_shown(results, first);
    let weak_clusters = first.p_by_cluster.filter(|&p| shown && p >= SIGNIFICANCE);
    let follows_clock = shown && first.against_the_clock.is_some_and(|score| score <= 0.5);
    let answer = if *leaks {
        Reply::CannotTell
    } else if score <= *chance {
        Reply::No
    } else if !results.confounds.is_empty() || follows_clock {
        Reply::Confounded
    } else if shown && weak_clusters.is_none() {
        Reply::Yes
    } else {
        Reply::NotShown
    };

    let over_subjects = headline.spread.map_or(String::new(), |spread| {
        let count = first.subjects.len() - headline.one_class_subjects.len();
        format!(" (the mean of {count} subjects, SD {spread:.3})")
    });
    let mut sentences = vec![format!(
        "{} has a balanced accuracy of {score:.3}{over_subjects} under the protocol {}, where chance is \
         {chance:.3} (95% interval {low:.3} to {high:.3} over {}, {}).",
        first.name,
        results.protocol.label(),
        results.unit(),
        quoted(first.p_above_chance)
    )];
    if *leaks {
        sentences.push(
            "This protocol leaks: it trains on other windows of every test trial, so \
                        recognising the trial is enough."
                .into(),
        );
    }
    sentences.extend(results.confounds.iter().map(|confound| format!("The {confound}.")));
    if follows_clock && results.confounds.is_empty() {
        sentences.push("The class is confounded with time: the answers are right only where the classes came \
                        in their usual order, as drift alone would make them. Vary the order between rounds.".into());
    }
    if let (Some(p), Reply::NotShown) = (weak_clusters, answer) {
        sentences.push(format!(
            "Trials of one block or stimulus are no independent evidence, and with each as one unit {}.",
            quoted(p)
        ));
    }
    let needed = significance(results);
    if answer == Reply::NotShown && (needed..SIGNIFICANCE).contains(&first.p_above_chance) {
        sentences.push(format!("These folds share training data, so a Yes needs p < {needed}."));
    }
    sentences.extend(limits_of_the_interval(results));
    Finding { question: Question::Chance, answer, reason: sentences.join(" ") }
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
    let answer = match (results.leaks, test.p < SIGNIFICANCE, test.difference > 0.0) {
        (true, ..) => Reply::CannotTell,
        (_, true, true) => Reply::Yes,
        (_, _, true) => Reply::NotShown,
        _ => Reply::No,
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
    let inflated = check.interval[0] > results.chance && check.p_above_chance < SIGNIFICANCE;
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
