//! Steadier probabilities, at the price of a slower answer.

use std::collections::VecDeque;

use limbic_runtime::Prediction;

/// The mean over the sound windows that ended within the last few seconds.
pub(super) struct Smoothing {
    seconds: f64,
    recent: VecDeque<Prediction>,
}

impl Smoothing {
    pub(super) fn new(seconds: f64) -> Self {
        Self { seconds, recent: VecDeque::new() }
    }

    /// A withheld answer stays withheld, and counts for nothing in later ones.
    pub(super) fn apply(&mut self, prediction: &mut Prediction) {
        if prediction.probabilities.is_empty() {
            return;
        }
        // The margin keeps rounding from deciding about a window that lies exactly on the edge.
        let since = prediction.end - self.seconds + 1e-6;
        while self.recent.pop_front_if(|earlier| earlier.end < since).is_some() {}
        self.recent.push_back(prediction.clone());
        for (class, probability) in prediction.probabilities.iter_mut().enumerate() {
            let sum: f64 =
                self.recent.iter().map(|each| f64::from(each.probabilities[class])).sum();
            *probability = (sum / self.recent.len() as f64) as f32;
        }
    }
}
