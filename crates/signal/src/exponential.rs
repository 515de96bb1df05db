//! The exponential function of the CPU's kernels and of the firmware's.

use core::f32::consts::LOG2_E;

/// Adding this rounds a small number to a whole one, ties to even, in the sum's lowest bits.
pub const ROUNDER: f32 = 12_582_912.0;

/// `eˣ` within 3e-7, for `x` from -87.5 to 87.5. A NaN stays one.
///
/// It has no branch, so loops over it become vectors. Each caller keeps `x` in range in the way
/// that is cheapest on its processor.
#[inline(always)]
pub fn exp_in_range(x: f32) -> f32 {
    // ln 2 in two parts, the first so short that its product with the exponent is exact.
    const LN_2: [f32; 2] = [355.0 / 512.0, -2.121_944_4e-4];
    let rounded = ROUNDER + x * LOG2_E;
    let exponent = rounded - ROUNDER;
    let r = x - exponent * LN_2[0] - exponent * LN_2[1];
    let tail = 1.0 / 6.0 + r * (1.0 / 24.0 + r * (1.0 / 120.0 + r * (1.0 / 720.0)));
    let scale = f32::from_bits((rounded.to_bits() << 23).wrapping_add(1.0_f32.to_bits()));
    (1.0 + r * (1.0 + r * (0.5 + r * tail))) * scale
}
