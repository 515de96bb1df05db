//! Activations that level off. They keep a NaN, and have no branch, so loops over them become vectors.

use limbic_signal::exponential::exp_in_range;

/// Both functions are level long before this power of `e`.
const LARGEST_POWER: f32 = 86.0;

/// The logistic function.
#[inline(always)]
pub fn sigmoid(x: f32) -> f32 {
    1.0 / (1.0 + exp_in_range(-x.clamp(-LARGEST_POWER, LARGEST_POWER)))
}

/// The hyperbolic tangent.
#[inline(always)]
pub fn tanh(x: f32) -> f32 {
    let square = x * x;
    let series = x - x * square * (1.0 / 3.0 - square * (2.0 / 15.0));
    let general = 2.0 * sigmoid(x + x) - 1.0;
    // Near zero the general form cancels.
    if square < 1.0 / 64.0 { series } else { general }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_are_close_everywhere_and_keep_a_nan() {
        let steps = (-10_000..10_000).map(|step| step as f32 / 100.0);
        for x in steps.chain([f32::INFINITY, f32::NEG_INFINITY]) {
            assert!((sigmoid(x) - 1.0 / (1.0 + (-x).exp())).abs() < 3e-7, "{x}");
            assert!((tanh(x) - x.tanh()).abs() < 5e-7, "{x}");
        }
        assert!(sigmoid(f32::NAN).is_nan() && tanh(f32::NAN).is_nan());
    }
}
