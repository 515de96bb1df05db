//! Records one forward pass of a model without running it.

use std::collections::HashMap;

use burn::backend::capture::{CaptureBackend, CapturedGraph, TensorId};
use burn::tensor::{Device, Tensor};
use limbic_modelfile::{BASELINE, Card, EEG, FEATURES, PROBABILITIES};
use limbic_models::{Classifier, Pass};

use crate::Error;

/// The batch size of the capture. It is a prime that no real axis reaches, so an axis holds the
/// batch exactly when its size is a multiple of it.
pub const BATCH: usize = 1_000_003;

/// The recorded operations, and the names of the ports and weights among their tensors.
pub struct Capture {
    pub recorded: CapturedGraph,
    pub names: HashMap<TensorId, String>,
}

pub fn capture(classifier: &Classifier, card: &Card) -> Result<Capture, Error> {
    let device = Device::capture();
    let mut names = HashMap::new();
    let recorded = device.capture_scope(|scope| {
        let network = classifier.network_on(&device);
        network.for_each_tensor(|name, _, tensor| drop(names.insert(id(tensor), name)));
        let mut input = |name: &str| {
            let tensor =
                Tensor::<3>::empty([BATCH, card.electrodes.len(), card.samples()], &device);
            names.insert(id(tensor.clone()), name.into());
            tensor
        };
        let features =
            classifier.features.forward(input(EEG), card.baseline.then(|| input(BASELINE)));
        names.insert(id(features.clone()), FEATURES.into());
        let probabilities = id(network.probabilities(features, &mut Pass::default()));
        names.insert(probabilities, PROBABILITIES.into());
        scope.complete([], [probabilities])
    });
    Ok(Capture {
        recorded: recorded.map_err(|cause| Error::Unsupported(cause.to_string()))?,
        names,
    })
}

fn id<const D: usize>(tensor: Tensor<D>) -> TensorId {
    tensor.try_into_primitive::<CaptureBackend>().expect("it was made on the capture device").id()
}
