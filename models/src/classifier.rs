//! A whole model in burn: what the exported graph must equal.

use burn::module::Module;
use burn::tensor::{Device, Tensor};

use crate::{Features, Network, Pass, Spec, Weight, constant, kernels, values};

/// A front end and a trained network.
pub struct Classifier {
    /// Its shape.
    pub spec: Spec,
    /// From microvolts to features.
    pub features: Features,
    /// From features to logits.
    pub network: Network,
}

impl Classifier {
    /// Builds it on the CPU. Weights that do not fit the spec are named in the error.
    pub fn new(spec: &Spec, weights: &[Weight]) -> Result<Self, String> {
        spec.check().map_err(|cause| cause.to_string())?;
        let network = Network::new(spec, 0, &Device::flex()).with_weights(weights)?;
        Ok(Self { spec: spec.clone(), features: Features::new(spec), network })
    }

    /// A copy of the network on `device`, which shares no state with this one.
    pub fn network_on(&self, device: &Device) -> Network {
        let copy =
            Network::new(&self.spec, 0, &Device::flex()).with_weights(&self.network.weights());
        copy.expect("both come from one spec").to_device(device)
    }

    /// Maps microvolts `[window][electrode][sample]` to probabilities `[window][class]`.
    pub fn predict(&self, eeg: &[f32], baseline: Option<&[f32]>) -> Vec<f32> {
        let (electrodes, samples) = (self.spec.electrodes.len(), self.spec.samples);
        let input = |values: &[f32]| {
            constant(
                values.to_vec(),
                [values.len() / electrodes / samples, electrodes, samples],
                &Device::flex(),
            )
        };
        let features = self.features.forward(input(eeg), baseline.map(input));
        values(self.network.probabilities(features, &mut Pass::default()))
    }
}

impl Network {
    /// `[batch, features]` to probabilities `[batch, classes]`.
    pub fn probabilities(&self, features: Tensor<2>, pass: &mut Pass) -> Tensor<2> {
        kernels::softmax(self.forward(features, pass))
    }
}
