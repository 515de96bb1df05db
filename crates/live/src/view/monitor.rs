//! What each electrode is picking up: a short trace, and a verdict on its contact.

use std::collections::VecDeque;

use limbic_signal::{CLEANING_SHAPES, Electrode, Fault, Windower, cleaning_basis};

use crate::Result;
use crate::source::Signal;

/// Each point is a mean over one cycle of 50 Hz hum, which takes most of the hum out.
const POINTS_A_SECOND: f64 = 50.0;
const MOST_POINTS: usize = 1024;
/// How much of a trace's level is taken off with each point. The corner lies near 1 Hz.
const LEVELLING: f32 = 0.12;
const VERDICTS_A_SECOND: usize = 4;

pub(super) struct Monitor {
    pub lanes: Vec<Lane>,
    windower: Windower<Vec<f32>>,
    samples: usize,
    /// What a model's cleaning takes out of a window.
    basis: Vec<f64>,
    points_a_frame: f64,
    /// How much of the next point has passed, and in how many frames.
    progress: (f64, f32),
}

pub(super) struct Lane {
    pub electrode: Electrode,
    /// Microvolts, oldest first, with NaN for a fault.
    pub trace: VecDeque<f32>,
    /// The last second's fault, or its root mean square once cleaned. `None` until then.
    pub contact: Option<std::result::Result<f64, Fault>>,
    sum: f32,
    level: f32,
}

impl Monitor {
    pub(super) fn new(signal: &Signal) -> Result<Self> {
        let (rate, samples) = (signal.rate, signal.frames_in(1.0) as usize);
        let windower = limbic_runtime::windower(signal.windowing(VERDICTS_A_SECOND))?;
        let mut basis = vec![0.0; CLEANING_SHAPES * samples];
        let rows = cleaning_basis(samples, rate, &mut basis);
        basis.truncate(rows * samples);
        let lane = |&electrode| Lane {
            electrode,
            trace: VecDeque::new(),
            contact: None,
            sum: 0.0,
            level: f32::NAN,
        };
        let lanes = signal.electrodes.iter().map(lane).collect();
        Ok(Self {
            lanes,
            windower,
            samples,
            basis,
            points_a_frame: POINTS_A_SECOND / rate,
            progress: (0.0, 0.0),
        })
    }

    pub(super) fn push(&mut self, frames: &[f32]) {
        self.windower.push(frames, |window| {
            for (lane, row) in self.lanes.iter_mut().zip(window.values.chunks_exact(self.samples)) {
                lane.contact = Some(
                    Fault::in_samples(row).map_or_else(|| Ok(cleaned_rms(row, &self.basis)), Err),
                );
            }
        });
        for frame in frames.chunks_exact(self.lanes.len()) {
            self.lanes.iter_mut().zip(frame).for_each(|(lane, sample)| lane.sum += sample);
            self.progress = (self.progress.0 + self.points_a_frame, self.progress.1 + 1.0);
            if self.progress.0 >= 1.0 {
                self.lanes.iter_mut().for_each(|lane| lane.end_point(self.progress.1));
                self.progress = (self.progress.0.fract(), 0.0);
            }
        }
    }
}

impl Lane {
    fn end_point(&mut self, frames: f32) {
        let mean = std::mem::take(&mut self.sum) / frames;
        self.level = if self.level.is_finite() {
            self.level + LEVELLING * (mean - self.level)
        } else {
            mean
        };
        if self.trace.len() == MOST_POINTS {
            self.trace.pop_front();
        }
        self.trace.push_back(mean - self.level);
    }
}

/// The rows of `basis` are orthonormal, so their shares of the energy simply subtract.
fn cleaned_rms(row: &[f32], basis: &[f64]) -> f64 {
    let values = || row.iter().map(|value| f64::from(value - row[0]));
    let share = |shape: &[f64]| values().zip(shape).map(|(a, b)| a * b).sum::<f64>().powi(2);
    let removed: f64 = basis.chunks_exact(row.len()).map(share).sum();
    let energy: f64 = values().map(|value| value * value).sum();
    ((energy - removed).max(0.0) / row.len() as f64).sqrt()
}
