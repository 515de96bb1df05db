//! Band powers of a window that is too long for its filters to be a matrix. No graph can hold these.

use limbic_kernels::Cleaning;
use limbic_signal::{band_pass, hamming};

/// For each row of `samples` values and each band, the variance of the cleaned, filtered and
/// tapered row.
pub fn band_powers(
    rows: &[f32],
    samples: usize,
    rate: f64,
    bands: &[[f64; 2]],
    order: usize,
) -> Vec<f32> {
    let cleaning = Cleaning::new(samples, rate);
    let taper: Vec<f64> = (0..samples).map(|time| hamming(time, samples)).collect();
    let mut powers = Vec::new();
    for row in rows.chunks_exact(samples) {
        let mut cleaned: Vec<f64> = row.iter().map(|&value| value.into()).collect();
        cleaning.apply(&mut cleaned);
        for &[low, high] in bands {
            let sections = band_pass(order, low, high, rate).expect("the spec's bands are checked");
            let mut filtered = cleaned.clone();
            for section in sections.iter() {
                section.filter(&mut filtered);
            }
            let tapered = || filtered.iter().zip(&taper).map(|(value, taper)| value * taper);
            let mean = tapered().sum::<f64>() / samples as f64;
            let squares: f64 = tapered().map(|value| (value - mean).powi(2)).sum();
            powers.push((squares / samples as f64) as f32);
        }
    }
    powers
}
