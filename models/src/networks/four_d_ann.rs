//! 4D-aNN (Xiao et al.): each half-second slice is an image of band entropy and power. A CNN
//! with spectral and spatial attention reads each image, and an LSTM with temporal attention
//! reads their sequence.

use burn::module::Module;
use burn::nn::Linear;
use burn::tensor::Tensor;
use burn::tensor::activation::{relu, sigmoid, tanh};
use limbic_modelfile::FrontEnd;

use crate::grid::Grid;
use crate::layers::{Builder, Conv, Standardise, constant, dense};
use crate::{Ablation, Defaults, Description, Pass, Probe, Size, Spec, kernels};

pub const DESCRIPTION: Description = Description {
    is_convex: false,
    has_sizes: true,
    bands: &[[1.0, 4.0], [4.0, 8.0], [8.0, 14.0], [14.0, 31.0], [31.0, 51.0]],
    ablations: &[
        Ablation::NoSpatialAttention,
        Ablation::NoSpectralAttention,
        Ablation::NoTemporalAttention,
        Ablation::NoAttention,
        Ablation::EntropyOnly,
        Ablation::PowerOnly,
    ],
    least_electrodes: 1,
    front_end: |spec| FrontEnd::Slices {
        bands: spec.bands.clone(),
        order: 5,
        slices: spec.slices(),
    },
    defaults: |size| match size {
        Size::Paper => Defaults {
            window: 3.0,
            hop: 3.0,
            learning_rate: 3e-4,
            batch: 12,
            dropout: 0.0,
            ..Defaults::PAPER
        },
        Size::Small => Defaults { window: 3.0, hop: 3.0, shifts: 8, ..Defaults::SMALL },
    },
    values_per_window: |spec| match spec.size {
        Size::Paper => (256.0 * 361.0 * 2.0 * spec.samples as f64 / spec.rate) as usize,
        Size::Small => 16 * spec.electrodes.len() * spec.samples,
    },
};

struct Widths {
    /// Maps and kernel size of each convolution.
    convs: [(usize, usize); 4],
    spectral_reduction: usize,
    spatial_kernel: usize,
    slice: usize,
    memory: usize,
    temporal: usize,
}

const PAPER: Widths = Widths {
    convs: [(64, 5), (128, 5), (256, 5), (64, 3)],
    spectral_reduction: 8,
    spatial_kernel: 7,
    slice: 150,
    memory: 36,
    temporal: 32,
};
const SMALL: Widths = Widths {
    convs: [(12, 3); 4],
    spectral_reduction: 4,
    spatial_kernel: 3,
    slice: 32,
    memory: 16,
    temporal: 16,
};

#[derive(Module, Debug)]
pub struct FourDAnn {
    pub scale: Standardise,
    blocks: Vec<AttentiveConv>,
    slice: Linear,
    lstms: Vec<Lstm>,
    temporal: Vec<Linear>,
    #[module(skip)]
    pub grid: Grid,
    electrodes: usize,
    slices: usize,
    /// The first of the features' planes that the CNN reads, and how many.
    #[module(skip)]
    planes: [usize; 2],
    small: bool,
    dropout: f32,
}

impl FourDAnn {
    pub fn new(spec: &Spec, build: &mut Builder<'_>) -> (Self, Linear) {
        let (small, bands) = (spec.size == Size::Small, spec.bands.len());
        let (widths, grid) = if small {
            (SMALL, Grid::cropped(&spec.electrodes))
        } else {
            (PAPER, Grid::spread(&spec.electrodes))
        };
        let planes = match spec.ablation {
            Some(Ablation::EntropyOnly) => [0, bands],
            Some(Ablation::PowerOnly) => [bands, bands],
            _ => [0, 2 * bands],
        };
        let keeps =
            |attention: Ablation| !spec.without(attention) && !spec.without(Ablation::NoAttention);
        let mut inputs = planes[1];
        let blocks = widths.convs.map(|(maps, kernel)| {
            let conv = build.conv([maps, std::mem::replace(&mut inputs, maps), kernel, kernel]);
            let narrow = maps / widths.spectral_reduction;
            let spectral = [(maps, narrow), (narrow, maps)]
                .into_iter()
                .filter(|_| keeps(Ablation::NoSpectralAttention));
            let spectral = spectral
                .map(|(from, to)| Linear { bias: None, ..build.linear(from, to) })
                .collect();
            let spatial = [1, 2, widths.spatial_kernel, widths.spatial_kernel];
            AttentiveConv {
                conv,
                spectral,
                spatial: keeps(Ablation::NoSpatialAttention).then(|| build.conv(spatial)),
            }
        });
        let pooled = |size: usize| if small { size.div_ceil(2) } else { size / 2 };
        let temporal = [(2 * widths.memory, widths.temporal), (widths.temporal, 1)];
        let temporal = temporal.into_iter().filter(|_| keeps(Ablation::NoTemporalAttention));
        let body = Self {
            scale: build.standardise(spec.electrodes.len() * 2 * bands),
            blocks: blocks.into(),
            slice: build.linear(inputs * pooled(grid.rows) * pooled(grid.columns), widths.slice),
            lstms: (0..2).map(|_| Lstm::new(widths.slice, widths.memory, build)).collect(),
            temporal: temporal.map(|(from, to)| build.linear(from, to)).collect(),
            grid,
            electrodes: spec.electrodes.len(),
            slices: spec.slices(),
            planes,
            small,
            dropout: spec.dropout,
        };
        (body, build.linear(2 * widths.memory, spec.classes))
    }

