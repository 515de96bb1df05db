//! Functions of one value. They are accurate to a few parts in ten million, in a third of the
//! instructions that `libm` takes.

use limbic_signal::exponential::{ROUNDER, exp_in_range};

/// The larger of two values, or NaN if either is.
#[inline(always)]
pub fn max<T: PartialOrd>(a: T, b: T) -> T {
    if a < b || b.partial_cmp(&b).is_none() { b } else { a }
}

/// The smaller of two values, or NaN if either is.
#[inline(always)]
pub fn min(a: f32, b: f32) -> f32 {
    if b < a || b.is_nan() { b } else { a }
}

/// 1 if `a > b`, and otherwise 0.
#[inline(always)]
pub fn greater(a: f32, b: f32) -> f32 {
    f32::from(a > b)
}

/// 1 if `a >= b`, and otherwise 0.
#[inline(always)]
pub fn greater_or_equal(a: f32, b: f32) -> f32 {
    f32::from(a >= b)
}

/// `x`, or 0 if `truth` is 0. Unlike a product, that is 0 for a NaN or an infinity too.
#[inline(always)]
pub fn only_if(truth: f32, x: f32) -> f32 {
    if truth == 0.0 { 0.0 } else { x }
}

/// `x`, times `alpha` if it is negative.
#[inline(always)]
pub fn leaky_relu(x: f32, alpha: f32) -> f32 {
    if x < 0.0 { alpha * x } else { x }
}

/// `x`, or `alpha (eˣ - 1)` if it is negative.
#[inline(always)]
pub fn elu(x: f32, alpha: f32) -> f32 {
    if x < 0.0 { alpha * (exp(x) - 1.0) } else { x }
}

/// Unlike `signum`, it is 0 at 0.
pub fn sign(x: f32) -> f32 {
    if x == 0.0 { 0.0 } else { x.signum() }
}

/// The error function, by formula 7.1.26 of Abramowitz and Stegun.
pub fn erf(x: f32) -> f32 {
    let t = 1.0 / (1.0 + 0.327_591_1 * x.abs());
    let tail = 1.421_413_8 + t * (-1.453_152_1 + t * 1.061_405_4);
    let series = t * (0.254_829_6 + t * (-0.284_496_72 + t * tail));
    (1.0 - series * exp(-x * x)).copysign(x)
}

/// `x`, or zero if `x` is negative.
#[inline(always)]
pub fn relu(x: f32) -> f32 {
    max(x, 0.0)
}

/// `eˣ`. It is zero below -87.5 and infinite above 87.5.
#[inline(always)]
pub fn exp(x: f32) -> f32 {
    if x.abs() > 87.5 {
        return if x < 0.0 { 0.0 } else { f32::INFINITY };
    }
    exp_in_range(x)
}

/// The logistic function.
#[inline(always)]
pub fn sigmoid(x: f32) -> f32 {
    1.0 / (1.0 + exp(-x))
}

/// The hyperbolic tangent.
pub fn tanh(x: f32) -> f32 {
    let square = x * x;
    // Near zero the general form cancels.
    if square < 1.0 / 64.0 {
        return x - x * square * (1.0 / 3.0 - square * (2.0 / 15.0));
    }
    1.0 - 2.0 / (exp(x + x) + 1.0)
}

/// The arc tangent.
pub fn atan(x: f32) -> f32 {
    libm::atanf(x)
}

/// The natural logarithm.
pub fn ln(x: f32) -> f32 {
    libm::logf(x)
}

/// The square root.
#[inline(always)]
pub fn sqrt(x: f32) -> f32 {
    super::dsp::sqrt(x)
}

/// Rounds `x`, ties to even, adds `zero` and saturates.
#[inline(always)]
pub fn quantise(x: f32, zero: u8) -> u8 {
    // The bits of positive floats are in order, so a large `x` still saturates the right way.
    let bits = (x + ROUNDER).to_bits() as i32;
    bits.saturating_sub(ROUNDER.to_bits() as i32 - i32::from(zero)).clamp(0, 255) as u8
}

/// `x²`.
#[inline(always)]
pub fn square<T: Copy + core::ops::Mul<Output = T>>(x: T) -> T {
    x * x
}
