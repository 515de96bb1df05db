//! One file for each network, which describes it and maps features to the input of a last linear layer.

mod bi_aan;
mod bitcan;
mod four_d_ann;
mod linear;
mod st_tcnn;
mod wearable;

use burn::module::{Module, Param};
use burn::nn::Linear;
use burn::tensor::{Device, Tensor};
use limbic_modelfile::FrontEnd;

use crate::layers::{Batches, Builder};
use crate::{Ablation, Description, Kind, Pass, Spec};
pub use wearable::LENGTH_FLOOR;

impl Kind {
    #[doc(hidden)]
    pub fn description(self) -> &'static Description {
        match self {
            Self::Wearable => &wearable::DESCRIPTION,
            Self::Linear => &linear::DESCRIPTION,
            Self::BiAan => &bi_aan::DESCRIPTION,
            Self::BiTcan => &bitcan::DESCRIPTION,
            Self::FourDAnn => &four_d_ann::DESCRIPTION,
            Self::StTcnn => &st_tcnn::DESCRIPTION,
        }
    }

    /// Whether only its last layer learns.
    pub fn is_convex(self) -> bool {
        self.description().is_convex
    }

    /// The ablations that its paper reports.
    pub fn ablations(self) -> &'static [Ablation] {
        self.description().ablations
    }

    /// The edges of its usual bands in hertz; none for a network that reads the waveform.
    pub fn bands(self) -> &'static [[f64; 2]] {
        self.description().bands
    }
}

impl Spec {
    /// The fixed stage that feeds this network.
    pub fn front_end(&self) -> FrontEnd {
        (self.kind.description().front_end)(self)
    }

    /// Values in one window's features.
    pub fn features(&self) -> usize {
        self.front_end().shape(self.electrodes.len(), self.samples).iter().product()
    }
}

/// A network, from a front end's features to logits.
#[derive(Module, Debug)]
pub struct Network {
    body: Body,
    output: Linear,
    adapted: Option<Adapted>,
}

/// What the last layer gains once the model is re-centred on its wearer. Until then it adds nothing.
#[derive(Module, Debug)]
struct Adapted {
    change: Linear,
    share: Param<Tensor<2>>,
    offset: Param<Tensor<2>>,
}

#[derive(Module, Debug)]
#[allow(clippy::large_enum_variant, reason = "one value exists for each training run")]
enum Body {
    Wearable(wearable::Wearable),
    Linear(linear::BandEntropy),
    BiAan(bi_aan::BiAan),
    BiTcan(bitcan::BiTcan),
    FourDAnn(four_d_ann::FourDAnn),
    StTcnn(st_tcnn::StTcnn),
}

impl Network {
    /// Builds the network of a [checked](Spec::check) spec. The same seed gives the same weights.
    pub fn new(spec: &Spec, seed: u64, device: &Device) -> Self {
        fn wrap<T>((body, output): (T, Linear), variant: fn(T) -> Body) -> Network {
            Network { body: variant(body), output, adapted: None }
        }
        let build = &mut Builder::new(seed, device);
        let network = match spec.kind {
            Kind::Wearable => wrap(wearable::Wearable::new(spec, build), Body::Wearable),
            Kind::Linear => wrap(linear::BandEntropy::new(spec, build), Body::Linear),
            Kind::BiAan => wrap(bi_aan::BiAan::new(spec, build), Body::BiAan),
            Kind::BiTcan => wrap(bitcan::BiTcan::new(spec, build), Body::BiTcan),
            Kind::FourDAnn => wrap(four_d_ann::FourDAnn::new(spec, build), Body::FourDAnn),
            Kind::StTcnn => wrap(st_tcnn::StTcnn::new(spec, build), Body::StTcnn),
        };
        let adapted = spec.adapted.then(|| Adapted {
            change: build.zero_linear(network.output.weight.dims()[0], spec.classes),
            share: build.fixed(vec![0.0], [1, 1]),
            offset: build.fixed(vec![0.0; spec.classes], [1, spec.classes]),
        });
        Self { adapted, ..network }
    }

    /// Sets the network's fixed scaling from the training windows. The trainer sets `wearable`'s.
    pub fn fit_statistics(&mut self, batches: Batches<'_>) {
        match &mut self.body {
            Body::Linear(body) => body.scale.fit(batches),
            Body::BiAan(body) => body.scale.fit(batches),
            Body::FourDAnn(body) => body.scale.fit(batches),
            Body::StTcnn(body) => body.scale.fit(batches),
            Body::Wearable(_) | Body::BiTcan(_) => {}
        }
    }

    /// `[batch, features]` to logits `[batch, classes]`.
    pub fn forward(&self, features: Tensor<2>, pass: &mut Pass) -> Tensor<2> {
        self.classify(self.embed(features, pass))
    }

    /// Everything but the last layer.
    pub fn embed(&self, features: Tensor<2>, pass: &mut Pass) -> Tensor<2> {
        match &self.body {
            Body::Wearable(body) => body.forward(features),
            Body::Linear(body) => body.forward(features),
            Body::BiAan(body) => body.forward(features, pass),
            Body::BiTcan(body) => body.forward(features, pass),
            Body::FourDAnn(body) => body.forward(features, pass),
            Body::StTcnn(body) => body.forward(features, pass),
        }
    }

    /// The last layer.
    pub fn classify(&self, embedding: Tensor<2>) -> Tensor<2> {
        let logits = self.output.forward(embedding.clone());
        match &self.adapted {
            Some(Adapted { change, share, offset }) => {
                logits + change.forward(embedding) * share.val() + offset.val()
            }
            None => logits,
        }
    }

    /// For a network that reads an image, its number of cells and each electrode's cell.
    pub fn cells(&self) -> Option<(usize, Vec<usize>)> {
        let grid = match &self.body {
            Body::BiTcan(body) => &body.grid,
            Body::FourDAnn(body) => &body.grid,
            _ => return None,
        };
        Some((grid.cells(), grid.electrode_cells()))
    }
}
