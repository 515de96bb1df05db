//! Layer normalisation and softmax over the last axis.

use limbic_kernels::{Standardising, softmax_row, with_wide_vectors};
use rayon::prelude::*;

use super::EPSILON;
use super::fused::{Array, Step};

/// Values that are worth handing to another thread.
pub const GRAIN: usize = 1 << 15;

/// The sum of `term` over pairs, in eight chains so that it vectorises.
#[inline(always)]
pub fn sum_of(a: &[f32], b: &[f32], term: impl Fn(f32, f32) -> f32) -> f32 {
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        (0..8).for_each(|lane| sums[lane] += term(a[lane], b[lane]));
    }
    sums.iter().sum::<f32>() + a_rest.iter().zip(b_rest).map(|(&a, &b)| term(a, b)).sum::<f32>()
}

/// The largest value, likewise.
#[inline(always)]
pub fn largest(values: &[f32]) -> f32 {
    let larger = |a: f32, b: f32| if b > a { b } else { a };
    let (blocks, rest) = values.as_chunks::<8>();
    let lanes = blocks.iter().fold([f32::MIN; 8], |lanes, block| {
        std::array::from_fn(|lane| larger(lanes[lane], block[lane]))
    });
    lanes.iter().chain(rest).copied().fold(f32::MIN, larger)
}

pub fn layer_norm([x, gamma, beta]: [Array; 3]) -> Step<3> {
    let width = gamma.values().len();
    let (mut normal, mut y) = (x.values().to_vec(), vec![0.0; x.values().len()]);
    let mut gains = Vec::with_capacity(y.len() / width);
    let (scales, shifts) = (gamma.values(), beta.values());
    for (row, y) in normal.chunks_exact_mut(width).zip(y.chunks_exact_mut(width)) {
        let Standardising { mean, scale: gain } = Standardising::of(row, EPSILON as f32);
        for (((x, y), scale), shift) in row.iter_mut().zip(y).zip(scales).zip(shifts) {
            *x = (*x - mean) * gain;
            *y = *x * scale + shift;
        }
        gains.push(gain);
    }
    let shape = x.shape().to_vec();
    Step::new(Array::new(y, &shape), move |gradient, _| {
        let (mut of_x, mut of_gamma, mut of_beta) =
            (vec![0.0; normal.len()], vec![0.0; width], vec![0.0; width]);
        let scales = &gamma.values()[..width];
        let rows = normal.chunks_exact(width).zip(gradient.chunks_exact(width)).zip(&gains);
        for (of_x, ((normal, gradient), gain)) in of_x.chunks_exact_mut(width).zip(rows) {
            for column in 0..width {
                of_gamma[column] += gradient[column] * normal[column];
                of_beta[column] += gradient[column];
                of_x[column] = gradient[column] * scales[column];
            }
            let mean = sum_of(of_x, normal, |g, _| g) / width as f32;
            let slope = sum_of(of_x, normal, |g, x| g * x) / width as f32;
            of_x.iter_mut().zip(normal).for_each(|(g, x)| *g = gain * (*g - mean - slope * x));
        }
        [
            Some(Array::new(of_x, &shape)),
            Some(Array::new(of_gamma, &[width])),
            Some(Array::new(of_beta, &[width])),
        ]
    })
}

/// Any lower, and products of the result would be subnormal, which is slow.
const LOWEST_EXPONENT: f32 = -50.0;

pub fn softmax([x]: [Array; 1]) -> Step<1> {
    let width = x.shape()[x.shape().len() - 1];
    let y = Array::new(
        by_rows(x.values(), width, |_, x, y| {
            with_wide_vectors(
                #[inline(always)]
                || {
                    y.copy_from_slice(x);
                    softmax_row(y, LOWEST_EXPONENT);
                },
            );
        }),
        x.shape(),
    );
    Step::new(y.clone(), move |gradient, _| {
        let values = y.values();
        let of_x = by_rows(gradient, width, |row, gradient, of_x| {
            let y = &values[row * width..][..width];
            let expected = sum_of(gradient, y, |g, y| g * y);
            of_x.iter_mut()
                .zip(gradient)
                .zip(y)
                .for_each(|((of_x, g), y)| *of_x = y * (g - expected));
        });
        [Some(Array::new(of_x, y.shape()))]
    })
}

/// Maps each row, with its index, to a row of the same width.
pub fn by_rows(
    values: &[f32],
    width: usize,
    map: impl Fn(usize, &[f32], &mut [f32]) + Sync,
) -> Vec<f32> {
    let mut mapped = vec![0.0; values.len()];
    let rows = mapped.par_chunks_exact_mut(width).zip(values.par_chunks_exact(width)).enumerate();
    rows.with_min_len(GRAIN.div_ceil(width))
        .for_each(|(row, (mapped, values))| map(row, values, mapped));
    mapped
}
