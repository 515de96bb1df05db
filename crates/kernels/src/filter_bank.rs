//! The filters of one band, of whose outputs only powers and covariances are taken.
//!
//! Those stay the same when the filters are rotated among themselves, so they are turned until each
//! starts one sample later than the last. That saves up to half of the multiplications.

use crate::Product;

/// The filters that start together: a whole number of the product's tiles.
const PANEL: usize = 12;
/// Rotating more weights than these would hold up a model's loading.
const MOST_ROTATED: usize = 1 << 16;

pub struct FilterBank {
    samples: usize,
    count: usize,
    /// The first sample that each panel reads, and from there on, `[sample][filter]`.
    panels: Vec<(usize, Vec<f32>)>,
}

impl FilterBank {
    /// Takes at least one filter, each with a weight for every sample.
    pub fn new(mut filters: Vec<Vec<f64>>) -> Self {
        let samples = filters[0].len();
        let is_rotated = samples * filters.len() <= MOST_ROTATED;
        if is_rotated {
            stagger(&mut filters);
        }
        let panel = |(index, filters): (usize, &[Vec<f64>])| {
            let first = if is_rotated { index * PANEL } else { 0 };
            let at = |sample: usize| filters.iter().map(move |filter| filter[sample] as f32);
            (first, (first..samples).flat_map(at).collect())
        };
        let panels = filters.chunks(PANEL).enumerate().map(panel).collect();
        Self { samples, count: filters.len(), panels }
    }

    /// How many outputs each signal gives.
    pub fn count(&self) -> usize {
        self.count
    }

    /// From `[sample][signal]` to `[output][signal]`. `pitch` is whole vectors of signals.
    pub fn apply(&self, signals: &[f32], outputs: &mut [f32], pitch: usize) {
        for ((first, weights), outputs) in self.panels.iter().zip(outputs.chunks_mut(PANEL * pitch))
        {
            let depth = self.samples - first;
            let rows = weights.len() / depth;
            let (a_strides, b_pitch, c_pitch) = ([1, rows], pitch, pitch);
            let product = Product { rows, depth, columns: pitch, a_strides, b_pitch, c_pitch };
            product.assign(weights, &signals[first * pitch..], outputs);
        }
    }
}

/// Householder's reflections, after which filter `n` has only zeros before sample `n`.
fn stagger(filters: &mut Vec<Vec<f64>>) {
    let samples = filters[0].len();
    for first in 0..samples.min(filters.len()) {
        let later = &mut filters[first..];
        let mut normal: Vec<f64> = later.iter().map(|filter| filter[first]).collect();
        let squared = |values: &[f64]| values.iter().map(|value| value * value).sum::<f64>();
        normal[0] += squared(&normal).sqrt().copysign(normal[0]);
        let length = squared(&normal);
        if length == 0.0 {
            continue;
        }
        let mut along = vec![0.0; samples - first];
        for (filter, share) in later.iter().zip(&normal) {
            along.iter_mut().zip(&filter[first..]).for_each(|(sum, own)| *sum += share * own);
        }
        for (filter, share) in later.iter_mut().zip(&normal) {
            let scale = 2.0 * share / length;
            filter[first..].iter_mut().zip(&along).for_each(|(own, sum)| *own -= scale * sum);
        }
    }
    filters.truncate(samples);
}
