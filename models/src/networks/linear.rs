//! The baseline: each band's differential entropy at each electrode, into a logistic regression.

use burn::module::Module;
use burn::nn::Linear;
use burn::tensor::Tensor;

use crate::Spec;
use crate::layers::{Builder, Standardise};

#[derive(Module, Debug)]
pub struct BandEntropy {
    pub scale: Standardise,
}

impl BandEntropy {
    pub fn new(spec: &Spec, build: &mut Builder<'_>) -> (Self, Linear) {
        (
            Self { scale: build.standardise(spec.features()) },
            build.zero_linear(spec.features(), spec.classes),
        )
    }

    /// `[batch, electrodes * bands]` to the same.
    pub fn forward(&self, entropy: Tensor<2>) -> Tensor<2> {
        self.scale.forward(entropy)
    }
}
