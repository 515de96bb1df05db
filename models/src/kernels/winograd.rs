//! Winograd's minimal filtering across a volume's lines, which about halves a wide convolution's
//! multiplications.
//!
//! A tile of outputs from a kernel of `k` taps needs only `tile + k - 1` products, if the inputs
//! and the kernel are first evaluated as polynomials at that many points. It costs a digit of
//! precision, so only training uses it.

use rayon::prelude::*;

use super::product::{LANES, Product};
use super::volume::{Aligned, Geometry, Volume};

/// With the point at infinity, these allow eight products. More would lose too much precision.
const POINTS: [f32; 7] = [0.0, 1.0, -1.0, 2.0, -2.0, 0.5, -0.5];
/// With fewer channels, mixing the lines costs more than it saves.
const LEAST_CHANNELS: usize = 32;

/// `[product][line of the tile]`, where the tile's first line is `offset` before its first output.
pub struct Mixing {
    matrix: Vec<Vec<f32>>,
    offset: usize,
}

pub struct Winograd {
    /// The geometry with a line for each product, and no kernel across lines.
    pub geometry: Geometry,
    /// `[product][tap]`.
    pub kernel: Vec<Vec<f32>>,
    pub inputs: Mixing,
    pub outputs: Mixing,
    columns: usize,
    tile: usize,
}

impl Winograd {
    /// The cheapest tiling, if any is worth its mixing.
    pub fn new(plain: &Geometry, channels: [usize; 2]) -> Option<Self> {
        let (columns, taps) = (plain.columns(), plain.kernel[1]);
        let cost = |tile: &usize| columns.div_ceil(*tile) * (tile + taps - 1);
        let tile = (2..=(POINTS.len() + 2).saturating_sub(taps)).min_by_key(cost)?;
        if channels.iter().any(|&count| count < LEAST_CHANNELS || !count.is_multiple_of(LANES))
            || 3 * cost(&tile) > 2 * columns * taps
        {
            return None;
        }
        let (products, points) = (tile + taps - 1, &POINTS[..tile + taps - 2]);
        let others = |product: usize| {
            points
                .iter()
                .enumerate()
                .filter(move |(index, _)| *index != product)
                .map(|(_, &point)| point)
        };
        // At infinity, a polynomial's value is its leading coefficient.
        let powers = |product: usize, count: usize| -> Vec<f32> {
            (0..count)
                .map(|power| {
                    points
                        .get(product)
                        .map_or(f32::from(power + 1 == count), |point| point.powi(power as i32))
                })
                .collect()
        };
        let kernel = |product: usize| {
            let scale: f32 = points
                .get(product)
                .map_or(1.0, |own| others(product).map(|other| own - other).product());
            powers(product, taps).iter().map(|power| power / scale).collect()
        };
        // The polynomial that vanishes at every other finite point.
        let vanishing = |product: usize| {
            let times = |factors: Vec<f32>, root: f32| {
                (0..products)
                    .map(|at| {
                        at.checked_sub(1).map_or(0.0, |below| factors[below]) - root * factors[at]
                    })
                    .collect()
            };
            others(product).fold((0..products).map(|at| f32::from(at == 0)).collect(), times)
        };
        Some(Self {
            geometry: plain.with_columns(cost(&tile)),
            kernel: (0..products).map(kernel).collect(),
            inputs: Mixing {
                matrix: (0..products).map(vanishing).collect(),
                offset: (taps - 1) / 2,
            },
            outputs: Mixing {
                matrix: (0..products).map(|product| powers(product, tile)).collect(),
                offset: 0,
            },
            columns,
            tile,
        })
    }

    /// From a volume's own lines to a line for each product.
    pub fn spread(&self, volume: &Volume, mixing: &Mixing) -> Volume {
        self.mix(volume, mixing, true)
    }

    /// The transpose of [`spread`](Self::spread).
    pub fn gather(&self, volume: &Volume, mixing: &Mixing) -> Volume {
        self.mix(volume, mixing, false)
    }

    fn mix(&self, volume: &Volume, mixing: &Mixing, spreading: bool) -> Volume {
        let (products, width, span) =
            (mixing.matrix.len(), mixing.matrix[0].len(), volume.stride * volume.pitch);
        let (rows, matrix) =
            (self.geometry.lines() / self.geometry.columns(), mixing.matrix.concat());
        let (from, to) = if spreading {
            (self.columns, self.geometry.columns())
        } else {
            (self.geometry.columns(), self.columns)
        };
        let mut values = Aligned::zeros(rows * to * span);
        values[..rows * to * span].par_chunks_mut(to * span).enumerate().for_each(
            |(row, mixed)| {
                let source = volume.from(row * from, 0);
                for tile in 0..self.columns.div_ceil(self.tile) {
                    // The part of the tile that lies inside the row; the rest is padding.
                    let skipped = mixing.offset.saturating_sub(tile * self.tile);
                    let first = tile * self.tile + skipped - mixing.offset;
                    let inside = (width - skipped).min(self.columns - first);
                    let product = |rows, depth, a_strides| Product {
                        rows,
                        depth,
                        columns: span,
                        a_strides,
                        b_pitch: span,
                        c_pitch: span,
                    };
                    let (own, spread, matrix) =
                        (first * span, tile * products * span, &matrix[skipped..]);
                    match spreading {
                        true => product(products, inside, [width, 1]).accumulate(
                            matrix,
                            &source[own..],
                            &mut mixed[spread..],
                        ),
                        false => product(inside, products, [1, width]).accumulate(
                            matrix,
                            &source[spread..],
                            &mut mixed[own..],
                        ),
                    }
                }
            },
        );
        Volume { values, ..*volume }
    }
}
