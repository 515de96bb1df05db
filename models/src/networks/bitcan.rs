//! BiTCAN (Mathematical Biosciences and Engineering, 2023): left-right differences and 3-D
//! convolutions over the scalp's image in time, weighed cell by cell by spatial attention.
//!
//! The small size turns both branches into power over a few time steps, and averages those after
//! the attention. Its head then has no weights for single samples, which little data cannot fit.

use burn::module::Module;
use burn::nn::Linear;
use burn::tensor::Tensor;
use burn::tensor::activation::tanh;
use limbic_modelfile::FrontEnd;

use crate::grid::Grid;
use crate::layers::{Builder, Conv, constant, log_amplitude};
use crate::{Ablation, Defaults, Description, Pass, Probe, Size, Spec, kernels};

pub const DESCRIPTION: Description = Description {
    is_convex: false,
    has_sizes: true,
    bands: &[],
    ablations: &[Ablation::NoHemispheric, Ablation::No3d, Ablation::NoAttention],
    least_electrodes: 2,
    front_end: |_| FrontEnd::Waveform,
    defaults: |size| match size {
        Size::Paper => Defaults { hop: 1.0, ..Defaults::PAPER },
        Size::Small => Defaults { hop: 1.0, shifts: 4, ..Defaults::SMALL },
    },
    values_per_window: |spec| match spec.size {
        Size::Paper => 64 * 81 * spec.samples,
        Size::Small => 16 * spec.electrodes.len() * spec.samples,
    },
};

const SMALL_STEPS: usize = 8;
const SMALL_MAPS: usize = 8;
const SMALL_FIRST_KERNEL: usize = 17;

#[derive(Module, Debug)]
pub struct BiTcan {
    convs: Vec<Conv<5>>,
    squeeze: Option<Conv<4>>,
    weigh: Option<Linear>,
    hidden: Vec<Linear>,
    #[module(skip)]
    pub grid: Grid,
    electrodes: usize,
    hemispheric: bool,
    small: bool,
    dropout: f32,
}

impl BiTcan {
    pub fn new(spec: &Spec, build: &mut Builder<'_>) -> (Self, Linear) {
        let small = spec.size == Size::Small;
        let grid =
            if small { Grid::cropped(&spec.electrodes) } else { Grid::full(&spec.electrodes) };
        let mut shapes = match small {
            true => {
                let later = [SMALL_MAPS, SMALL_MAPS, 3, 3, 3];
                vec![[SMALL_MAPS, 1, SMALL_FIRST_KERNEL, 1, 1], later, later, later]
            }
            false => {
                [1, 32, 64, 32, 1].windows(2).map(|maps| [maps[1], maps[0], 4, 4, 4]).collect()
            }
        };
        shapes.retain(|_| !spec.without(Ablation::No3d));
        let (hemispheric, attends) =
            (!spec.without(Ablation::NoHemispheric), !spec.without(Ablation::NoAttention));
        let planes = usize::from(hemispheric) + shapes.last().map_or(0, |shape| shape[0]);
        let widths = if small {
            [planes * grid.cells(), 32, 16]
        } else {
            [planes * spec.samples * grid.cells(), 128, 64]
        };
        let body = Self {
            convs: shapes.into_iter().map(|shape| build.conv(shape)).collect(),
            squeeze: attends.then(|| build.conv([1, 2, 3, 3])),
            weigh: attends.then(|| build.linear(grid.cells(), grid.cells())),
            hidden: widths.windows(2).map(|pair| build.linear(pair[0], pair[1])).collect(),
            grid,
            electrodes: spec.electrodes.len(),
            hemispheric,
            small,
            dropout: spec.dropout,
        };
        (body, build.linear(widths[2], spec.classes))
    }

    /// `[batch, electrodes * samples]` to `[batch, hidden]`.
    pub fn forward(&self, waveform: Tensor<2>, pass: &mut Pass) -> Tensor<2> {
        let ([batch, values], device) = (waveform.dims(), waveform.device());
        let (electrodes, samples, cells) =
            (self.electrodes, values / self.electrodes, self.grid.cells());
        let instants = waveform
            .reshape([batch, electrodes, samples])
            .swap_dims(1, 2)
            .reshape([batch * samples, electrodes]);
        let [ones, zeros] =
            [1.0, 0.0].map(|value| constant(vec![value; electrodes], [electrodes], &device));
        let instants = kernels::layer_norm(instants, ones, zeros);
        let volume = |matrix: Vec<f32>| {
            let placed = instants.clone().matmul(constant(matrix, [electrodes, cells], &device));
            placed.reshape([batch, 1, samples, self.grid.rows, self.grid.columns])
        };

        let mut branches = Vec::new();
        if self.hemispheric {
            let asymmetry = volume(self.grid.asymmetry());
            branches.push(if self.small { amplitude_in_steps(asymmetry) } else { asymmetry });
        }
        if let Some((first, rest)) = self.convs.split_first() {
            let scalp = volume(self.grid.placement());
            branches.push(match self.small {
                true => rest.iter().fold(amplitude_in_steps(first.forward(scalp)), |x, conv| {
                    x.clone() + conv.forward_relu(x)
                }),
                false => self.convs.iter().fold(scalp, |x, conv| conv.forward_relu(x)),
            });
        }
        let fused = Tensor::cat(branches, 1);
        let [_, planes, steps, rows, columns] = fused.dims();
        let mut fused = fused.reshape([batch, planes * steps, cells]);

        if let (Some(squeeze), Some(weigh)) = (&self.squeeze, &self.weigh) {
            let pooled = kernels::mean_and_max(fused.clone(), 1).reshape([batch, 2, rows, columns]);
            let weights =
                kernels::softmax(weigh.forward(squeeze.forward(pooled).reshape([batch, cells])));
            // Scaled to a mean of 1, so that attention does not shrink the signal.
            let weights = pass.probe(Probe::CellAttention, weights * cells as f32);
            fused = kernels::gate(fused, weights.reshape([batch, 1, cells]));
        }
        let flat = match self.small {
            true => fused
                .reshape([batch, planes, steps, cells])
                .mean_dim(2)
                .reshape([batch, planes * cells]),
            false => fused.reshape([batch, planes * steps * cells]),
        };
        self.hidden.iter().fold(flat, |x, layer| pass.dropout(tanh(layer.forward(x)), self.dropout))
    }
}

/// `[batch, maps, samples, rows, columns]` to the log of its amplitude in each of a few steps.
fn amplitude_in_steps(volume: Tensor<5>) -> Tensor<5> {
    let [batch, maps, samples, rows, columns] = volume.dims();
    let power = log_amplitude(volume.reshape([batch * maps, samples, rows * columns]), SMALL_STEPS);
    power.reshape([batch, maps, SMALL_STEPS, rows, columns])
}
