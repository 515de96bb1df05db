//! Softmax, normalisation and reductions, in loops that the compiler turns into vectors.

use std::f32::consts::LOG2_E;

use crate::bytes::ROUNDER;
use crate::{LANES, with_wide_vectors};

/// `e` to a power of at most 0, within 3e-7 of it down to 1e-37. A NaN stays one.
#[inline(always)]
fn exp(x: f32) -> f32 {
    /// `ln 2` in two parts, the first of so few bits that its multiples are exact.
    const LN_2: [f32; 2] = [355.0 / 512.0, -2.121_944_4e-4];
    const SERIES: [f32; 6] = [1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0];
    let x = if x < -86.0 { -86.0 } else { x };
    let rounded = x * LOG2_E + ROUNDER;
    let halvings = rounded - ROUNDER;
    let rest = x - halvings * LN_2[0] - halvings * LN_2[1];
    let series = SERIES.iter().fold(1.0 / 720.0, |sum, term| sum * rest + term);
    series * f32::from_bits(rounded.to_bits().wrapping_add(127) << 23)
}

/// Joins the `term` of every value, in a fixed order that suits vectors.
#[inline(always)]
fn fold(
    values: &[f32],
    start: f32,
    term: impl Fn(f32) -> f32,
    join: impl Fn(f32, f32) -> f32,
) -> f32 {
    let (whole, rest) = values.as_chunks::<LANES>();
    let mut lanes = [start; LANES];
    for values in whole {
        (0..LANES).for_each(|lane| lanes[lane] = join(lanes[lane], term(values[lane])));
    }
    for half in [8, 4, 2, 1] {
        (0..half).for_each(|lane| lanes[lane] = join(lanes[lane], lanes[lane + half]));
    }
    rest.iter().fold(lanes[0], |total, &value| join(total, term(value)))
}

#[inline(always)]
fn sum(values: &[f32], term: impl Fn(f32) -> f32) -> f32 {
    fold(values, 0.0, term, |a, b| a + b)
}

#[inline(always)]
fn larger(a: f32, b: f32) -> f32 {
    if b > a { b } else { a }
}

/// Turns each row of `width` values into probabilities.
pub fn softmax(rows: &mut [f32], width: usize) {
    with_wide_vectors(
        #[inline(always)]
        || {
            for row in rows.chunks_exact_mut(width) {
                let largest = fold(row, f32::MIN, |value| value, larger);
                row.iter_mut().for_each(|value| *value = exp(*value - largest));
                let share = sum(row, |value| value).recip();
                row.iter_mut().for_each(|value| *value *= share);
            }
        },
    );
}

/// Gives each row mean 0 and variance 1, and then each column its gain and its shift.
pub fn layer_norm(rows: &mut [f32], [gains, shifts]: [&[f32]; 2], epsilon: f32) {
    with_wide_vectors(
        #[inline(always)]
        || {
            for row in rows.chunks_exact_mut(gains.len()) {
                let mean = sum(row, |value| value) / row.len() as f32;
                let variance = sum(row, |value| (value - mean) * (value - mean)) / row.len() as f32;
                let scale = (variance + epsilon).sqrt().recip();
                for ((value, gain), shift) in row.iter_mut().zip(gains).zip(shifts) {
                    *value = (*value - mean) * scale * gain + shift;
                }
            }
        },
    );
}

/// What becomes of the values along an axis.
#[derive(Clone, Copy, PartialEq)]
pub enum Reduction {
    Sum,
    Mean,
    Largest,
}

impl Reduction {
    /// From `[outer][length][inner]` to `[outer][inner]`.
    pub fn apply(self, values: &[f32], [length, inner]: [usize; 2], results: &mut [f32]) {
        match self {
            Self::Largest => reduce(values, [length, inner], results, f32::NEG_INFINITY, larger),
            _ => reduce(values, [length, inner], results, 0.0, |a, b| a + b),
        }
        if self == Self::Mean {
            results.iter_mut().for_each(|result| *result /= length as f32);
        }
    }
}

fn reduce(
    values: &[f32],
    [length, inner]: [usize; 2],
    results: &mut [f32],
    start: f32,
    join: impl Fn(f32, f32) -> f32 + Copy,
) {
    with_wide_vectors(
        #[inline(always)]
        || {
            for (block, results) in values.chunks(length * inner).zip(results.chunks_mut(inner)) {
                if inner == 1 {
                    results[0] = fold(block, start, |value| value, join);
                    continue;
                }
                let (vectors, rest) = results.as_chunks_mut::<LANES>();
                for (first, results) in (0..).step_by(LANES).zip(vectors) {
                    let mut lanes = [start; LANES];
                    for row in block.chunks_exact(inner) {
                        for (lane, &value) in lanes.iter_mut().zip(&row[first..][..LANES]) {
                            *lane = join(*lane, value);
                        }
                    }
                    *results = lanes;
                }
                for (column, result) in (inner - rest.len()..).zip(rest) {
                    *result = block[column..].iter().step_by(inner).copied().fold(start, join);
                }
            }
        },
    );
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_exponential_is_as_good_as_a_float() {
        for x in (0..86_000).map(|step| step as f32 / -1000.0) {
            let error = f64::from(super::exp(x)) / f64::from(x).exp() - 1.0;
            assert!(error.abs() < 3e-7, "{x}: {error}");
        }
        assert!(super::exp(f32::NAN).is_nan() && super::exp(f32::NEG_INFINITY) < 1e-37);
    }
}
