//! The Kaiser-windowed sinc, and its weights for an output that lies between two frames.

use core::f64::consts::PI;

use super::{reach, ticks};

/// The kernel's reach to each side, in samples of the lower rate.
pub(super) const REACH: usize = 20;
const TABLE_STEPS: usize = 64;
const CUTOFF: f64 = 0.45;
const KAISER_BETA: f64 = 6.2;
/// The most weights that a [`PhaseTable`] is worth in flash.
const MOST_TABLED: usize = 3072;

const END: usize = REACH * TABLE_STEPS;
/// The steps between the values that a microcontroller keeps.
const SPARSE_STEPS: usize = 4;

/// One side of the Kaiser-windowed sinc, then zeros for interpolation to read.
static KERNEL: [f32; END + 2] = {
    let (mut table, mut index) = ([0.0; END + 2], 0);
    while index < END {
        table[index] = kernel(index);
        index += 1;
    }
    table
};

/// Every fourth value, from one before the middle to one past the end. It saves 4 KB of flash.
static SPARSE_KERNEL: [f32; END / SPARSE_STEPS + 3] = {
    let (mut table, mut index) = ([0.0; END / SPARSE_STEPS + 3], 0);
    while index < table.len() {
        table[index] = kernel(index.abs_diff(1) * SPARSE_STEPS);
        index += 1;
    }
    table
};

const fn kernel(index: usize) -> f32 {
    if index == 0 {
        return (2.0 * CUTOFF) as f32;
    }
    let time = index as f64 / TABLE_STEPS as f64;
    let inside = 1.0 - time * time / (REACH * REACH) as f64;
    let beta_squared = KAISER_BETA * KAISER_BETA;
    let taper = bessel_i0_of_root(beta_squared * inside) / bessel_i0_of_root(beta_squared);
    (sine_of_turns(CUTOFF * time) / (PI * time) * taper) as f32
}

/// `KERNEL[index]` to within 5e-6, by the cubic through four values of [`SPARSE_KERNEL`].
#[inline]
const fn from_sparse(index: usize) -> f32 {
    const CUBIC: [[f32; 4]; SPARSE_STEPS] =
        [[0., 128., 0., 0.], [-7., 105., 35., -5.], [-8., 72., 72., -8.], [-5., 35., 105., -7.]];
    if index >= END {
        return 0.0;
    }
    let (at, [a, b, c, d], values) =
        (index / SPARSE_STEPS, &CUBIC[index % SPARSE_STEPS], &SPARSE_KERNEL);
    (*a * values[at] + *b * values[at + 1] + *c * values[at + 2] + *d * values[at + 3]) / 128.0
}

const _: () = {
    let mut index = 0;
    while index < KERNEL.len() {
        assert!((from_sparse(index) - KERNEL[index]).abs() < 5e-6);
        index += 1;
    }
};

// Series, since libm is not `const` and the table belongs in flash.
const fn bessel_i0_of_root(square: f64) -> f64 {
    let (mut sum, mut term, mut k) = (1.0, 1.0, 1.0);
    while k < 20.0 {
        term *= square / (4.0 * k * k);
        sum += term;
        k += 1.0;
    }
    sum
}

const fn sine_of_turns(turns: f64) -> f64 {
    let angle = 2.0 * PI * (turns - (turns + 0.5) as u32 as f64);
    let (mut sum, mut term, mut k) = (angle, angle, 2.0);
    while k < 24.0 {
        term *= -angle * angle / (k * (k + 1.0));
        sum += term;
        k += 2.0;
    }
    sum
}

/// The weights of an output that lies `phase / to` past the frame before the middle.
pub(super) const fn fill_weights<const SPARSE: bool>(
    weights: &mut [f32],
    phase: u32,
    from: u32,
    to: u32,
) {
    let time = (weights.len() / 2 - 1) as f32 + phase as f32 / to as f32;
    let stretch = if to < from { to as f32 / from as f32 } else { 1.0 };
    let mut tap = 0;
    while tap < weights.len() {
        let position = (tap as f32 - time).abs() * (stretch * TABLE_STEPS as f32);
        let position = if position < END as f32 { position } else { END as f32 };
        let index = position as u32;
        let (near, far) = match SPARSE {
            true => (from_sparse(index as usize), from_sparse(index as usize + 1)),
            false => (KERNEL[index as usize], KERNEL[index as usize + 1]),
        };
        weights[tap] = stretch * (near + (far - near) * (position - index as f32));
        tap += 1;
    }
}

/// The weights of every phase for one pair of rates, worked out when firmware is compiled.
/// Working them out for each output costs a microcontroller more than using them does.
///
/// It holds the first half of the phases. The others are their mirror images, to within rounding.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub struct PhaseTable {
    from: u32,
    to: u32,
    /// From one phase to the next.
    step: u32,
    weights: &'static [f32],
}

impl PhaseTable {
    /// How many weights the table has: none where it would be too large, or gain nothing.
    pub const fn weights_len(from: f64, to: f64) -> usize {
        let phases = (ticks(to) / common_divisor(ticks(from), ticks(to))) as usize;
        match (phases / 2 + 1).saturating_mul(2 * reach(from, to)) {
            len if phases > 1 && len <= MOST_TABLED => len,
            _ => 0,
        }
    }

    /// The weights. `LEN` is their [number](Self::weights_len).
    pub const fn weights<const LEN: usize>(from: f64, to: f64) -> [f32; LEN] {
        let (mut weights, mut phase) = ([0.0; LEN], 0);
        let mut rest = weights.as_mut_slice();
        while !rest.is_empty() {
            let (row, later) = rest.split_at_mut(2 * reach(from, to));
            fill_weights::<false>(row, phase, ticks(from), ticks(to));
            phase += common_divisor(ticks(from), ticks(to));
            rest = later;
        }
        weights
    }

    /// The table of these [weights](Self::weights), if there are any.
    pub const fn new(from: f64, to: f64, weights: &'static [f32]) -> Option<Self> {
        if weights.is_empty() || weights.len() != Self::weights_len(from, to) {
            return None;
        }
        let (from, to) = (ticks(from), ticks(to));
        Some(Self { from, to, step: common_divisor(from, to), weights })
    }

    pub(super) fn serves(&self, from: u32, to: u32) -> bool {
        (self.from, self.to) == (from, to)
    }

    /// The weights of `phase`. Mirrored ones are put in `spare`.
    #[inline]
    pub(super) fn row<'a>(&self, phase: u32, spare: &'a mut [f32]) -> &'a [f32] {
        let stored = phase.min(self.to - phase);
        let row = &self.weights[(stored / self.step) as usize * spare.len()..][..spare.len()];
        if stored == phase {
            return row;
        }
        // In blocks, which share the loop's overhead.
        let ((blocks, rest), (start, mirrored)) =
            (spare.as_chunks_mut::<8>(), row.as_rchunks::<8>());
        for (block, mirrored) in blocks.iter_mut().zip(mirrored.iter().rev()) {
            *block = core::array::from_fn(|tap| mirrored[7 - tap]);
        }
        rest.iter_mut().zip(start.iter().rev()).for_each(|(weight, mirrored)| *weight = *mirrored);
        spare
    }
}

const fn common_divisor(a: u32, b: u32) -> u32 {
    if b == 0 { a } else { common_divisor(b, a % b) }
}
