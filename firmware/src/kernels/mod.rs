//! The building blocks of a compiled model. Only generated code is meant to call them.
//!
//! Every kernel is inlined into a caller whose shapes are constants, so that its checks fold away
//! and its tiles stay in registers. A kernel panics if its views do not fit each other.
#![allow(unsafe_code)]

mod band_pass;
mod convolution;
mod dsp;
mod math;
mod memory;
mod product;
mod quantised;
mod resampling;

pub use band_pass::band_pass;
pub use convolution::{Sweep, convolve};
pub use limbic_signal::Biquad;
pub use math::*;
pub use memory::{Buffer, Element, Input, Output, View, Weights};
pub use product::product;
pub use quantised::{Quantised, convolve_quantised, product_quantised};
pub(crate) use resampling::SUM_FOUR;

/// The largest side of a tile.
pub const MAX_TILE: usize = 24;

/// Calls `body` with `0..N`, unrolled whatever the optimiser's thresholds are: an accumulator
/// that is indexed by a variable would live in memory.
#[inline(always)]
fn unrolled<const N: usize>(mut body: impl FnMut(usize)) {
    const { assert!(N <= MAX_TILE) };
    macro_rules! each {
        ($($index:literal)*) => { $(if const { $index < N } { body($index) })* };
    }
    each!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23);
}

/// Calls `body` with `0..length`, `UNROLL` times between two loop tests.
#[inline(always)]
pub fn each_index<const UNROLL: usize>(length: usize, mut body: impl FnMut(usize)) {
    for turn in 0..length / UNROLL {
        unrolled::<UNROLL>(
            #[inline(always)]
            |step| body(turn * UNROLL + step),
        );
    }
    let done = length / UNROLL * UNROLL;
    unrolled::<UNROLL>(
        #[inline(always)]
        |step| {
            if done + step < length {
                body(done + step)
            }
        },
    );
}
