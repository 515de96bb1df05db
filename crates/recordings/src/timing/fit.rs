//! A straight line through the first timestamps, in spite of jitter, bursts and gaps.

use super::Stamp;
use super::counter::Counter;

#[rustfmt::skip]
const USUAL_RATES: [f64; 31] = [
    50.0, 64.0, 100.0, 125.0, 128.0, 160.0, 200.0, 220.0, 250.0, 256.0, 300.0, 400.0, 500.0, 512.0,
    600.0, 1000.0, 1024.0, 1200.0, 1600.0, 2000.0, 2048.0, 2400.0, 2500.0, 4000.0, 4096.0, 4800.0,
    5000.0, 8000.0, 8192.0, 10_000.0, 16_384.0,
];
/// A headset's crystal and the computer's clock differ by less than this share.
pub(super) const CLOCK_ERROR: f64 = 0.01;

/// What to make of long steps between rows that are otherwise evenly spaced.
#[derive(Clone, Copy)]
pub(super) enum Pauses {
    Losses,
    /// Those that recur are waits for the next burst.
    Waits,
}

/// Everything is in the timestamps' own unit.
pub(super) struct Fit {
    pub start: f64,
    /// The time from one row to the next.
    pub step: f64,
    /// The width of the band around the line that holds the stamps.
    pub jitter: f64,
    /// The time that the rows cover, without gaps.
    pub span: f64,
    /// The time in the steps that were taken for gaps.
    paused: f64,
    /// The standard error of `step`.
    error: f64,
}

/// A row's number and its time since the first.
type Point = (f64, f64);

impl Fit {
    /// Gives `None` unless time advances.
    pub(super) fn new(stamps: &[Stamp], counter: Option<&Counter>, pauses: Pauses) -> Option<Self> {
        let plain = Self::through(stamps, (0..stamps.len()).map(|row| row as f64), pauses)?;
        // Rows that are often lost make a clock seem slow, unless the counter puts them back.
        let numbers = counter.map(|counter| counter.clone().number(stamps));
        let numbers =
            numbers.filter(|numbers| numbers.last() != Some(&(stamps.len() as f64 - 1.0)));
        let counted =
            numbers.and_then(|numbers| Self::through(stamps, numbers.iter().copied(), pauses));
        let bears_out = |counted: &Self| counted.jitter <= 1.5 * plain.jitter + 0.1 * plain.step;
        Some(counted.filter(bears_out).unwrap_or(plain))
    }

    fn through(
        stamps: &[Stamp],
        numbers: impl Iterator<Item = f64> + Clone,
        pauses: Pauses,
    ) -> Option<Self> {
        let timed = numbers.zip(stamps).filter(|(_, stamp)| stamp.time.is_finite());
        let start = timed.clone().next()?.1.time;
        let points: Vec<Point> = timed.map(|(row, stamp)| (row, stamp.time - start)).collect();
        let longest = longest_pause(&points, pauses)?;
        let runs: Vec<&[Point]> = points.chunk_by(|a, b| pace(a, b).abs() <= longest).collect();
        let rough = slope(&runs)?.0;
        // The last row of a burst is stamped soonest after it was sampled.
        let ends = |run: &&[Point]| -> Vec<Point> {
            run.windows(2).filter(|p| pace(&p[0], &p[1]) > rough / 2.0).map(|p| p[0]).collect()
        };
        let ends: Vec<Vec<Point>> = runs.iter().map(ends).collect();
        let ends: Vec<&[Point]> = ends.iter().map(Vec::as_slice).collect();
        let (step, error) = slope(&ends).or_else(|| slope(&runs))?;
        let band = |run: &&[Point]| {
            let offsets = run.iter().map(|(row, time)| time - row * step);
            offsets.clone().fold(f64::MIN, f64::max) - offsets.fold(f64::MAX, f64::min)
        };
        let jitter = runs.iter().map(band).fold(0.0, f64::max);
        let between =
            runs.array_windows().map(|[before, after]| after[0].1 - before[before.len() - 1].1);
        let paused = between.filter(|pause| *pause > 0.0).sum();
        Some(Self { start, step, jitter, span: step * points.len() as f64, paused, error })
    }

