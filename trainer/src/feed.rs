//! Batches, and their way through the network to a gradient.

use burn::tensor::Tensor;
use burn::tensor::activation::log_softmax;
use limbic_models::{Network, Pass, constant};

use crate::adam::Adam;
use crate::convex::Embedding;
use crate::{Job, WindowId};

pub struct Feed<'a> {
    job: &'a Job<'a>,
    class_weights: Vec<f32>,
    /// Where only the last layer learns, its input for each window.
    embedding: Option<&'a Embedding>,
}

/// Inputs, and each class's share of the batch's loss, for as many windows as fit at once.
type Part = (Tensor<2>, Tensor<2>);

impl<'a> Feed<'a> {
    pub fn new(job: &'a Job<'a>, embedding: Option<&'a Embedding>, training: &[WindowId]) -> Self {
        Self { job, class_weights: job.loss_weights(training), embedding }
    }

    pub fn batch(&self, windows: &[WindowId]) -> Vec<Part> {
        let (corpus, device) = (self.job.corpus, self.job.device.clone().autodiff());
        let (classes, targets) =
            (corpus.classes.len(), self.job.targets(windows, &self.class_weights));
        let part = |(few, targets): (&[WindowId], &[f32])| {
            let inputs =
                self.embedding.map_or_else(|| corpus.rows(few).concat(), |own| own.inputs(few));
            let shape = [few.len(), inputs.len() / few.len()];
            (
                constant(inputs, shape, &device),
                constant(targets.to_vec(), [few.len(), classes], &device),
            )
        };
        let parts = match self.embedding {
            Some(_) => 1,
            None => windows.len().div_ceil(corpus.recipe.windows_at_once()),
        };
        let length = windows.len().div_ceil(parts);
        windows.chunks(length).zip(targets.chunks(length * classes)).map(part).collect()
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
            let logits = match self.embedding {
                Some(_) => network.classify(inputs),
                None => network.forward(inputs, &mut pass),
            };
            let loss = -(log_softmax(logits, 1) * targets).sum();
            (Adam::gradient(network, &loss), loss.inner())
        });
        each.reduce(|sum, part| (sum.0 + part.0, sum.1 + part.1)).expect("a batch has windows")
    }
}
