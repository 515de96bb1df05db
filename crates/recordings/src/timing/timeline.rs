//! Finds the gaps among rows as they arrive.
//!
//! A row's *lag* is its timestamp less the time that its position implies. Jitter and bursts
//! raise the lag for a moment, and only a loss raises it for good. So a row waits only when its
//! lag has jumped, and only until the lag falls back or has stayed up.

use std::collections::VecDeque;

use super::Stamp;
use super::counter::Counter;
use super::fit::Fit;
use crate::context::Context;

/// An operating system's clock can shift by this much without any loss.
const HOST_JITTER_SECONDS: f64 = 0.035;
/// A jump in time that a steady counter does not confirm is believed from this length.
const UNCOUNTED_GAP_SECONDS: f64 = 0.5;
/// The counter is believed against the clock up to this length.
const MISCOUNT_SECONDS: f64 = 0.05;
/// A clock that goes back further than this was reset.
const RESET_SECONDS: f64 = 1.0;

/// Where a row belongs.
pub(super) enum Place {
    /// It follows the last row, after this many lost frames.
    After { lost: u64 },
    /// It is the last row again.
    Repeat,
    /// The clock went back, so it begins a piece that does not continue the last.
    Restart,
}

pub(super) struct Timeline {
    /// The rows in a second of the stamps.
    rate: f64,
    /// Seconds in one unit of the stamps; NaN where they are not to be used.
    tick: f64,
    regular: bool,
    /// The width of the band that the lag moves in without any loss.
    jitter: f64,
    /// A lasting rise of the lag beyond this is a gap.
    tolerance: f64,
    /// How long the rise has to last.
    patience: f64,
    counter: Option<Counter>,
    waiting: VecDeque<Stamp>,
    /// How many waiting rows have been seen to keep a raised lag, and their least rise.
    examined: (usize, f64),
    position: u64,
    /// The first time and the position that it had, since the last reset.
    origin: Option<(f64, u64)>,
    previous: f64,
    /// The least lag in the last stretch of `patience`, and in the current one.
    floors: [f64; 2],
    next_stretch: u64,
}

impl Timeline {
    pub(super) fn new(
        rate: f64,
        timing: Option<(&Fit, f64)>,
        least_tolerance: f64,
        counter: Option<Counter>,
    ) -> Self {
        let jitter = timing.map_or(0.0, |(fit, tick)| fit.jitter * tick);
        let regular = least_tolerance == 0.0 && timing.is_some_and(|(fit, _)| fit.is_regular());
        let tolerance = match regular {
            true => 0.0,
            false => f64::min(1.5 * jitter, HOST_JITTER_SECONDS.max(0.6 * jitter)),
        };
        Self {
            rate,
            tick: timing.map_or(f64::NAN, |(_, tick)| tick),
            regular,
            jitter,
            tolerance: tolerance.max(least_tolerance).max(0.6 / rate),
            patience: if regular { 0.25 } else { (2.0 * jitter).clamp(1.0, 4.0) },
            counter,
            waiting: VecDeque::new(),
            examined: (0, f64::INFINITY),
            position: 0,
            origin: None,
            previous: f64::NAN,
            floors: [f64::INFINITY; 2],
            next_stretch: 0,
        }
    }

    pub(super) fn pace(&self) -> f64 {
        self.rate
    }

    pub(super) fn push(&mut self, stamp: Stamp) {
        self.waiting.push_back(Stamp { time: stamp.time * self.tick, ..stamp });
    }

    /// The place of the oldest waiting row, or `None` while later rows are needed to tell.
    pub(super) fn place(&mut self, ended: bool, context: &mut Context) -> Option<Place> {
        let stamp = *self.waiting.front()?;
        if stamp.is_new_piece {
            return Some(self.restart(stamp));
        }
        let counted =
            self.counter.as_ref().map_or(0.0, |counter| counter.lost_before(stamp.counter));
        let step = stamp.time - self.previous;
        let stands_still = if self.regular { step.abs() < 0.1 / self.rate } else { counted < 0.0 };
        if stamp.repeats && stands_still {
            context.warn_once("repeat", || "rows that come twice are read once".to_owned());
            self.waiting.pop_front();
            return Some(Place::Repeat);
        }
        let fall = if self.is_back_at_start(stamp.time) {
            1.5 / self.rate
        } else {
            RESET_SECONDS.max(self.patience)
        };
        let lost = if step < -fall {
            if self.stays_back(fall.min(RESET_SECONDS), ended)? {
                let at = self.position as f64 / self.rate;
                context.warn_once("reset", || {
                    format!("its clock goes back at {at:.3} s; the rows after that are taken to follow on")
                });
                return Some(self.restart(stamp));
            }
            // One wild stamp is passed over.
            self.waiting[0].time = f64::NAN;
            0.0
        } else if step > 1.0 / self.rate + self.tolerance || (counted > 0.0 && step.is_finite()) {
            let rise = self.lasting_rise(ended, counted)?;
            if counted <= 0.0 && self.is_part_of_a_row(rise) {
                self.become_unsteady();
            }
            self.reconcile(rise, counted, stamp.counter)
        } else {
            counted.max(0.0)
        };
        let lost = (lost as u64).saturating_add(stamp.after_empty);
        self.accept(stamp, lost);
        Some(Place::After { lost })
    }

    /// A short loss takes a whole number of rows from a steady clock. Any other rise is a delay.
    fn is_part_of_a_row(&self, rise: f64) -> bool {
        let rows = rise * self.rate;
        self.regular
            && rise < HOST_JITTER_SECONDS
            && (rows - rows.round()).abs() > 0.2 + self.jitter * self.rate
    }

