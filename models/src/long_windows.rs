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

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    #[test]
    fn a_tone_has_its_tapered_power_in_its_own_band() {
        let (samples, rate) = (6000, 200.0);
        let tone = |time: usize| (500.0 + 20.0 * (TAU * 10.0 * time as f64 / rate).sin()) as f32;
        let row: Vec<f32> = (0..samples).map(tone).collect();
        let powers = band_powers(&row, samples, rate, &[[8.0, 13.0], [30.0, 45.0]], 5);
        // Half the amplitude's square, times the mean square of a Hamming taper.
        let expected = 200.0 * (0.54 * 0.54 + 0.46 * 0.46 / 2.0);
        assert!((powers[0] / expected - 1.0).abs() < 0.01 && powers[1] < 1e-3, "{powers:?}");
    }
}
