//! Batches, and their way through the network to a gradient.

use std::collections::HashMap;

use burn::module::Module;
use burn::tensor::Tensor;
use burn::tensor::activation::log_softmax;
use limbic_models::{Network, Pass, constant, values};

use crate::adam::Adam;
use crate::{Job, WindowId};

pub struct Feed<'a> {
    job: &'a Job<'a>,
    class_weights: Vec<f32>,
    /// Where only the last layer learns, its input for each window.
    embeddings: Option<HashMap<WindowId, Vec<f32>>>,
}

/// Inputs, and each class's share of the batch's loss, for as many windows as fit at once.
type Part = (Tensor<2>, Tensor<2>);

impl<'a> Feed<'a> {
    pub fn new(job: &'a Job<'a>, network: &Network, training: &[WindowId]) -> Self {
        let embeddings = network.has_fixed_embedding().then(|| {
            let network = network.valid();
            let embed = |few: &[WindowId]| {
                let flat =
                    values(network.embed(job.corpus.batch(few, job.device), &mut Pass::default()));
                few.iter()
                    .copied()
                    .zip(flat.chunks_exact(flat.len() / few.len()).map(<[f32]>::to_vec))
                    .collect::<Vec<_>>()
            };
            training.chunks(128).flat_map(embed).collect()
        });
        Self { job, class_weights: job.class_weights(training), embeddings }
    }

    pub fn batch(&self, windows: &[WindowId]) -> Vec<Part> {
        let Job { corpus, labels, lessons, device, .. } = *self.job;
        let (classes, device) = (corpus.classes.len(), device.clone().autodiff());
        let targets = |&window: &WindowId| {
            let (label, taught) =
                (labels[window.0], lessons.and_then(|lessons| lessons.answer(corpus, window)));
            let share = self.class_weights[label] / windows.len() as f32;
            (0..classes).map(move |class| {
                let truth = f32::from(class == label);
                share * taught.map_or(truth, |answer| (truth + answer[class]) / 2.0)
            })
        };
        let part = |few: &[WindowId]| {
            let inputs = match &self.embeddings {
                Some(embeddings) => few
                    .iter()
                    .map(|window| embeddings[window].as_slice())
                    .collect::<Vec<_>>()
                    .concat(),
                None => corpus.gather(few),
            };
            let shape = [few.len(), inputs.len() / few.len()];
            (
                constant(inputs, shape, &device),
                constant(few.iter().flat_map(targets).collect(), [few.len(), classes], &device),
            )
        };
        let parts = if self.embeddings.is_some() {
            1
        } else {
            windows.len().div_ceil(corpus.recipe.windows_at_once())
        };
        windows.chunks(windows.len().div_ceil(parts)).map(part).collect()
    }

    /// The batch's gradient and its loss.
    pub fn gradient(
        &self,
        network: &Network,
        parts: Vec<Part>,
        seed: u64,
    ) -> (Tensor<1>, Tensor<1>) {
        let mut pass = Pass::training(seed);
        let each = parts.into_iter().map(|(inputs, targets)| {
            let logits = if self.embeddings.is_some() {
                network.classify(inputs)
            } else {
                network.forward(inputs, &mut pass)
            };
            let loss = -(log_softmax(logits, 1) * targets).sum();
            (Adam::gradient(network, &loss), loss.inner())
        });
        each.reduce(|sum, part| (sum.0 + part.0, sum.1 + part.1)).expect("a batch has windows")
    }
}
