//! The rate at which frames really arrive.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

const SPACING: Duration = Duration::from_millis(100);
const MOST_POINTS: usize = 300;

/// Fits a line through the count of frames over the last half minute.
#[derive(Default)]
pub(super) struct RateMeter {
    points: VecDeque<(Instant, u64)>,
}

impl RateMeter {
    /// Notes that `frames` had arrived by `time`, and says whether that made a new point.
    pub(super) fn note(&mut self, time: Instant, frames: u64) -> bool {
        if self.points.back().is_some_and(|(last, _)| time - *last < SPACING) {
            return false;
        }
        if self.points.len() == MOST_POINTS {
            self.points.pop_front();
        }
        self.points.push_back((time, frames));
        true
    }

    /// The rate in hertz, and the seconds that it was measured over: at least one.
    pub(super) fn measure(&self) -> Option<(f64, f64)> {
        let (&(start, first), &(end, _)) = self.points.front().zip(self.points.back())?;
        let points = self
            .points
            .iter()
            .map(|&(time, frames)| ((time - start).as_secs_f64(), frames - first));
        let mean = points.clone().map(|(time, _)| time).sum::<f64>() / self.points.len() as f64;
        let spread: f64 = points.clone().map(|(time, _)| (time - mean).powi(2)).sum();
        let rise: f64 = points.map(|(time, frames)| (time - mean) * frames as f64).sum();
        let seconds = (end - start).as_secs_f64();
        (seconds >= 1.0).then(|| (rise / spread, seconds))
    }

    /// The measured rate, if neither a crystal's error nor bursts explain its distance from
    /// `declared`.
    pub(super) fn disagreement(&self, declared: f64) -> Option<f64> {
        let (rate, seconds) = self.measure().filter(|(_, seconds)| *seconds >= 5.0)?;
        ((rate / declared - 1.0).abs() > 0.02 + 0.5 / seconds).then_some(rate)
    }
}
