//! Long and dilated kernels, as short ones on a convolution's unused depth axis.
//!
//! A kernel of 64 taps is 8 layers of 8, over an input whose layers are the signal shifted by 8.
//! One that is dilated has a layer for each tap, so its holes cost nothing.

use limbic_firmware::kernels::{MAX_TILE, Sweep};

use super::Lowered;
use super::builder::{Builder, checked_len};
use super::layout::Padding;
use crate::program::{Convolution, Expression, View};

/// Taps in a layer, best first. They and a tile's sums fit in the registers.
const LAYER_TAPS: [usize; 7] = [8, 7, 6, 5, 9, 10, 4];

impl Builder {
    /// `weights` with zeros between their taps.
    pub fn dilated(&mut self, weights: View, dilations: &[usize]) -> Lowered<View> {
        let mut steps = [&[1, 1], dilations].concat();
        steps
            .iter_mut()
            .zip(&weights.shape)
            .filter(|(_, taps)| **taps == 1)
            .for_each(|(step, _)| *step = 1);
        let shape: Vec<usize> =
            weights.shape.iter().zip(&steps).map(|(taps, step)| (taps - 1) * step + 1).collect();
        self.spread(weights, &shape, &steps)
    }

    /// A constant of `shape` that holds `weights` at these steps from its start, and else zeros.
    fn spread(&mut self, weights: View, shape: &[usize], steps: &[usize]) -> Lowered<View> {
        if weights.shape == shape {
            return Ok(weights);
        }
        let mut values = vec![0.0; checked_len(shape)?];
        let taken = |view: View, axis: usize| {
            view.sliced(axis, 0, weights.shape[axis], steps[axis] as isize)
        };
        let places = (0..shape.len()).fold(View::dense(0, weights.kind, shape), taken).positions();
        places
            .into_iter()
            .zip(self.program.values(&weights).unwrap_or_default())
            .for_each(|(place, value)| values[place] = value);
        Ok(self.constant(weights.kind, shape, values))
    }

    /// The same convolution with its input in memory. `output` is its result's shape.
    pub fn shortened(
        &mut self,
        conv: Convolution<Expression>,
        dilations: &[usize],
        output: &[usize],
    ) -> Lowered<Convolution> {
        let Convolution { input, weights, mut sweeps } = conv;
        let axis = if sweeps[1].taps > sweeps[2].taps { 3 } else { 4 };
        let Sweep { taps, stride, pad } = sweeps[axis - 2];
        let dilation =
            dilations.iter().rev().nth(4 - axis).map_or(1, |&dilation| dilation.min(taps));
        if dilations.len() == 3 || (dilation == 1 && taps <= MAX_TILE) {
            return Ok(Convolution { input: self.share(input)?, weights, sweeps });
        }
        let even =
            LAYER_TAPS.into_iter().find(|&each| taps.is_multiple_of(each)).unwrap_or(LAYER_TAPS[0]);
        let (each, pitch) = if dilation > 1 { (1, dilation) } else { (even, even) };
        let layers = taps.div_ceil(pitch);

        let mut shape = weights.shape.clone();
        shape[axis] = (layers - 1) * pitch + each;
        let weights = self.spread(weights, &shape, &[1; 5])?;
        let moves = (output[axis] - 1) * stride;
        let mut widths = vec![[0; 2]; 5];
        widths[axis] = [pad, (moves + shape[axis]).saturating_sub(pad + input.shape()[axis])];
        let input = self.padded(input, &Padding { widths, value: 0.0 })?;
        let input = self.share(input)?;

        let layered = |mut view: View, length: usize| {
            (view.shape[2], view.strides[2]) = (layers, view.strides[axis] * pitch as isize);
            view.sliced(axis, 0, length, 1)
        };
        (sweeps[0].taps, sweeps[axis - 2]) = (layers, Sweep { taps: each, stride, pad: 0 });
        Ok(Convolution {
            input: layered(input, moves + each),
            weights: layered(weights, each),
            sweeps,
        })
    }
}
