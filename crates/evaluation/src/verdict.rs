//! The plain answers that open a report.

use crate::results::{Finding, Question, Reply};
use crate::statistics::{ANY_SCORE, LEAST_SUBJECTS};
use crate::{Results, Role, Scope, Scores};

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
    let independent = results.resampled == "subjects" && results.scope != Scope::Pooled;
    if independent { SIGNIFICANCE } else { SIGNIFICANCE_OF_SHARED_FOLDS }
}

fn is_shown(results: &Results, model: &Scores) -> bool {
    model.p_above_chance < significance(results) && model.interval[0] > results.chance
}

fn chance(results: &Results) -> Finding {
    let Results { chance, interval: [low, high], leaks, resampled, headline, .. } = results;
    let (first, protocol) = (&results.models[0], results.protocol.label());
    let (score, shown) = (first.metrics.balanced_accuracy, is_shown(results, first));
    let over_subjects = headline.spread.map_or(String::new(), |spread| {
        let count = first.subjects.len() - headline.one_class_subjects.len();
        format!(" (the mean of {count} subjects, SD {spread:.3})")
    });
    let mut reason = format!(
        "{} has a balanced accuracy of {score:.3}{over_subjects} under the protocol {protocol}, where chance is \
         {chance:.3} (95% interval {low:.3} to {high:.3} over {resampled}, {}).",
        first.name,
        quoted(first.p_above_chance)
    );
    let weak_clusters = first.p_by_cluster.filter(|&p| shown && p >= SIGNIFICANCE);
    let follows_clock = shown && first.against_the_clock.is_some_and(|score| score <= 0.5);
    let answer = match () {
        () if *leaks => Reply::CannotTell,
        () if score <= *chance => Reply::No,
        () if !results.confounds.is_empty() || follows_clock => Reply::Confounded,
        () if shown && weak_clusters.is_none() => Reply::Yes,
        () => Reply::NotShown,
    };
    let mut remark = |holds: bool, text: String| reason.extend(holds.then_some(format!(" {text}")));
    remark(
        *leaks,
        "This protocol leaks: it trains on other windows of every test trial, so recognising the trial is enough.".into(),
    );
    results.confounds.iter().for_each(|confound| remark(true, format!("The {confound}.")));
    remark(
        follows_clock && results.confounds.is_empty(),
        "The class is confounded with time: the answers are right only where the classes came in their usual \
         order, as drift alone would make them. Vary the order between rounds."
            .into(),
    );
    remark(
        weak_clusters.is_some() && answer == Reply::NotShown,
        format!(
            "Trials of one block or stimulus are no independent evidence, and with each as one unit {}.",
            quoted(weak_clusters.unwrap_or(1.0))
        ),
    );
    remark(
        answer == Reply::NotShown
            && (significance(results)..SIGNIFICANCE).contains(&first.p_above_chance),
        format!("These folds share training data, so a Yes needs p < {}.", significance(results)),
    );
    remark(
        !leaks && resampled == "subjects" && first.subjects.len() < LEAST_SUBJECTS,
        format!("With only {} subjects, the interval is rough.", first.subjects.len()),
    );
    remark(
        first.interval == ANY_SCORE,
        "These trials are too few to narrow the interval. Record more.".into(),
    );
    remark(
        !headline.one_class_subjects.is_empty(),
        format!(
            "These subjects were scored on one class only, and are left out of the mean: {}.",
            headline.one_class_subjects.join(", ")
        ),
    );
    Finding { question: Question::Chance, answer, reason }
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
        results.resampled,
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
    let answer = match () {
        () if inflated => Reply::Yes,
        () if check.interval == ANY_SCORE => Reply::CannotTell,
        () => Reply::No,
    };
    Some(Finding { question: Question::Leak, answer, reason })
}

/// It is asked only where the answer is No.
fn signal(results: &Results) -> Option<Finding> {
    let (withheld, scored) = (results.withheld, results.metrics.windows);
    let reason = format!(
        "Most windows were withheld: {withheld} of {}. The scores rest on the other {scored}, so a No may only \
         reflect poor signal. `limbic inspect` shows which electrodes are at fault; leave those out with \
         --electrodes, or fill in longer losses with --bridge.",
        withheld + scored
    );
    (withheld > scored).then_some(Finding { question: Question::Signal, answer: Reply::No, reason })
}
