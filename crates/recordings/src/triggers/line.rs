//! One channel or column of numeric codes, and which of its changes are events.

use super::Coding;
use super::rest::{PULSE_SECONDS, Run, most_visited, resting_value, visits};
use crate::error::Attempt;
use crate::limits::{MAX_ANNOTATIONS, too_many_events};
use crate::notes::Annotation;

/// A line that changes this often in a second holds a signal, unless it pulses from one value.
const BUSY_PACE: f64 = 40.0;
/// No experiment sends codes this often.
const MAX_PACE: f64 = 300.0;
/// Fewer changes than this do not show whether a line is analogue.
const TELLING_CHANGES: usize = 16;

/// The lines that a source has to feed. There are none unless annotations are wanted.
#[derive(Default)]
pub(crate) struct Triggers {
    pub lines: Vec<Line>,
    /// Whether `--label` named the line, so that it alone gives the events.
    pub asked_for: bool,
}

impl Triggers {
    /// Feeds every line from a frame in which channel `n` holds `value(n)`.
    pub(crate) fn scan(&mut self, seconds: f64, value: impl Fn(usize) -> f64) -> Attempt<()> {
        self.lines.iter_mut().try_for_each(|line| line.push(seconds, value(line.channel)))
    }
}

/// A line is judged once all of it has been seen, since only then is its resting value known.
pub(crate) struct Line {
    pub name: String,
    pub channel: usize,
    pub coding: Coding,
    /// `(gain, offset)` from the values pushed to the codes that were sent.
    pub calibration: (f64, f64),
    runs: Vec<Run>,
    samples: u64,
    is_analogue: bool,
}

impl Line {
    pub(crate) fn new(name: &str, channel: usize, coding: Coding) -> Self {
        Self {
            name: name.to_owned(),
            channel,
            coding,
            calibration: (1.0, 0.0),
            runs: Vec::new(),
            samples: 0,
            is_analogue: false,
        }
    }

    /// Takes the next sample.
    pub(crate) fn push(&mut self, seconds: f64, value: f64) -> Attempt<()> {
        self.push_after(0, seconds, value)
    }

    /// Takes a sample that follows `repeats` more of the last one.
    pub(crate) fn push_after(&mut self, repeats: u64, seconds: f64, value: f64) -> Attempt<()> {
        self.samples += repeats + 1;
        let value = if value.is_finite() { value + 0.0 } else { f64::NAN };
        let is_same = self.runs.last().is_some_and(|run| run.value.to_bits() == value.to_bits());
        if is_same || self.is_analogue || (value.is_nan() && self.coding == Coding::Pulses) {
            return Ok(());
        }
        if self.runs.len() > 2 * MAX_ANNOTATIONS {
            if !self.changes_like_a_signal(seconds) {
                return Err(too_many_events());
            }
            (self.is_analogue, self.runs) = (true, Vec::new());
            return Ok(());
        }
        self.end_run(seconds);
        self.runs.push(Run { start: seconds, seconds: 0.0, value });
        Ok(())
    }

    fn end_run(&mut self, seconds: f64) {
        if let Some(last) = self.runs.last_mut() {
            last.seconds = seconds - last.start;
        }
    }

    fn changes_like_a_signal(&self, end: f64) -> bool {
        if self.coding == Coding::States || self.runs.len() < TELLING_CHANGES {
            return false;
        }
        let pace = self.runs.len() as f64 / (end - self.runs[0].start);
        let returns = || most_visited(&self.runs).map_or(0, |home| visits(&self.runs, home));
        let rarely_holds = pace > 2.0 && 5 * self.runs.len() as u64 > 2 * self.samples;
        rarely_holds || pace > MAX_PACE || (pace > BUSY_PACE && 5 * returns() < 2 * self.runs.len())
    }

    /// The events of a line that ends at `end`, or `None` if it holds a signal.
    pub(crate) fn events(&mut self, end: f64) -> Option<Vec<Annotation>> {
        if self.is_analogue || self.changes_like_a_signal(end) {
            return None;
        }
        self.end_run(end);
        self.calibrate();
        let rest = resting_value(&self.runs, self.coding);
        // A line that rests high and sends no other code is pulled down to 0 for its events.
        let is_active_low = self.runs.iter().all(|run| run.value == 0.0 || Some(run.value) == rest);
        let mut chosen: Vec<&Run> = Vec::new();
        let mut follows_event = false;
        for (at, run) in self.runs.iter().enumerate() {
            let only_returns = self.coding == Coding::Pulses && follows_event && self.is_return(at);
            follows_event = self.is_event(at, rest, is_active_low) && !only_returns;
            if follows_event {
                chosen.push(run);
            }
        }
        // An input's first value is often left over from before, unless it is sent again.
        if self.coding == Coding::Pulses
            && let [first, later @ ..] = &chosen[..]
            && first.start == self.runs[0].start
            && later.iter().all(|run| run.value != first.value)
        {
            chosen.remove(0);
        }
        let event = |run: &Run| Annotation {
            onset: run.start,
            duration: if self.coding == Coding::Pulses { 0.0 } else { run.seconds },
            text: run.value.to_string(),
        };
        Some(chosen.into_iter().map(event).collect())
    }

