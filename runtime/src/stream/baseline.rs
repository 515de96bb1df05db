//! A baseline that is taken from the stream itself.

use std::ops::Range;

use limbic_signal::Bridging;

use crate::{Error, MAX_BASELINE_END, MIN_BASELINE, baseline_waveform};

/// What a user is told when the first choice of baseline is passed over.
pub const POSTPONED_BASELINE: &str =
    "the baseline is spoiled, so the next sound stretch of its length is taken";

/// Holds frames back until the baseline among them has arrived.
pub struct Awaited {
    bridging: Bridging,
    /// Counted in values from the stream's start.
    span: Range<usize>,
    held: Vec<f32>,
    pub postponed: bool,
}

impl Awaited {
    pub fn new(bridging: Bridging, seconds: Range<f64>) -> Result<Self, Error> {
        let Range { start, end } = seconds;
        if !(0.0 <= start && start + MIN_BASELINE <= end && end <= MAX_BASELINE_END) {
            return Err(Error::BaselineSpan { start, end });
        }
        let span = values(bridging, start)..values(bridging, end);
        Ok(Self { bridging, span, held: Vec::new(), postponed: false })
    }

    /// Gives the baseline and all the frames so far, once it has the baseline.
    pub fn push(&mut self, frames: &[f32]) -> Result<Option<[Vec<f32>; 2]>, Error> {
        self.held.extend(frames);
        while let Some(resting) = self.held.get(self.span.clone()) {
            let next = self.span.end..self.span.end + self.span.len();
            match baseline_waveform(self.bridging, resting) {
                // A headset that is still being put on must not end the stream.
                Err(Error::BaselineSpoiled)
                    if next.end <= values(self.bridging, MAX_BASELINE_END) =>
                {
                    (self.span, self.postponed) = (next, true);
                }
                baseline => return Ok(Some([baseline?, std::mem::take(&mut self.held)])),
            }
        }
        Ok(None)
    }

    /// Why the stream cannot end here.
    pub fn unfinished(&self) -> Error {
        if self.postponed { Error::BaselineSpoiled } else { Error::EndsInBaseline }
    }
}

fn values(Bridging { windowing, .. }: Bridging, seconds: f64) -> usize {
    (seconds * windowing.input_rate).round() as usize * windowing.electrodes
}
