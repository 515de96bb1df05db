//! How well each electrode picks up EEG, as the page shows it.

use limbic_signal::{CLEANING_SHAPES, Fault, Windower, Windowing, cleaning_basis, project_out};

use crate::error::Result;

const VERDICTS_A_SECOND: usize = 4;

pub struct Contact {
    /// For each electrode, the last second's root mean square once it is cleaned, or -1 less the
    /// number of its fault. It is NaN until a second has passed.
    pub verdicts: Vec<f32>,
    windower: Windower<Vec<f32>>,
    samples: usize,
    /// The offset, drift and hum that a model's cleaning takes out of a window.
    basis: Vec<f64>,
}

impl Contact {
    pub fn new(electrodes: usize, rate: f64) -> Result<Self> {
        let samples = (rate.round() as usize).max(VERDICTS_A_SECOND);
        let hop = samples / VERDICTS_A_SECOND;
        let windowing = Windowing { electrodes, input_rate: rate, rate, samples, hop };
        let windower = limbic_runtime::windower(windowing)?;
        let mut basis = vec![0.0; CLEANING_SHAPES * samples];
        let shapes = cleaning_basis(samples, rate, &mut basis);
        basis.truncate(shapes * samples);
        Ok(Self { verdicts: vec![f32::NAN; electrodes], windower, samples, basis })
    }

    pub fn push(&mut self, frames: &[f32]) {
        self.windower.push(frames, |window| {
            let rows = window.values.chunks_exact(self.samples);
            for (verdict, row) in self.verdicts.iter_mut().zip(rows) {
                *verdict = match Fault::in_samples(row) {
                    Some(fault) => -1.0 - f32::from(fault as u8),
                    None => cleaned_rms(row, &self.basis),
                };
            }
        });
    }
}

fn cleaned_rms(row: &[f32], basis: &[f64]) -> f32 {
    let mut values: Vec<f64> = row.iter().map(|value| f64::from(value - row[0])).collect();
    project_out(basis, &mut values);
    (values.iter().map(|value| value * value).sum::<f64>() / row.len() as f64).sqrt() as f32
}
