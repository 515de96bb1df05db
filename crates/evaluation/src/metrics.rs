//! Classification metrics, defined as scikit-learn defines them.

use limbic_modelfile::{balanced_accuracy, most_probable};
use serde::{Deserialize, Serialize};

const CALIBRATION_BINS: usize = 10;

/// The metrics of some windows. Precision, recall, specificity and F1 are means over the classes
/// that occur or are predicted; a ratio with nothing under it counts as 0.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[allow(missing_docs)]
pub struct Metrics {
    pub windows: usize,
    pub accuracy: f64,
    pub balanced_accuracy: f64,
    pub precision: f64,
    pub recall: f64,
    pub specificity: f64,
    pub f1: f64,
    /// The expected calibration error of the most probable class, over ten equal bins.
    pub calibration_error: f64,
    /// `[true class][predicted class]`.
    pub confusion: Vec<Vec<usize>>,
}

fn ratio(part: usize, whole: usize) -> f64 {
    part as f64 / whole.max(1) as f64
}

impl Metrics {
    /// From each window's true class and probabilities.
    pub fn new(classes: usize, answers: &[(usize, &[f32])]) -> Self {
        let mut confusion = vec![vec![0; classes]; classes];
        let mut overconfidence = [0.0; CALIBRATION_BINS];
        for &(truth, probabilities) in answers {
            let predicted = most_probable(probabilities);
            let confidence = f64::from(probabilities[predicted]);
            confusion[truth][predicted] += 1;
            let bin = ((confidence * CALIBRATION_BINS as f64) as usize).min(CALIBRATION_BINS - 1);
            overconfidence[bin] += confidence - f64::from(truth == predicted);
        }
        let windows = answers.len();
        // For each class in play: its right answers, its windows, and the times it was predicted.
        let counts = (0..classes).map(|class| {
            [
                confusion[class][class],
                confusion[class].iter().sum(),
                confusion.iter().map(|row| row[class]).sum(),
            ]
        });
        let counts: Vec<[usize; 3]> =
            counts.filter(|[_, actual, predicted]| actual + predicted > 0).collect();
        let mean = |metric: &dyn Fn([usize; 3]) -> f64| {
            counts.iter().copied().map(metric).sum::<f64>() / counts.len().max(1) as f64
        };
        Self {
            windows,
            accuracy: ratio(counts.iter().map(|[right, ..]| right).sum(), windows),
            balanced_accuracy: balanced_accuracy(
                answers.iter().map(|&(truth, probabilities)| (truth, most_probable(probabilities))),
            ),
            precision: mean(&|[right, _, predicted]| ratio(right, predicted)),
            recall: mean(&|[right, actual, _]| ratio(right, actual)),
            specificity: mean(&|[right, actual, predicted]| {
                ratio(windows + right - actual - predicted, windows - actual)
            }),
            f1: mean(&|[right, actual, predicted]| ratio(2 * right, actual + predicted)),
            calibration_error: overconfidence.iter().map(|sum| sum.abs()).sum::<f64>()
                / windows.max(1) as f64,
            confusion,
        }
    }
}
