//! A network to fit, and what its windows weigh.

use std::sync::atomic::{AtomicBool, Ordering};

use burn::tensor::Device;
use limbic_modelfile::Score;
use limbic_models::{Network, Weight};
use limbic_recordings::{Design, grouped_by};
use rand::Rng;

use crate::{Corpus, Error, Lessons, Result, WindowId, random};

/// Scaling is settled long before this many windows.
pub const MAX_STATISTICS_WINDOWS: usize = 2048;

/// A network to fit to some windows of a corpus.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    /// The features and the recipe.
    pub corpus: &'a Corpus,
    /// All that the network may see, for gradients, scaling and early stopping alike.
    pub windows: &'a [WindowId],
    /// Each trial's class.
    pub labels: &'a [usize],
    /// A teacher's answers, which then make up half of each target.
    pub lessons: Option<&'a Lessons>,
    /// Whether the model may be calibrated later, and so should be prepared for that.
    pub adapts: bool,
    /// Where to compute.
    pub device: &'a Device,
    /// Once set, the fit ends with [`Error::Interrupted`].
    pub stop: &'a AtomicBool,
}

/// At most `most` of the windows, evenly spread.
pub fn spread(windows: &[WindowId], most: usize) -> Vec<WindowId> {
    let count = windows.len().min(most);
    (0..count).map(|place| windows[place * windows.len() / count]).collect()
}

impl<'a> Job<'a> {
    /// An error once the job has been told to stop.
    pub fn go_on(&self) -> Result<()> {
        if self.stop.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// A new network that is scaled to the training windows.
    pub(crate) fn first_weights(&self, training: &[WindowId]) -> Vec<Weight> {
        let seed = random(self.corpus.recipe.seed, "weights", 0).next_u64();
        let mut network = Network::new(&self.corpus.spec, seed, self.device);
        let sample = spread(training, MAX_STATISTICS_WINDOWS);
        network.fit_statistics(&|visit| {
            sample.chunks(128).for_each(|few| visit(self.corpus.batch(few, self.device)))
        });
        network.weights()
    }

    pub(crate) fn design(&self) -> Design<'a> {
        Design { trials: &self.corpus.trials, labels: self.labels }
    }

    /// The windows of each session of each subject.
    pub(crate) fn sittings(&self) -> Vec<Vec<WindowId>> {
        let trials = &self.corpus.trials;
        grouped_by(self.windows.iter().copied(), |at| {
            (&trials[at.0].subject, &trials[at.0].session)
        })
    }

    pub(crate) fn classes_of(&self, windows: &[WindowId]) -> Vec<usize> {
        windows.iter().map(|window| self.labels[window.0]).collect()
    }

    /// The weight of a window of each class, such that every class counts the same.
    pub(crate) fn class_weights(&self, windows: &[WindowId]) -> Vec<f32> {
        let mut counts = vec![0.0; self.corpus.classes.len()];
        windows.iter().for_each(|window| counts[self.labels[window.0]] += 1.0);
        let present = counts.iter().filter(|&&count| count > 0.0).count() as f32;
        counts.iter().map(|&count: &f32| windows.len() as f32 / present / count.max(1.0)).collect()
    }

    /// The same in the loss, unless the recipe leaves that unweighted.
    pub(crate) fn loss_weights(&self, windows: &[WindowId]) -> Vec<f32> {
        if self.corpus.recipe.unweighted {
            vec![1.0; self.corpus.classes.len()]
        } else {
            self.class_weights(windows)
        }
    }

    /// For each window and class, its share of the loss over these windows.
    pub(crate) fn targets(&self, windows: &[WindowId], class_weights: &[f32]) -> Vec<f32> {
        let of_window = |&window: &WindowId| {
            let label = self.labels[window.0];
            let taught = self.lessons.and_then(|lessons| lessons.answer(self.corpus, window));
            let share = class_weights[label] / windows.len() as f32;
            (0..class_weights.len()).map(move |class| {
                let truth = f32::from(class == label);
                share * taught.map_or(truth, |answer| (truth + answer[class]) / 2.0)
            })
        };
        windows.iter().flat_map(of_window).collect()
    }

    /// From a balanced accuracy and its chance level.
    pub(crate) fn score(&self, protocol: &str, headline: [f64; 2], windows: usize) -> Score {
        // Few digits survive a checkpoint's JSON exactly, so `export` repeats the model file.
        let [balanced_accuracy, chance] = headline.map(|value| (value * 1e6).round() / 1e6);
        let remarks = [
            (self.lessons.is_some(), ", which the teacher may have seen"),
            (self.corpus.spec.alignment.is_some(), ", with each subject aligned"),
        ];
        let remarks: String = remarks.iter().filter(|(holds, _)| *holds).map(|own| own.1).collect();
        Score { protocol: format!("{protocol}{remarks}"), balanced_accuracy, chance, windows }
    }
}
