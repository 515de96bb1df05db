//! The plain answers that open a report.

use serde::{Deserialize, Serialize};

use crate::statistics::LEAST_SUBJECTS;
use crate::{Results, Role};

const SIGNIFICANCE: f64 = 0.05;

/// One question about the first model.
#[derive(Debug, Serialize, Deserialize)]
pub struct Finding {
    pub question: String,
    /// `Yes`, `No`, `Not shown` or `Cannot tell`.
    pub answer: String,
    pub reason: String,
}

/// A p value as it is quoted.
pub fn quoted(p: f64) -> String {
    if p < 0.001 { "p < 0.001".into() } else { format!("p = {p:.3}") }
}

pub fn findings(results: &Results) -> Vec<Finding> {
    let Results { chance, interval: [low, high], leaks, resampled, .. } = results;
    let (first, protocol) = (&results.models[0], results.protocol.label());
    let finding = |question: &str, answer: &str, reason: String| Finding {
        question: question.into(),
        answer: answer.into(),
        reason,
    };
    let decide = |shown: bool, ahead: bool| match (leaks, shown, ahead) {
        (true, ..) => "Cannot tell",
        (_, true, true) => "Yes",
        (_, _, true) => "Not shown",
        _ => "No",
    };
    let caveat = match (leaks, resampled == "subjects" && first.subjects.len() < LEAST_SUBJECTS) {
        (true, _) => " This protocol leaks: it trains on other windows of every test trial, so recognising the trial is enough.".into(),
        (_, true) => format!(" With only {} subjects, the interval is rough.", first.subjects.len()),
        _ => String::new(),
    };
    let score = first.metrics.balanced_accuracy;
    let mut findings = vec![finding(
        "Better than chance?",
        decide(first.p_above_chance < SIGNIFICANCE && low > chance, score > *chance),
        format!(
            "{} has a balanced accuracy of {score:.3} under the protocol {protocol}, where chance is {chance:.3} \
             (95% interval {low:.3} to {high:.3} over {resampled}, {}).{caveat}",
            first.name,
            quoted(first.p_above_chance)
        ),
    )];
    if let Some(test) = results
        .comparisons
        .iter()
        .find(|test| test.model == first.name && Some(&test.against) == first.baseline.as_ref())
    {
        findings.push(finding(
            "Better than the baseline?",
            // This one test is planned, so it needs no correction for the study's others.
            decide(test.p < SIGNIFICANCE, test.difference > 0.0),
            format!(
                "Band entropy with a logistic regression (linear) scores {:.3} under {protocol}. The difference is {:+.3} \
                 (95% interval {:+.3} to {:+.3}, paired over {resampled}, {}).",
                score - test.difference,
                test.difference,
                test.interval[0],
                test.interval[1],
                quoted(test.p)
            ),
        ));
    }
    if let Some(check) = results.models.iter().find(|model| model.role == Role::LeakCheck) {
        let inflated = check.interval[0] > *chance && check.p_above_chance < SIGNIFICANCE;
        findings.push(finding(
            "Does the protocol score with no real signal?",
            if inflated { "Yes" } else { "No" },
            format!(
                "With the labels permuted across trials, the same run scores {:.3} under {protocol}, where chance is {chance:.3} \
                 (95% interval {:.3} to {:.3}).",
                check.metrics.balanced_accuracy, check.interval[0], check.interval[1]
            ),
        ));
    }
    findings
}
