//! A trained network.

use burn::module::Module;
use burn::tensor::Device;
use limbic_modelfile::{Adaptation, Card, Score, Step};
use limbic_models::{Classifier, Network, Pass, Spec, Weight, values};
use serde::{Deserialize, Serialize};

use crate::{Corpus, WindowId};

/// One line of a learning curve.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Epoch {
    /// The cross-entropy of the training steps.
    pub loss: f32,
    /// The same on the validation trials, if there are any.
    pub validation_loss: Option<f32>,
    /// Their balanced accuracy.
    pub validation_accuracy: Option<f64>,
}

/// What the inner folds chose, as the model's card gives it.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Chosen {
    /// The L2 weight.
    pub l2: f64,
    /// Band power's share of the logits.
    pub band_power: f64,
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
            card.record(Step::Tuned(serde_json::json!(chosen)));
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
