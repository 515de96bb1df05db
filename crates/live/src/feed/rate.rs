//! The rate at which frames really arrive, and whether a device is misread.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::source::RateEvidence;

const SPACING: Duration = Duration::from_millis(100);
const MOST_POINTS: usize = 300;
/// The shortest time over which a rate is judged.
const JUDGED_SECONDS: f64 = 5.0;
/// A smaller error moves alpha by under 1 Hz, and only draws a warning.
const SPOILING_ERROR: f64 = 0.1;
/// Arrivals further than this from a steady pace are a burst or a hiccup, not another rate.
const STEADY_SECONDS: f64 = 0.3;

/// Keeps the count of frames over the last half minute.
#[derive(Default)]
pub(super) struct RateMeter {
    points: VecDeque<(Instant, u64)>,
}

/// A straight line through counts of frames.
struct Fit {
    rate: f64,
    seconds: f64,
    /// The seconds by which the furthest point misses it.
    scatter: f64,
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

    /// The rate in hertz, once there is a second to measure it over.
    pub(super) fn measure(&self) -> Option<f64> {
        self.fit(0).filter(|fit| fit.seconds >= 1.0).map(|fit| fit.rate)
    }

    /// The measured rate, if neither a crystal's error nor bursts explain its distance from
    /// `declared`.
    pub(super) fn disagreement(&self, declared: f64) -> Option<f64> {
        let Fit { rate, seconds, .. } = self.fit(0).filter(|fit| fit.seconds >= JUDGED_SECONDS)?;
        ((rate / declared - 1.0).abs() > 0.02 + 0.5 / seconds).then_some(rate)
    }

    /// The line over the last [`JUDGED_SECONDS`].
    fn lately(&self) -> Option<Fit> {
        let (now, _) = *self.points.back()?;
        let old = |(time, _): &(Instant, u64)| (now - *time).as_secs_f64() >= JUDGED_SECONDS;
        self.fit(self.points.iter().rposition(old)?)
    }

    fn fit(&self, from: usize) -> Option<Fit> {
        let (&(start, first), &(end, _)) = self.points.get(from).zip(self.points.back())?;
        let points = (self.points.range(from..))
            .map(|&(time, frames)| ((time - start).as_secs_f64(), (frames - first) as f64));
        let mean = |part: fn((f64, f64)) -> f64| {
            points.clone().map(part).sum::<f64>() / points.len() as f64
        };
        let (middle, level) = (mean(|point| point.0), mean(|point| point.1));
        let points = points.map(|(time, frames)| (time - middle, frames - level));
        let spread: f64 = points.clone().map(|(time, _)| time * time).sum();
        let rate = points.clone().map(|(time, frames)| time * frames).sum::<f64>() / spread;
        let scatter = points.map(|(time, frames)| (frames / rate - time).abs()).fold(0.0, f64::max);
        Some(Fit { rate, seconds: (end - start).as_secs_f64(), scatter })
    }
}

/// Decides when a device's windows are withheld for their rate.
pub(super) struct RateJudge {
    declared: f64,
    evidence: RateEvidence,
    /// The rate that the device really has, while that spoils its windows.
    pub wrong_rate: Option<f64>,
}

impl RateJudge {
    pub(super) fn new(declared: f64, evidence: RateEvidence) -> Self {
        let mut judge = Self { declared, evidence, wrong_rate: None };
        if let RateEvidence::Stamps(rate) = evidence {
            judge.wrong_rate = judge.spoils(rate).then_some(rate);
        }
        judge
    }

    fn spoils(&self, rate: f64) -> bool {
        (rate / self.declared - 1.0).abs() > SPOILING_ERROR
    }

    pub(super) fn review(&mut self, meter: &RateMeter) {
        let Some(Fit { rate, scatter, .. }) = meter.lately() else { return };
        let believed = match self.evidence {
            RateEvidence::None => false,
            RateEvidence::Stamps(stamped) => self.spoils(stamped),
            RateEvidence::SlowArrival => rate < self.declared,
        };
        if !self.spoils(rate) {
            self.wrong_rate = None;
        } else if scatter <= STEADY_SECONDS {
            self.wrong_rate = believed.then_some(rate);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The changes of verdict at 250 Hz, for stretches of `(seconds, frames a second)`.
    fn verdicts(evidence: RateEvidence, stretches: &[(f64, f64)]) -> Vec<bool> {
        let (mut meter, mut judge) = (RateMeter::default(), RateJudge::new(250.0, evidence));
        let (mut now, mut frames) = (Instant::now(), 0.0);
        let mut verdicts = vec![judge.wrong_rate.is_some()];
        for &(seconds, rate) in stretches {
            for _ in 0..(seconds * 50.0) as usize {
                (now, frames) = (now + Duration::from_millis(20), frames + rate / 50.0);
                if rate > 0.0 && meter.note(now, frames as u64) {
                    judge.review(&meter);
                }
                verdicts.push(judge.wrong_rate.is_some());
            }
        }
        verdicts.dedup();
        verdicts
    }

    #[test]
    fn a_slow_device_is_misread_until_it_keeps_its_rate_again() {
        let stretches = [(9.0, 250.0), (9.0, 200.0), (6.0, 250.0)];
        assert_eq!(verdicts(RateEvidence::SlowArrival, &stretches), [false, true, false]);
        assert_eq!(verdicts(RateEvidence::None, &stretches), [false]);
    }

    #[test]
    fn hiccups_small_errors_and_fast_replays_withhold_nothing() {
        for pause in [0.2, 0.4, 0.7, 1.0, 1.9] {
            let catching_up = (0.02, 250.0 * (pause + 0.02) / 0.02);
            let hiccup = [(9.0, 250.0), (pause, 0.0), catching_up, (9.0, 250.0)];
            assert_eq!(verdicts(RateEvidence::SlowArrival, &hiccup), [false], "{pause} s");
        }
        for rate in [235.0, 500.0] {
            assert_eq!(verdicts(RateEvidence::SlowArrival, &[(40.0, rate)]), [false], "{rate} Hz");
        }
    }

    #[test]
    fn timestamps_are_believed_at_once_unless_the_arrivals_prove_them_wrong() {
        assert_eq!(verdicts(RateEvidence::Stamps(500.0), &[(20.0, 500.0)]), [true]);
        assert_eq!(verdicts(RateEvidence::Stamps(500.0), &[(6.0, 250.0)]), [true, false]);
        assert_eq!(verdicts(RateEvidence::Stamps(256.0), &[(20.0, 1000.0)]), [false]);
    }
}
