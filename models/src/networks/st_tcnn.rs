//! EEG ST-TCNN (Yao et al., 2024): one transformer encoder over electrodes and one over time,
//! fused by a CNN.
//!
//! At paper size the encoder over electrodes is as wide as the window is long. The small size
//! first shortens each electrode's row to the power of a few learned filters in a few steps.

use burn::module::Module;
use burn::nn::Linear;
use burn::tensor::Tensor;
use burn::tensor::activation::relu;
use limbic_modelfile::FrontEnd;

use crate::layers::{
    Builder, Conv, Norm, Standardise, attention, constant, dense, log_amplitude, position_code,
};
use crate::{Ablation, Defaults, Description, Pass, Size, Spec, kernels};

pub const DESCRIPTION: Description = Description {
    is_convex: false,
    has_sizes: true,
    bands: &[],
    ablations: &[Ablation::NoCnn, Ablation::SpatialOnly, Ablation::TemporalOnly],
    least_electrodes: 2,
    front_end: |_| FrontEnd::Waveform,
    defaults: |size| match size {
        Size::Paper => Defaults { window: 3.0, hop: 3.0, dropout: 0.3, ..Defaults::PAPER },
        Size::Small => Defaults { window: 3.0, hop: 3.0, shifts: 8, ..Defaults::SMALL },
    },
    values_per_window: |spec| match spec.size {
        Size::Paper => spec.samples * (64 * spec.electrodes.len()).max(8 * spec.samples),
        Size::Small => 16 * spec.electrodes.len() * spec.samples,
    },
};

const SMALL_FILTERS: usize = 12;
const SMALL_KERNEL: usize = 25;
const SMALL_STEPS: usize = 3;

#[derive(Module, Debug)]
pub struct StTcnn {
    pub scale: Standardise,
    filters: Option<Conv<4>>,
    spatial: Option<Encoder>,
    temporal: Option<Encoder>,
    convs: Vec<Conv<4>>,
    electrodes: usize,
    small: bool,
    dropout: f32,
}

impl StTcnn {
    pub fn new(spec: &Spec, build: &mut Builder<'_>) -> (Self, Linear) {
        let (small, electrodes) = (spec.size == Size::Small, spec.electrodes.len());
        let (length, heads, maps) =
            if small { (SMALL_FILTERS * SMALL_STEPS, 2, 16) } else { (spec.samples, 8, 64) };
        let filters = small.then(|| build.conv([SMALL_FILTERS, 1, 1, SMALL_KERNEL]));
        let mut encoder = |width: usize, unless: Ablation| {
            (!spec.without(unless)).then(|| Encoder::new(width, heads, spec.dropout, build))
        };
        let (spatial, temporal) =
            (encoder(length, Ablation::TemporalOnly), encoder(electrodes, Ablation::SpatialOnly));
        let (convs, width) = match spec.ablation {
            None => {
                let rows = if small { electrodes.div_ceil(2) } else { electrodes / 2 };
                (
                    vec![build.conv([maps, 2, 3, 3]), build.conv([maps, maps, 3, 3])],
                    maps * rows * (length / 2),
                )
            }
            Some(Ablation::NoCnn) => (Vec::new(), 2 * electrodes * length),
            Some(_) => (Vec::new(), electrodes * length),
        };
        let scale = build.standardise(electrodes);
        let body = Self {
            scale,
            filters,
            spatial,
            temporal,
            convs,
            electrodes,
            small,
            dropout: spec.dropout,
        };
        (body, build.linear(width, spec.classes))
    }

    /// `[batch, electrodes * samples]` to `[batch, width]`.
    pub fn forward(&self, waveform: Tensor<2>, pass: &mut Pass) -> Tensor<2> {
        let ([batch, values], electrodes) = (waveform.dims(), self.electrodes);
        let samples = values / electrodes;
        let mut x = self.scale.forward(waveform.reshape([batch, electrodes, samples]));
        if let Some(filters) = &self.filters {
            let filtered = filters.forward(x.reshape([batch, 1, electrodes, samples]));
            let power = log_amplitude(
                filtered.reshape([batch * SMALL_FILTERS * electrodes, samples, 1]),
                SMALL_STEPS,
            );
            x = power
                .reshape([batch, SMALL_FILTERS, electrodes, SMALL_STEPS])
                .swap_dims(1, 2)
                .flatten(2, 3);
        }
        let spatial = self.spatial.as_ref().map(|encoder| encoder.forward(x.clone(), pass));
        let temporal = self
            .temporal
            .as_ref()
            .map(|encoder| encoder.forward(x.swap_dims(1, 2), pass).swap_dims(1, 2));
        let mut image = Tensor::cat(
            spatial.into_iter().chain(temporal).map(|plane| plane.unsqueeze_dim::<4>(1)).collect(),
            1,
        );
        if !self.convs.is_empty() {
            image = self.convs.iter().fold(image, |x, conv| conv.forward_relu(x));
            if self.small {
                image = image.pad([(0, 0), (0, 0), (0, electrodes % 2), (0, 0)], 0.0);
            }
            image = kernels::max_pool(image);
        }
        pass.dropout(image.flatten(1, 3), self.dropout)
    }
}

/// One transformer layer. Heads are rounded up to whole columns, since 62 is no multiple of 8.
#[derive(Module, Debug)]
struct Encoder {
    project: Linear,
    mix: Linear,
    expand: Linear,
    contract: Linear,
    norms: Vec<Norm>,
    heads: usize,
    dropout: f32,
}

impl Encoder {
    fn new(width: usize, heads: usize, dropout: f32, build: &mut Builder<'_>) -> Self {
        let inner = width.next_multiple_of(heads);
        Self {
            project: build.linear(width, 3 * inner),
            mix: build.linear(inner, width),
            expand: build.linear(width, 4 * width),
            contract: build.linear(4 * width, width),
            norms: vec![build.norm(width), build.norm(width)],
            heads,
            dropout,
        }
    }

    /// `[batch, tokens, width]` to the same.
    fn forward(&self, x: Tensor<3>, pass: &mut Pass) -> Tensor<3> {
        let ([batch, tokens, width], device) = (x.dims(), x.device());
        let position =
            (0..tokens * width).map(|index| position_code(index / width, index % width, width));
        let x = x + constant(position.collect(), [1, tokens, width], &device);
        let projected = dense(&self.project, x.clone());
        let inner = projected.dims()[2] / 3;
        let [queries, keys, values] = [0, 1, 2].map(|part| {
            let part = projected.clone().narrow(2, part * inner, inner);
            part.reshape([batch, tokens, self.heads, inner / self.heads]).swap_dims(1, 2)
        });
        let attended =
            attention(queries, keys).matmul(values).swap_dims(1, 2).reshape([batch, tokens, inner]);
        let x = self.norms[0].forward(x + pass.dropout(dense(&self.mix, attended), self.dropout));
        let x = x.reshape([batch * tokens, width]);
        let fed = self.contract.forward(relu(self.expand.forward(x.clone())));
        self.norms[1].forward(x + pass.dropout(fed, self.dropout)).reshape([batch, tokens, width])
    }
}
