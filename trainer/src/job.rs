//! A network to fit, and the fitted one.

use std::sync::atomic::{AtomicBool, Ordering};

use burn::module::Module;
use burn::tensor::Device;
use limbic_modelfile::{Adaptation, Card, Score};
use limbic_models::{Classifier, Network, Pass, Spec, Weight, values};
use limbic_recordings::{Design, grouped_by};

use crate::convex::{Chosen, Embedding, Tuning};
use crate::descent::{State, Watch};
use crate::{Corpus, Epoch, Error, Lessons, Result, WindowId};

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

/// A trained network.
pub struct Fitted {
    /// Its shape.
    pub spec: Spec,
    /// Its values.
    pub weights: Vec<Weight>,
    /// Its learning curve.
    pub history: Vec<Epoch>,
    /// What it scored on trials that gave it no gradients, if any could be spared.
    pub score: Option<Score>,
    /// How far to re-centre it on a wearer, if that was measured.
    pub adaptation: Option<Adaptation>,
    pub(crate) chosen: Option<Chosen>,
}

impl Fitted {
    /// The network on `device`.
    pub fn network(&self, device: &Device) -> Network {
        let network = Network::new(&self.spec, 0, device).with_weights(&self.weights);
        network.expect("the weights are of this spec").valid()
    }

    /// The whole model, for the exporter.
    pub fn classifier(&self) -> Classifier {
        Classifier::new(&self.spec, &self.weights).expect("the weights are of this spec")
    }

    /// Adds what the fit found to its corpus's card.
    pub fn describe(&self, card: &mut Card) {
        card.scores = self.score.iter().cloned().collect();
        card.adaptation = self.adaptation.clone();
        if let Some(chosen) = self.chosen {
            card.recipe["chosen"] = serde_json::json!(chosen);
        }
    }

    /// What its model file would answer for each window.
    pub fn answers(&self, corpus: &Corpus, windows: &[WindowId], device: &Device) -> Vec<Vec<f32>> {
        probabilities(&self.network(device), &self.features(corpus, windows), windows, device)
    }
}

/// The network's answer for each window.
pub(crate) fn probabilities(
    network: &Network,
    corpus: &Corpus,
    windows: &[WindowId],
    device: &Device,
) -> Vec<Vec<f32>> {
    let answer = |few: &[WindowId]| {
        values(network.probabilities(corpus.batch(few, device), &mut Pass::default()))
    };
    let flat: Vec<f32> = windows.chunks(corpus.recipe.windows_at_once()).flat_map(answer).collect();
    flat.chunks_exact(corpus.classes.len()).map(<[f32]>::to_vec).collect()
}

/// At most `most` of the windows, evenly spread.
pub fn spread(windows: &[WindowId], most: usize) -> Vec<WindowId> {
    let count = windows.len().min(most);
    (0..count).map(|place| windows[place * windows.len() / count]).collect()
}

impl<'a> Job<'a> {
    /// Trains from the start, with no checkpoints.
    pub fn fit(&self) -> Result<Fitted> {
        let aligned = self.aligned();
        Job { corpus: aligned.as_ref().unwrap_or(self.corpus), ..*self }
            .fit_from(State::default(), &mut |_| self.go_on())
    }

    /// Trains a convex model as its recipe stands, with nothing chosen and no temperature.
    pub fn fit_plain(&self) -> Result<Fitted> {
        let (embedding, l2) = (Embedding::new(self)?, self.corpus.recipe.l2);
        self.descend(Some(&embedding), l2, State::default(), &mut |_| self.go_on())
    }

    /// The corpus holds features.
    pub(crate) fn fit_from(&self, state: State, watch: Watch<'_>) -> Result<Fitted> {
        if !self.corpus.recipe.model.is_convex() {
            return self.descend(None, self.corpus.recipe.l2, state, watch);
        }
        let embedding = Embedding::new(self)?;
        let tuning = Tuning::new(self, &embedding)?;
        let fitted = self.descend(Some(&embedding), tuning.l2, state, watch)?;
        tuning.finish(self, &embedding, fitted)
    }

    /// An error once the job has been told to stop.
    pub fn go_on(&self) -> Result<()> {
        if self.stop.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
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
        match self.corpus.recipe.unweighted {
            true => vec![1.0; self.corpus.classes.len()],
            false => self.class_weights(windows),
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
