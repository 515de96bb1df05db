//! Softmax, normalisation and reductions, in loops that the compiler turns into vectors.
//!
//! Firmware has no copy of these: its compiler writes them as loops for each model's shapes.

use limbic_signal::exponential::exp_in_range;

use crate::{LANES, with_wide_vectors};

/// Its exponential is about 1e-37, near the smallest normal float.
const LOWEST_POWER: f32 = -86.0;

/// `e` to a power from `lowest` to 0. A NaN stays one.
#[inline(always)]
fn exp(x: f32, lowest: f32) -> f32 {
    exp_in_range(if x < lowest { lowest } else { x })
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

/// Unlike `max`, it keeps a NaN on either side.
#[inline(always)]
pub fn larger(a: f32, b: f32) -> f32 {
    if b > a || b.is_nan() { b } else { a }
}

/// Turns each row of `width` values into probabilities.
pub fn softmax(rows: &mut [f32], width: usize) {
    with_wide_vectors(
        #[inline(always)]
        || {
            for row in rows.chunks_exact_mut(width) {
                softmax_row(row, LOWEST_POWER);
            }
        },
    );
}

/// Turns one row into probabilities. No value counts as further below the largest than `lowest`,
/// which is -86 or above. Call it inside [`with_wide_vectors`].
#[inline(always)]
pub fn softmax_row(row: &mut [f32], lowest: f32) {
    // A row that is all -inf must become NaN. A NaN reaches the sum, so this maximum may drop it.
    let largest = fold(row, f32::NEG_INFINITY, |value| value, |a, b| if b > a { b } else { a });
    for value in &mut *row {
        *value = exp(*value - largest, lowest);
    }
    let share = sum(row, |value| value).recip();
    for value in row {
        *value *= share;
    }
}

/// What gives a row mean 0 and variance 1: `(value - mean) * scale`.
#[derive(Clone, Copy)]
pub struct Standardising {
    pub mean: f32,
    pub scale: f32,
}

impl Standardising {
    /// `epsilon` is added to the variance.
    #[inline(always)]
    pub fn of(row: &[f32], epsilon: f32) -> Self {
        let mean = sum(row, |value| value) / row.len() as f32;
        let variance = sum(row, |value| (value - mean) * (value - mean)) / row.len() as f32;
        Self { mean, scale: (variance + epsilon).sqrt().recip() }
    }
}

/// Gives each row mean 0 and variance 1, and then each column its gain and its shift.
pub fn layer_norm(rows: &mut [f32], [gains, shifts]: [&[f32]; 2], epsilon: f32) {
    with_wide_vectors(
        #[inline(always)]
        || {
            for row in rows.chunks_exact_mut(gains.len()) {
                let Standardising { mean, scale } = Standardising::of(row, epsilon);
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
        let exp = |x| super::exp(x, super::LOWEST_POWER);
        for x in (0..86_000).map(|step| step as f32 / -1000.0) {
            let error = f64::from(exp(x)) / f64::from(x).exp() - 1.0;
            assert!(error.abs() < 3e-7, "{x}: {error}");
        }
        assert!(exp(f32::NAN).is_nan() && exp(f32::NEG_INFINITY) < 1e-37);
    }
}