    /// The fit for rows that are known to be `step` apart, so that any slower pace is losses.
    /// Those only put the stamps ahead, and what the stamps fall back by is their jitter.
    pub(super) fn despite_losses(&self, stamps: &[Stamp], step: f64) -> Self {
        let (mut highest, mut fall) = (f64::MIN, 0.0);
        for (row, stamp) in stamps.iter().enumerate() {
            let lag = stamp.time - self.start - row as f64 * step;
            highest = highest.max(lag);
            fall = f64::max(fall, highest - lag);
        }
        Self { step, jitter: self.jitter.min(fall), ..*self }
    }

    pub(super) fn is_much_paused(&self) -> bool {
        self.paused > 0.5 * self.span
    }

    /// Whether each stamp is close enough to its true time to show a single lost row.
    pub(super) fn is_regular(&self) -> bool {
        self.jitter < 0.55 * self.step
    }

    /// How wrong the rate could be, as a share of it.
    pub(super) fn uncertainty(&self) -> f64 {
        f64::max(3.0 * self.error / self.step, 0.5 * self.jitter / self.span)
    }

    /// The rate at which the rows came.
    pub(super) fn measured_rate(&self, tick: f64) -> f64 {
        1.0 / (self.step * tick)
    }

    /// The rate that the device was set to, as far as the stamps show it.
    pub(super) fn nominal_rate(&self, tick: f64) -> f64 {
        let (measured, doubt) = (self.measured_rate(tick), self.uncertainty() + 1e-7);
        let off = |rate: f64| (rate / measured - 1.0).abs();
        let usual = USUAL_RATES.into_iter().min_by(|a, b| off(*a).total_cmp(&off(*b)));
        let whole = measured.round();
        match usual {
            _ if doubt < 1e-4 && off(whole) <= doubt => whole,
            Some(usual) if off(usual) <= CLOCK_ERROR + doubt.min(0.05) => usual,
            _ if off(whole) <= doubt => whole,
            _ => (measured * 1e3).round() / 1e3,
        }
    }
}

fn pace(from: &Point, to: &Point) -> f64 {
    (to.1 - from.1) / (to.0 - from.0)
}

/// The longest step from row to row that is not a gap.
fn longest_pause(points: &[Point], pauses: Pauses) -> Option<f64> {
    let mut steps: Vec<f64> = points.windows(2).map(|pair| pace(&pair[0], &pair[1])).collect();
    steps.sort_by(f64::total_cmp);
    let median = *steps.get(steps.len().checked_sub(1)? / 2)?;
    let hurried = steps.iter().filter(|&&step| step < 0.6 * median).count();
    let is_even = median > 0.0 && hurried <= steps.len() / 200;
    let least = match pauses {
        Pauses::Losses if is_even => return Some(1.6 * median),
        Pauses::Losses => 0.0,
        Pauses::Waits => 4.0 * median.max(0.0),
    };
    // Pauses between bursts recur, and the few steps far longer than those are gaps.
    let long = &steps[steps.partition_point(|&step| step <= least)..];
    if matches!(pauses, Pauses::Waits) && long.len() < 2 {
        return None;
    }
    let recurring = long.get(long.len().checked_sub(1 + (long.len() / 2).min(3))?)?;
    Some(1.6 * recurring)
}

/// The least-squares slope that all the runs share, and its standard error.
fn slope(runs: &[&[Point]]) -> Option<(f64, f64)> {
    let (mut rows, mut both, mut times, mut count) = (0.0, 0.0, 0.0, 0.0);
    for run in runs.iter().filter(|run| run.len() > 1) {
        let mean = |part: fn(&Point) -> f64| run.iter().map(part).sum::<f64>() / run.len() as f64;
        let (mean_row, mean_time) = (mean(|point| point.0), mean(|point| point.1));
        for (row, time) in run.iter().map(|(row, time)| (row - mean_row, time - mean_time)) {
            rows += row * row;
            both += row * time;
            times += time * time;
        }
        count += run.len() as f64 - 1.0;
    }
    let slope = both / rows;
    let error = (f64::max(times - slope * both, 0.0) / (count * rows)).sqrt();
    (slope > 0.0 && slope.is_finite() && error.is_finite()).then_some((slope, error))
}
