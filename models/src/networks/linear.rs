//! The baseline: each band's differential entropy at each electrode, into a logistic regression.

use burn::module::Module;
use burn::nn::Linear;
use burn::tensor::Tensor;
use limbic_modelfile::FrontEnd;

use crate::layers::{Builder, Standardise};
use crate::{Defaults, Description, Spec};

pub const DESCRIPTION: Description = Description {
    is_convex: true,
    has_sizes: false,
    bands: &[[4.0, 7.0], [8.0, 13.0], [14.0, 30.0], [31.0, 50.0]],
    ablations: &[],
    least_electrodes: 1,
    front_end: |spec| FrontEnd::Entropy { bands: spec.bands.clone(), order: 5 },
    defaults: |_| Defaults { learning_rate: 3e-2, l2: 3e-3, ..Defaults::CONVEX },
    values_per_window: |_| 1024,
};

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
