//! Convolution over depth, height and width. Padding is never stored: its taps are left out.

use core::ops::Range;

use super::product::each;
use super::{View, math};

/// How a kernel moves along one axis.
#[derive(Clone, Copy, Debug)]
pub struct Sweep {
    /// The kernel's length.
    pub taps: usize,
    /// The distance between outputs.
    pub stride: usize,
    /// The zeros before the input.
    pub pad: usize,
}

impl Sweep {
    /// The taps of `output` that land on an input of `length`.
    #[inline(always)]
    pub fn inside(self, output: usize, length: usize) -> Range<usize> {
        let start = output * self.stride;
        self.pad.saturating_sub(start)..(length + self.pad).saturating_sub(start).min(self.taps)
    }

    /// [`inside`](Self::inside), in a form that is a constant if none of the `outputs` touches
    /// the padding.
    #[inline(always)]
    pub(super) fn clipped(self, output: usize, outputs: usize, length: usize) -> Range<usize> {
        let unpadded = self.pad == 0 && (outputs - 1) * self.stride + self.taps <= length;
        if unpadded { 0..self.taps } else { self.inside(output, length) }
    }

    /// The input under a tap that is [inside](Self::inside).
    #[inline(always)]
    pub(super) fn input(self, output: usize, tap: usize) -> usize {
        output * self.stride + tap - self.pad
    }
}

/// Computes some `columns` of a convolution, in tiles of `MAPS` by `WIDTH`. `TAPS` is the
/// kernel's width. Columns that touch the padding must come one tile at a time.
///
/// `input` and `output` are `[map][depth][height][width]`. `weights` is dense:
/// `[output map / MAPS][depth tap][height tap][input map][MAPS · TAPS]`.
#[inline(always)]
pub fn convolve<const MAPS: usize, const WIDTH: usize, const TAPS: usize>(
    input: View<'_, f32, 4>,
    (weights, bias): (View<'_, f32, 5>, View<'_, f32, 1>),
    sweeps: [Sweep; 3],
    columns: Range<usize>,
    relu: bool,
    output: View<'_, f32, 4, true>,
) {
    let ([inputs, depth, height, width], [deep, down, across]) = (input.shape, sweeps);
    let [maps, layers, rows, _] = output.shape;
    let tiles = columns.len() / WIDTH;
    assert!(weights.is_dense() && across.taps == TAPS && maps.is_multiple_of(MAPS));
    assert!(weights.shape == [maps / MAPS, deep.taps, down.taps, inputs, MAPS * TAPS]);
    assert!(columns.len() == tiles * WIDTH && columns.end <= output.shape[3]);
    let whole = |column: usize| across.inside(column, width) == (0..TAPS);
    assert!(tiles == 1 || (whole(columns.start) && whole(columns.end - 1)));

    for group in 0..maps / MAPS {
        for layer in 0..layers {
            for row in 0..rows {
                for first in (0..tiles).map(|tile| columns.start + tile * WIDTH) {
                    let mut sums = [[0.0; WIDTH]; MAPS];
                    each::<MAPS, WIDTH>(
                        #[inline(always)]
                        |map, column| sums[map][column] = bias.get([group * MAPS + map]),
                    );
                    let row_taps = down.clipped(row, rows, height);
                    for z in deep.clipped(layer, layers, depth) {
                        let mut w = weights.address([group, z, row_taps.start, 0, 0]);
                        let top = down.input(row, row_taps.start);
                        let mut line =
                            input.address([0, deep.input(layer, z), top, first * across.stride]);
                        for _ in row_taps.clone() {
                            let mut x = line;
                            for _ in 0..inputs {
                                // Every tile has the padding of the first, which is a constant.
                                let inside = |column| across.inside(columns.start + column, width);
                                // SAFETY: the loops and `inside` keep within the input, and the
                                // weights are dense, with one block for each turn.
                                unsafe {
                                    add_line::<MAPS, WIDTH, TAPS>(
                                        &mut sums,
                                        x,
                                        input.strides[3],
                                        w,
                                        across,
                                        inside,
                                    )
                                };
                                (x, w) = (
                                    x.wrapping_offset(input.strides[0]),
                                    w.wrapping_add(MAPS * TAPS),
                                );
                            }
                            line = line.wrapping_offset(input.strides[2]);
                        }
                    }
                    each::<MAPS, WIDTH>(
                        #[inline(always)]
                        |map, column| {
                            let sum = sums[map][column];
                            let index = [group * MAPS + map, layer, row, first + column];
                            output.set(index, if relu { math::relu(sum) } else { sum });
                        },
                    );
                }
            }
        }
    }
}

/// Adds one line of one input map to a tile. Each value is loaded once and used by every tap.
///
/// # Safety
/// `weights` must hold `MAPS · TAPS` values, and every tap that is `inside` must land on `line`.
#[inline(always)]
unsafe fn add_line<const MAPS: usize, const WIDTH: usize, const TAPS: usize>(
    sums: &mut [[f32; WIDTH]; MAPS],
    line: *const f32,
    step: isize,
    weights: *const f32,
    across: Sweep,
    inside: impl Fn(usize) -> Range<usize>,
) {
    super::unrolled::<WIDTH>(
        #[inline(always)]
        |column| {
            each::<MAPS, TAPS>(
                #[inline(always)]
                |map, tap| {
                    if inside(column).contains(&tap) {
                        let place = (column * across.stride + tap) as isize - across.pad as isize;
                        // SAFETY: the caller vouches for both.
                        sums[map][column] += unsafe {
                            *weights.add(map * TAPS + tap) * *line.wrapping_offset(place * step)
                        };
                    }
                },
            );
        },
    );
}
