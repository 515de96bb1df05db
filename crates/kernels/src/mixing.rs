//! The transforms of Winograd's minimal filtering.
//!
//! A tile of outputs from a kernel of `k` taps needs only `tile + k - 1` products, if the inputs
//! and the kernel are first evaluated as polynomials at that many points.

use crate::{Aligned, Product};

/// With the point at infinity, these allow seven products.
const POINTS: [f64; 6] = [0.0, 1.0, -1.0, 2.0, -0.5, 0.5];

/// Longer tiles take fewer multiplications and lose more precision.
#[derive(Clone, Copy, Debug)]
pub enum Tiling {
    /// Six products a tile at most, for answers that must agree with other engines'.
    Precise = 6,
    /// Seven. That serves training, but has moved a probability by more than 1e-4.
    Fast = 7,
}

/// How a kernel moves along one axis, a step at a time.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    pub inputs: usize,
    pub outputs: usize,
    pub taps: usize,
    /// The zeros before the first input.
    pub before: usize,
}

impl Axis {
    /// An axis that keeps its length. An even kernel pads more after than before.
    pub fn same(length: usize, taps: usize) -> Self {
        Self { inputs: length, outputs: length, taps, before: (taps - 1) / 2 }
    }

    /// The axis that carries a gradient back, with the kernel reversed.
    pub(crate) fn mirrored(self) -> Self {
        let before = self.taps - 1 - self.before;
        Self { inputs: self.outputs, outputs: self.inputs, before, ..self }
    }

    /// The transforms of the inputs, the kernel and the outputs that take the fewest products.
    pub(crate) fn mixings(self, tiling: Tiling) -> Option<[Mixing; 3]> {
        let Self { inputs, outputs, taps, before } = self;
        if taps < 2 || before >= taps || outputs > inputs + before {
            return None;
        }
        let cost = |tile: &usize| outputs.div_ceil(*tile) * (tile + taps - 1);
        let tile = (2..=(tiling as usize + 1).saturating_sub(taps)).min_by_key(cost)?;
        let (products, points) = (tile + taps - 1, &POINTS[..tile + taps - 2]);
        let others = |product: usize| {
            let others = points.iter().enumerate().filter(move |(index, _)| *index != product);
            others.map(|(_, &point)| point)
        };
        // At infinity, a polynomial's value is its leading coefficient.
        let powers = |product: usize, count: usize| -> Vec<f64> {
            let power = |power: usize| match points.get(product) {
                Some(point) => point.powi(power as i32),
                None => f64::from(power + 1 == count),
            };
            (0..count).map(power).collect()
        };
        let kernel = |product: usize| {
            let scale = |own: &f64| others(product).map(|other| own - other).product();
            let scale = points.get(product).map_or(1.0, scale);
            powers(product, taps).iter().map(|power| power / scale).collect()
        };
        // The polynomial that vanishes at every other finite point.
        let vanishing = |product: usize| {
            let times = |factors: Vec<f64>, root: f64| {
                let below = |at: usize| at.checked_sub(1).map_or(0.0, |below| factors[below]);
                (0..products).map(|at| below(at) - root * factors[at]).collect()
            };
            others(product).fold((0..products).map(|at| f64::from(at == 0)).collect(), times)
        };
        let mixing = |row: &dyn Fn(usize) -> Vec<f64>, tiles, before, length| {
            let matrix: Vec<f32> = (0..products).flat_map(row).map(|value| value as f32).collect();
            Mixing { width: matrix.len() / products, matrix, products, tiles, tile, before, length }
        };
        Some([
            mixing(&vanishing, outputs.div_ceil(tile), before, inputs),
            mixing(&kernel, 1, 0, taps),
            mixing(&|product| powers(product, tile), outputs.div_ceil(tile), 0, outputs),
        ])
    }
}

/// From the places along one axis to the products of each of its tiles.
pub(crate) struct Mixing {
    /// `[product][place in the tile]`.
    matrix: Vec<f32>,
    width: usize,
    pub products: usize,
    pub tiles: usize,
    /// The places from one tile to the next, and those of the first that lie before the axis.
    tile: usize,
    before: usize,
    pub length: usize,
}

impl Mixing {
    /// The part of a tile that is not padding: its matrix, its first place and how many it has.
    fn inside(&self, tile: usize) -> (&[f32], usize, usize) {
        let skipped = self.before.saturating_sub(tile * self.tile);
        let first = tile * self.tile + skipped - self.before;
        (&self.matrix[skipped..], first, (self.width - skipped).min(self.length - first))
    }

    /// Sets a tile's `products`, which are `step` apart, from `places` of `span` values each.
    fn spread(&self, tile: usize, places: &[f32], span: usize, products: &mut [f32], step: usize) {
        let (matrix, first, depth) = self.inside(tile);
        let (rows, a_strides) = (self.products, [self.width, 1]);
        let product =
            Product { rows, depth, columns: span, a_strides, b_pitch: span, c_pitch: step };
        product.assign(matrix, &places[first * span..], products);
    }

    /// The transpose of [`spread`](Self::spread), for tiles that do not overlap.
    fn gather(&self, tile: usize, products: &[f32], step: usize, places: &mut [f32], span: usize) {
        let (matrix, first, rows) = self.inside(tile);
        let (depth, a_strides) = (self.products, [1, self.width]);
        let product =
            Product { rows, depth, columns: span, a_strides, b_pitch: step, c_pitch: span };
        product.assign(matrix, products, &mut places[first * span..]);
    }
}

/// Mixes a plane, `[row][column][span]`, along both axes. Its mixed form is `[product][tile][span]`.
pub(crate) struct PlaneMixing {
    pub down: Mixing,
    pub across: Mixing,
}

impl PlaneMixing {
    pub fn places(&self) -> usize {
        self.down.length * self.across.length
    }

    pub fn products(&self) -> usize {
        self.down.products * self.across.products
    }

    pub fn tiles(&self) -> usize {
        self.down.tiles * self.across.tiles
    }

    /// The products of `mixed` are `step` apart.
    pub fn spread(
        &self,
        plane: &[f32],
        span: usize,
        (mixed, step): (&mut [f32], usize),
        lines: &mut Aligned,
    ) {
        let (Self { down, across }, line) = (self, self.across.length * span);
        let lines = lines.room(down.products * line);
        for row in 0..down.tiles {
            down.spread(row, plane, line, lines, line);
            for (product, line) in lines.chunks_exact(line).enumerate() {
                for column in 0..across.tiles {
                    let at =
                        product * across.products * step + (row * across.tiles + column) * span;
                    across.spread(column, line, span, &mut mixed[at..], step);
                }
            }
        }
    }

    /// The transpose of [`spread`](Self::spread), for tiles that do not overlap.
    pub fn gather(
        &self,
        (mixed, step): (&[f32], usize),
        plane: &mut [f32],
        span: usize,
        lines: &mut Aligned,
    ) {
        let (Self { down, across }, line) = (self, self.across.length * span);
        let lines = lines.room(down.products * line);
        for row in 0..down.tiles {
            for (product, line) in lines.chunks_exact_mut(line).enumerate() {
                for column in 0..across.tiles {
                    let at =
                        product * across.products * step + (row * across.tiles + column) * span;
                    across.gather(column, &mixed[at..], step, line, span);
                }
            }
            down.gather(row, lines, line, plane, line);
        }
    }
}
