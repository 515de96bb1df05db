//! Cleaning and band filters as matrices, for whoever writes them into a graph or applies them.

use limbic_signal::{Biquad, CLEANING_SHAPES, cleaning_basis, project_out};

/// The orthonormal shapes that cleaning projects out of a window: offset, drift and hum.
pub struct Cleaning {
    samples: usize,
    basis: Vec<f64>,
}

impl Cleaning {
    pub fn new(samples: usize, rate: f64) -> Self {
        let mut basis = vec![0.0; CLEANING_SHAPES * samples];
        let shapes = cleaning_basis(samples, rate, &mut basis);
        basis.truncate(shapes * samples);
        Self { samples, basis }
    }

    /// Each shape, with a value for every sample.
    pub fn shapes(&self) -> std::slice::ChunksExact<'_, f64> {
        self.basis.chunks_exact(self.samples)
    }

    /// Cleans one electrode's part of a window. Cleaning is symmetric, so it also turns the weights
    /// for a cleaned window into those for a raw one.
    pub fn apply(&self, row: &mut [f64]) {
        assert_eq!(row.len(), self.samples);
        project_out(&self.basis, row);
    }
}

/// A filter that runs from rest over a window.
pub struct FilterMatrix {
    impulse_response: Vec<f64>,
}

impl FilterMatrix {
    /// For a window of at least one sample.
    pub fn new(sections: &[Biquad], samples: usize) -> Self {
        let mut impulse_response = vec![0.0; samples];
        impulse_response[0] = 1.0;
        for section in sections {
            section.filter(&mut impulse_response);
        }
        Self { impulse_response }
    }

    /// What the input's sample `from` adds to the output's sample `to`.
    pub fn weight(&self, from: usize, to: usize) -> f64 {
        to.checked_sub(from).map_or(0.0, |lag| self.impulse_response[lag])
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    fn tone(hertz: f64) -> impl Iterator<Item = f64> {
        (0..128).map(move |sample| (TAU * hertz * f64::from(sample) / 128.0).cos())
    }

    #[test]
    fn cleaning_removes_offset_and_hum_and_keeps_alpha() {
        let mut row: Vec<f64> =
            tone(10.0).zip(tone(50.0)).map(|(alpha, hum)| 900.0 + alpha + 40.0 * hum).collect();
        let mut alpha: Vec<f64> = tone(10.0).collect();
        let cleaning = Cleaning::new(128, 128.0);
        cleaning.apply(&mut row);
        cleaning.apply(&mut alpha);
        assert!(row.iter().zip(&alpha).all(|(left, alpha)| (left - alpha).abs() < 1e-9));
        let power = alpha.iter().map(|value| value * value).sum::<f64>() / 128.0;
        assert!((power - 0.5).abs() < 0.005, "{power}");
    }

    #[test]
    fn the_matrix_gives_what_the_sections_do() {
        let sections = limbic_signal::band_pass(3, 8.0, 13.0, 128.0).unwrap();
        let mut filtered: Vec<f64> = tone(9.0).collect();
        for section in &sections {
            section.filter(&mut filtered);
        }
        let matrix = FilterMatrix::new(&sections, 128);
        for (to, expected) in filtered.into_iter().enumerate() {
            let terms = tone(9.0).enumerate().map(|(from, value)| value * matrix.weight(from, to));
            assert!((terms.sum::<f64>() - expected).abs() < 1e-12);
        }
    }
}