    /// The clock is not as steady as its first stamps were.
    fn become_unsteady(&mut self) {
        (self.regular, self.tolerance, self.patience) =
            (false, self.tolerance.max(HOST_JITTER_SECONDS), 1.0);
    }

    fn lag(&self, time: f64, ahead: usize) -> f64 {
        time - (self.position as f64 + ahead as f64) / self.rate
    }

    fn floor(&self) -> f64 {
        self.floors[0].min(self.floors[1])
    }

    /// The least rise of the lag over the rows that follow, in seconds.
    fn lasting_rise(&mut self, ended: bool, counted: f64) -> Option<f64> {
        let (start, floor) = (self.waiting[0].time, self.floor());
        let slack = self.tolerance.max(UNCOUNTED_GAP_SECONDS / 2.0);
        // A regular clock overrules a counter that shows no loss, but only by a rise that lasts.
        let is_clocks_word = self.regular && counted <= 0.0;
        while let Some(stamp) = self.waiting.get(self.examined.0) {
            let rise = self.examined.1.min(self.lag(stamp.time, self.examined.0) - floor);
            self.examined = (self.examined.0 + 1, rise);
            // A short loss that the counter shows is believed whatever follows.
            let settled = match self.counter {
                Some(_) if counted / self.rate <= slack && !is_clocks_word => {
                    rise < UNCOUNTED_GAP_SECONDS.max(self.tolerance)
                }
                _ => rise <= self.tolerance,
            };
            let long =
                stamp.time - start >= self.patience || self.examined.0 as f64 > 8.0 * self.rate;
            if settled || long {
                return Some(rise);
            }
        }
        // A recording may end in the middle of a burst, before the lag has fallen back.
        let rise = self.examined.1;
        ended.then_some(if rise > self.jitter + self.tolerance || counted > 0.0 {
            rise
        } else {
            0.0
        })
    }

    /// The counter knows a loss exactly but not its whole turns; the clock knows it roughly.
    fn reconcile(&self, rise: f64, counted: f64, value: f64) -> f64 {
        let timed = if rise > self.tolerance { (rise * self.rate).round() } else { 0.0 };
        let Some(counter) = &self.counter else { return timed };
        let slack = self.tolerance.max(UNCOUNTED_GAP_SECONDS / 2.0) * self.rate;
        let (counted, cycle) = (counted.max(0.0), counter.cycle(value));
        // Time that stood still under a leap of the counter shows a corrupt packet, not a loss.
        if counted / self.rate > MISCOUNT_SECONDS + 2.0 * (rise.max(0.0) + self.tolerance) {
            return 1.0;
        }
        if counted <= slack && rise < UNCOUNTED_GAP_SECONDS.max(self.tolerance) {
            return if self.regular && timed > 0.0 { timed } else { counted };
        }
        let turns = ((timed - counted) / cycle).round().max(0.0);
        let whole = counted + turns * cycle;
        if !self.regular && (whole - timed).abs() <= slack.min(cycle / 4.0) { whole } else { timed }
    }

    /// Each epoch in a table has the same times, so the clock may go back by very little.
    fn is_back_at_start(&self, time: f64) -> bool {
        let Some((start, _)) = self.origin else { return false };
        if self.regular { time < start + 0.5 / self.rate } else { time == start }
    }

    /// Whether the row after the oldest is more than `fall` behind too, once it has come.
    fn stays_back(&self, fall: f64, ended: bool) -> Option<bool> {
        let next = self.waiting.get(1).map(|stamp| stamp.time).or(ended.then_some(f64::NAN))?;
        Some(next < self.previous - fall)
    }

    fn restart(&mut self, stamp: Stamp) -> Place {
        self.origin = None;
        self.accept(stamp, 1);
        Place::Restart
    }

    fn accept(&mut self, stamp: Stamp, lost: u64) {
        let mut time = self.waiting.pop_front().map_or(f64::NAN, |stamp| stamp.time);
        if let Some(counter) = &mut self.counter {
            counter.advance(stamp.counter);
        }
        self.examined = (0, f64::INFINITY);
        self.position = self.position.saturating_add(lost);
        let lag = self.lag(time, 0);
        let stray = if self.origin.is_some() { lag - self.floor() } else { 0.0 };
        if lost == 0 && stray > RESET_SECONDS + 2.0 * self.patience && self.regular {
            time = f64::NAN;
        } else if self.regular && lost == 0 && stray.abs() > self.tolerance {
            self.become_unsteady();
        }
        if time.is_finite() {
            if self.origin.is_none() || self.regular {
                self.floors = [lag; 2];
            } else if self.position >= self.next_stretch {
                self.floors = [if lost > 0 { self.floor() } else { self.floors[1] }, lag];
                self.next_stretch =
                    self.position.saturating_add((self.patience * self.rate) as u64);
            }
            self.floors[1] = self.floors[1].min(lag);
            self.origin.get_or_insert((time, self.position));
            self.previous = self.previous_after(time, lag);
        } else {
            self.previous += (lost as f64 + 1.0) / self.rate;
        }
        self.position = self.position.saturating_add(1);
    }

    /// A stamp far ahead of its row must not make the next sound one look like a reset.
    fn previous_after(&self, time: f64, lag: f64) -> f64 {
        let has_leapt = time - self.previous > RESET_SECONDS / 2.0;
        if has_leapt { time - (lag - self.floor() - RESET_SECONDS / 2.0).max(0.0) } else { time }
    }

    /// The rate over the whole recording, if it is not the one expected.
    pub(super) fn stray_rate(&self) -> Option<f64> {
        let (start, first) = self.origin?;
        let (seconds, rows) = (self.previous - start, (self.position - first - 1) as f64);
        let allowed = super::AGREEMENT * seconds + self.patience;
        ((seconds - rows / self.rate).abs() > allowed).then_some(rows / seconds)
    }
}
