//! The user's preprocessing, in the graph.

use limbic_kernels::FilterMatrix;
use limbic_modelfile::setting::{BAND, RATE, SCALE};
use limbic_modelfile::{EEG, FEATURES, FrontEnd, Operator};
use limbic_signal::{CLEANING_SHAPES, band_pass, cleaning_basis};

use crate::writer::{Flow, Value, Writer};
use crate::{Refusal, ensure};

const ORDER: usize = 4;
/// In the graph a filter is a square matrix of the window's length.
const MAX_FILTERED_SAMPLES: usize = 4096;
/// Makes a flat electrode zero, in square microvolts.
const LEAST_VARIANCE: f64 = 1e-12;

/// What was done to each window before the network was trained on it, in this order.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Preparation {
    /// Limbic's own removal of offset, drift and hum.
    pub clean: bool,
    /// The edges, in hertz, of a fourth-order Butterworth band-pass that starts from rest.
    pub band: Option<[f64; 2]>,
    /// What microvolts are multiplied by: 1e-6 gives volts.
    pub scale: Option<f64>,
    /// Whether each electrode gets mean 0 and variance 1.
    pub standardise: bool,
}

impl Preparation {
    pub(crate) fn front_end(&self) -> FrontEnd {
        FrontEnd::Imported { clean: self.clean, band: self.band, order: ORDER }
    }

    /// What the network is given.
    pub(crate) fn write(
        &self,
        writer: &mut Writer,
        shape @ [_, samples]: [usize; 2],
        rate: f64,
    ) -> Refusal<Flow> {
        let mut x = Flow::of(EEG, &shape);
        if self.clean {
            let mean = writer.reduce(Operator::ReduceMean, &x, &[2]);
            let centred = writer.binary(Operator::Sub, x, mean);
            let mut basis = vec![0.0; CLEANING_SHAPES * samples];
            let rows = cleaning_basis(samples, rate, &mut basis);
            let overlaps = writer.matmul(
                &centred,
                Value::matrix([samples, rows], |sample, row| basis[row * samples + sample]),
            )?;
            let unwanted = writer.matmul(
                overlaps,
                Value::matrix([rows, samples], |row, sample| basis[row * samples + sample]),
            )?;
            x = writer.binary(Operator::Sub, centred, unwanted);
        }
        if let Some([low, high]) = self.band {
            let sections = band_pass(ORDER, low, high, rate).ok_or_else(|| {
                format!("{BAND} {low},{high} must rise, from above 0 to below {} Hz, which is half of {RATE}", rate / 2.0)
            })?;
            ensure(samples <= MAX_FILTERED_SAMPLES, || {
                format!(
                    "{BAND} takes windows of up to {MAX_FILTERED_SAMPLES} samples, and the network has {samples}. Put the filter into the network"
                )
            })?;
            let filter = FilterMatrix::new(&sections, samples);
            x = writer
                .matmul(x, Value::matrix([samples, samples], |from, to| filter.weight(from, to)))?;
        }
        x = writer.named(&x, &shape, FEATURES);
        let scale = self.scale.unwrap_or(1.0);
        ensure((scale as f32).is_normal(), || {
            format!("{SCALE} {scale} must be a number other than 0. Volts are 1e-6")
        })?;
        // Standardising leaves nothing of a scale but its sign.
        let scale = if self.standardise { scale.signum() } else { scale };
        if scale != 1.0 {
            x = writer.with_number(Operator::Mul, &x, scale as f32);
        }
        Ok(if self.standardise { writer.standardised(&x, &[2], LEAST_VARIANCE as f32) } else { x })
    }
}
