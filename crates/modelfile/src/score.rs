//! Scores, and the two definitions that every part of Limbic shares.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// One measured score.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Score {
    /// Which windows it was measured on, and what else they were used for.
    pub protocol: String,
    /// The mean of the classes' recalls.
    pub balanced_accuracy: f64,
    /// What guessing scores.
    pub chance: f64,
    /// How many windows were scored.
    pub windows: usize,
}

/// The mean recall of the classes that occur among `(true class, predicted class)` pairs.
pub fn balanced_accuracy(pairs: impl IntoIterator<Item = (usize, usize)>) -> f64 {
    let mut counts = BTreeMap::<usize, [f64; 2]>::new();
    for (truth, predicted) in pairs {
        let [right, all] = counts.entry(truth).or_default();
        (*right, *all) = (*right + f64::from(truth == predicted), *all + 1.0);
    }
    counts.values().map(|[right, all]| right / all).sum::<f64>() / counts.len().max(1) as f64
}