    /// `[batch, electrodes * 2 * bands * slices]` to `[batch, 2 * memory]`.
    pub fn forward(&self, features: Tensor<2>, pass: &mut Pass) -> Tensor<2> {
        let ([batch, values], device) = (features.dims(), features.device());
        let (electrodes, slices, [first, planes]) = (self.electrodes, self.slices, self.planes);
        let Grid { rows, columns, .. } = self.grid;
        let images = self
            .scale
            .forward(features.reshape([batch, values / slices, slices]))
            .reshape([batch, electrodes, values / slices / electrodes, slices])
            .narrow(2, first, planes)
            .permute([0, 3, 2, 1])
            .reshape([batch * slices * planes, electrodes])
            .matmul(constant(self.grid.placement(), [electrodes, rows * columns], &device))
            .reshape([batch * slices, planes, rows, columns]);
        // Each block's two gates start near a half. Without a way round them, a short run never starts to learn.
        let through =
            |x: Tensor<4>, (index, block): (usize, &AttentiveConv)| match (self.small, index) {
                (false, _) => block.forward(x),
                (true, 0) => block.forward(x) * 4.0,
                (true, _) => x.clone() + block.forward(x),
            };
        let mut maps =
            pass.probe(Probe::LastMaps, self.blocks.iter().enumerate().fold(images, through));
        if self.small {
            // A cropped grid has electrodes in its last row and column, which pooling would drop.
            maps = maps.pad([(0, 0), (0, 0), (0, rows % 2), (0, columns % 2)], 0.0);
        }
        let steps = relu(self.slice.forward(kernels::max_pool(maps).flatten::<2>(1, 3)));
        let width = steps.dims()[1];
        let steps = pass.dropout(steps, self.dropout).reshape([batch, slices, width]);

        let sequence = Tensor::cat(
            vec![self.lstms[0].forward(steps.clone(), false), self.lstms[1].forward(steps, true)],
            2,
        );
        let summary = match self.temporal.as_slice() {
            [hidden, score] => {
                let scores = dense(score, relu(dense(hidden, sequence.clone())));
                kernels::softmax(scores.reshape([batch, 1, slices])).matmul(sequence)
            }
            _ => sequence.mean_dim(1),
        };
        summary.flatten(1, 2)
    }
}

/// A convolution, then attention over its maps, then attention over its cells.
#[derive(Module, Debug)]
struct AttentiveConv {
    conv: Conv<4>,
    spectral: Vec<Linear>,
    spatial: Option<Conv<4>>,
}

impl AttentiveConv {
    fn forward(&self, images: Tensor<4>) -> Tensor<4> {
        let x = self.conv.forward_relu(images);
        let [count, maps, rows, columns] = x.dims();
        let mut x = x.reshape([count, maps, rows * columns]);
        if let [narrow, widen] = self.spectral.as_slice() {
            let pooled = kernels::mean_and_max(x.clone(), 2).swap_dims(1, 2);
            let gate = dense(widen, relu(dense(narrow, pooled)).sum_dim(1));
            x = kernels::gate(x, sigmoid(gate).reshape([count, maps, 1]));
        }
        if let Some(spatial) = &self.spatial {
            let pooled = kernels::mean_and_max(x.clone(), 1).reshape([count, 2, rows, columns]);
            x = kernels::gate(
                x,
                sigmoid(spatial.forward(pooled)).reshape([count, 1, rows * columns]),
            );
        }
        x.reshape([count, maps, rows, columns])
    }
}

/// One direction of the LSTM. Its four gates share each matrix product, and the input's product
/// is taken for all steps at once, which keeps the exported graph short.
#[derive(Module, Debug)]
struct Lstm {
    input: Linear,
    recurrent: Linear,
}

impl Lstm {
    fn new(inputs: usize, memory: usize, build: &mut Builder<'_>) -> Self {
        Self {
            input: build.linear(inputs, 4 * memory),
            recurrent: build.linear(memory, 4 * memory),
        }
    }

    /// `[batch, steps, inputs]` to `[batch, steps, memory]`.
    fn forward(&self, sequence: Tensor<3>, backwards: bool) -> Tensor<3> {
        let driven = dense(&self.input, sequence);
        let [batch, steps, gates] = driven.dims();
        let memory = gates / 4;
        let mut state: Option<[Tensor<2>; 2]> = None;
        let mut outputs = Vec::new();
        for step in (0..steps).map(|step| if backwards { steps - 1 - step } else { step }) {
            let recalled = match &state {
                Some([output, _]) => self.recurrent.forward(output.clone()),
                None => self.recurrent.bias.as_ref().expect("built with a bias").val().unsqueeze(),
            };
            let sums = driven.clone().narrow(1, step, 1).reshape([batch, gates]) + recalled;
            let opened = sigmoid(sums.clone());
            let gate = |index: usize| opened.clone().narrow(1, index * memory, memory);
            let mut cell = gate(0) * tanh(sums.narrow(1, 2 * memory, memory));
            if let Some([_, previous]) = state {
                cell = cell + gate(1) * previous;
            }
            let output = gate(3) * tanh(cell.clone());
            outputs.push(output.clone());
            state = Some([output, cell]);
        }
        if backwards {
            outputs.reverse();
        }
        Tensor::cat(outputs, 1).reshape([batch, steps, memory])
    }
}
