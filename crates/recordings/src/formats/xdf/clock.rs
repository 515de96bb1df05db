//! Brings a stream's timestamps onto the recording computer's clock.

use std::ops::Range;

/// An offset that changes by more than this, in seconds, belongs to a clock that restarted.
const RESET_SECONDS: f64 = 1.0;
/// Offsets are measured about every 5 s, so a stretch reaches this far past its first and last.
const REACH_SECONDS: f64 = 10.0;
/// More restarts than this are noise, and would make each look-up slow.
const MAX_STRETCHES: usize = 256;

/// One measurement: at the stream's `time`, the recorder's clock was ahead by `value`.
pub(super) struct Offset {
    pub time: f64,
    pub value: f64,
    /// Where it lies in the file.
    pub position: u64,
}

/// A line through the offsets between two restarts.
struct Stretch {
    times: Range<f64>,
    positions: Range<u64>,
    centre: (f64, f64),
    drift: f64,
}

pub(super) struct Correction(Vec<Stretch>);

impl Correction {
    pub(super) fn new(offsets: &[Offset]) -> Self {
        let steady =
            |a: &Offset, b: &Offset| b.time >= a.time && (b.value - a.value).abs() < RESET_SECONDS;
        Self(offsets.chunk_by(steady).take(MAX_STRETCHES).map(fit).collect())
    }

    /// Corrects a timestamp from the chunk at `position`. A clock that restarted may show the
    /// same time twice, and the place in the file then tells which is meant.
    pub(super) fn apply(&self, time: f64, position: u64) -> f64 {
        let distance = |stretch: &&Stretch| {
            let seconds =
                f64::max(stretch.times.start - time, time - stretch.times.end) - REACH_SECONDS;
            let Range { start, end } = stretch.positions;
            (seconds as u64, start.saturating_sub(position).max(position.saturating_sub(end)))
        };
        let nearest = self.0.iter().min_by_key(distance);
        nearest.map_or(time, |stretch| {
            time + stretch.centre.1 + stretch.drift * (time - stretch.centre.0)
        })
    }
}

/// Medians keep a slow network reply from tilting the line.
fn fit(offsets: &[Offset]) -> Stretch {
    let median = |mut values: Vec<f64>| {
        values.sort_by(f64::total_cmp);
        values.get(values.len() / 2).copied().unwrap_or(0.0)
    };
    let (first, last) = (&offsets[0], &offsets[offsets.len() - 1]);
    let pairs = offsets.iter().zip(&offsets[offsets.len().div_ceil(2)..]);
    let slopes = pairs.map(|(early, late)| (late.value - early.value) / (late.time - early.time));
    let drift = median(slopes.filter(|slope| slope.is_finite()).collect());
    let level = median(
        offsets.iter().map(|offset| offset.value - drift * (offset.time - first.time)).collect(),
    );
    Stretch {
        times: first.time..last.time,
        positions: first.position..last.position,
        centre: (first.time, level),
        drift,
    }
}