    /// Some programs scale a trigger channel like an electrode, and others leave its codes as
    /// they are under a range that means nothing. The scale is meant if it gives whole numbers.
    fn calibrate(&mut self) {
        let (gain, offset) = self.calibration;
        let scaled = |run: &Run| run.value * gain + offset;
        let is_whole = |run: &Run| (scaled(run) - scaled(run).round()).abs() <= gain.abs();
        let stay_apart = |[a, b]: &[Run; 2]| scaled(a).round() != scaled(b).round();
        if self.calibration != (1.0, 0.0)
            && self.runs.iter().all(is_whole)
            && self.runs.array_windows().all(stay_apart)
        {
            self.runs.iter_mut().for_each(|run| run.value = scaled(run).round() + 0.0);
        }
    }

    fn is_event(&self, at: usize, rest: Option<f64>, is_active_low: bool) -> bool {
        let value = self.runs[at].value;
        match self.coding {
            _ if value.is_nan() || Some(value) == rest => false,
            Coding::Indices => value > 0.0,
            Coding::States => true,
            _ => value != 0.0 || (is_active_low && self.is_return(at + 1)),
        }
    }

    /// Whether a run only takes up the value that a pulse interrupted.
    fn is_return(&self, at: usize) -> bool {
        let Some([before, pulse, run]) =
            at.checked_sub(2).and_then(|from| self.runs.get(from..=at))
        else {
            return false;
        };
        run.value == before.value
            && pulse.seconds < PULSE_SECONDS
            && 2.0 * pulse.seconds < before.seconds
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The events of runs that are given as `(value, seconds)`.
    fn codes(coding: Coding, runs: &[(i32, f64)]) -> Vec<String> {
        let (mut line, mut time) = (Line::new("Trigger", 0, coding), 0.0);
        for &(value, seconds) in runs {
            line.push_after(100, time, value.into()).unwrap();
            time += seconds;
        }
        line.events(time).unwrap().into_iter().map(|event| event.text).collect()
    }

    #[test]
    fn no_resting_value_is_an_event() {
        for coding in [Coding::Pulses, Coding::Markers, Coding::States] {
            for rest in [0, 7, 254, 255, 65280, -1] {
                let runs = [(rest, 1.0), (1, 0.02), (rest, 3.0), (2, 0.02), (rest, 3.0)];
                assert_eq!(codes(coding, &runs), ["1", "2"], "{coding:?} at {rest}");
            }
        }
        let held = [(64, 2.0), (1, 30.0), (64, 2.0), (2, 30.0), (64, 2.0)];
        assert_eq!(codes(Coding::Pulses, &held), ["1", "2"]);
        for rest in [64, 255, 65280] {
            let long = [(rest, 2.0), (rest + 2, 60.0), (rest, 2.0), (rest + 2, 60.0)];
            assert_eq!(codes(Coding::Pulses, &long), vec![(rest + 2).to_string(); 2]);
        }
        let reported = [(-1, 2.0), (5, 0.01), (-1, 0.1), (0, 0.01), (-1, 2.0)];
        assert_eq!(codes(Coding::Pulses, &reported), ["5"]);
        let moved = [(8, 9.0), (9, 0.1), (8, 9.0), (16, 5.0), (17, 0.1), (16, 5.0)];
        assert_eq!(codes(Coding::Pulses, &moved), ["9", "16", "17"]);
        assert_eq!(codes(Coding::Pulses, &[(255, 2.0), (0, 0.1), (255, 2.0)]), ["0"]);
    }

    #[test]
    fn quick_pulses_are_events_and_a_slow_wave_is_none() {
        let events = |value: fn(u32) -> f64| {
            let mut line = Line::new("Trigger", 0, Coding::Pulses);
            (0..5000).for_each(|at| line.push(f64::from(at) / 1e3, value(at)).unwrap());
            line.events(5.0).map(|events| events.len())
        };
        assert_eq!(events(|at| if at % 40 > 30 { f64::from(1 + at / 40) } else { 0.0 }), Some(125));
        assert_eq!(events(|at| (20.0 * (f64::from(at) / 160.0).sin()).round()), None);
    }

    #[test]
    fn codes_that_are_held_stay_events() {
        for coding in [Coding::Pulses, Coding::Markers] {
            let states = [(1, 60.0), (2, 20.0), (1, 60.0), (2, 20.0)];
            assert_eq!(codes(coding, &states), ["1", "2", "1", "2"]);
            let parted = [(0, 0.1), (1, 60.0), (0, 0.1), (1, 60.0), (0, 0.1), (2, 9.0)];
            assert_eq!(codes(coding, &parted), ["1", "1", "2"]);
        }
        assert_eq!(codes(Coding::Markers, &[(-1, 60.0), (1, 60.0)]), ["-1", "1"]);
        assert_eq!(codes(Coding::States, &[(0, 60.0), (1, 5.0), (0, 60.0)]), ["0", "1", "0"]);
    }
}
