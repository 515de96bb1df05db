//! From timestamps and counters to a nominal rate, and to the place of each row in time.
//!
//! All of it rests on one model. The device samples at a steady rate, and a row is stamped some
//! time after it was sampled. That *delay* may jitter, build up through a burst or a stall, and fall
//! again, but it does not last. So time that goes missing for good is a loss, and nothing else is.
//! A counter says exactly how many rows were lost, except for its whole turns.

mod counter;
mod fit;
mod queue;
mod rate;
mod sequence;
mod timeline;

pub(crate) use queue::{Disguise, Queue};
pub(crate) use sequence::Sequence;

use limbic_modelfile::setting::INPUT_RATE;
use limbic_signal::{MAX_RATE, MIN_RATE};

use crate::context::Context;
use crate::error::{Attempt, refuse};
use crate::limits::check_rate;
use counter::Counter;
use fit::{CLOCK_ERROR, Fit, Pauses};
use timeline::Timeline;

/// Below this, rows cannot hold the rhythms of EEG: they are summaries taken at intervals.
const SLOWEST_EEG_RATE: f64 = 20.0;
/// Above this, rows come from a buffer: a header has to say so if they are samples.
const FASTEST_EEG_RATE: f64 = 8200.0;
/// Timestamps that differ from the rate in use by more than this share are worth a warning.
const AGREEMENT: f64 = 0.015;
/// A device that misses its own rate also wanders, so only a longer pause is a gap.
const UNSTEADY_SECONDS: f64 = 0.25;
/// The rate is settled by this many rows, whatever their stamps say.
const MAX_LOOK_AHEAD_ROWS: usize = 1 << 17;

/// What a row says about its time. Either part is NaN where it is absent.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stamp {
    pub time: f64,
    pub counter: f64,
    /// Whether its values are those of the row before.
    pub repeats: bool,
    /// The empty rows just before it that stand for lost samples.
    pub after_empty: u64,
    /// Whether it begins a piece, whatever its time says.
    pub is_new_piece: bool,
}

impl Stamp {
    pub(crate) const UNKNOWN: Self = Self {
        time: f64::NAN,
        counter: f64::NAN,
        repeats: false,
        after_empty: 0,
        is_new_piece: false,
    };
}

/// What is known about a recording's timing before its rows are read.
pub(crate) struct Clock {
    /// The rate in the header.
    pub stated: Option<f64>,
    /// The rate that the user gave.
    pub given: Option<f64>,
    /// The rates that the board runs at, if it is known.
    pub usual: &'static [f64],
    /// Whether the stated rate is the hardware's own.
    pub keeps_rate: bool,
    pub timed: bool,
    pub counted: bool,
    /// The length of the counter's turn, should it prove to count packets.
    pub packets_in_turn: Option<f64>,
    /// Seconds in one unit of time, where that is known.
    pub tick: Option<f64>,
    /// The timestamps jump by this many seconds without any loss.
    pub least_tolerance: f64,
    /// What to do about rows that are too far apart.
    pub too_slow: String,
}

impl Clock {
    /// Whether these first rows settle the rate and show how the stamps behave.
    pub(crate) fn has_enough(&self, stamps: &[Stamp]) -> bool {
        let known = self.stated.or(self.given);
        if stamps.len() >= MAX_LOOK_AHEAD_ROWS {
            return true;
        }
        if !self.timed {
            return !self.counted || stamps.len() >= 64;
        }
        let Some(fit) = self.fit(stamps) else {
            // A clock with whole seconds stands still for a while, and a broken one for ever.
            return stamps.len() as f64 > 4.0 * known.unwrap_or(1024.0);
        };
        let Some(tick) = self.tick_of(&fit) else { return stamps.len() >= 1024 };
        let seconds = match (fit.is_regular(), known) {
            (true, _) if fit.uncertainty() < 1e-3 => 0.5,
            (true, _) => 1.0,
            (false, Some(_)) => 2.0,
            (false, None) => 4.0,
        };
        fit.span * tick >= f64::max(seconds, 8.0 * fit.jitter * tick).min(10.0)
    }

    /// Where pauses fill much of the time, they are losses only if the rows between them keep the
    /// pace of a device. Otherwise the rows come in bursts.
    fn fit(&self, stamps: &[Stamp]) -> Option<Fit> {
        let counter = self.counter(stamps);
        let lossy = Fit::new(stamps, counter.as_ref(), Pauses::Losses)?;
        if !lossy.is_much_paused() {
            return Some(lossy);
        }
        let Some(bursting) = Fit::new(stamps, counter.as_ref(), Pauses::Waits) else {
            return Some(lossy);
        };
        let is_unbroken = counter.is_some_and(|counter| counter.shows_no_loss(stamps));
        let is_bursting = !self.keeps_pace(&lossy) || (is_unbroken && self.keeps_pace(&bursting));
        Some(if is_bursting { bursting } else { lossy })
    }

    /// Whether the device could be sampling at this fit's pace.
    fn keeps_pace(&self, fit: &Fit) -> bool {
        let Some(tick) = self.tick_of(fit) else { return fit.is_regular() };
        let known = self.stated.or(self.given);
        let expected = if known.is_some() { known.as_slice() } else { self.usual };
        let fastest = expected.iter().copied().reduce(f64::max).unwrap_or(FASTEST_EEG_RATE);
        fit.measured_rate(tick) < 1.15 * fastest
            && (fit.is_regular() || rate::is_one_of(expected, fit, tick))
    }

    /// Whether nothing but the stamps gives the rate.
    pub(crate) fn needs_stamps(&self) -> bool {
        self.timed && !self.counted && self.usual.is_empty() && self.stated.or(self.given).is_none()
    }

    /// Whether the `first` rows came from a buffer, much faster than the many that follow them.
    fn began_in_a_rush(&self, first: &[Stamp], later: &[Stamp]) -> bool {
        let Some((early, late)) = self.fit(first).zip(self.fit(later)) else { return false };
        let Some(tick) = self.tick_of(&early) else { return false };
        late.step > 1.5 * early.step
            && late.span > 4.0 * early.span
            && !late.is_regular()
            && !rate::bursts_keep(early.nominal_rate(tick), &late, tick, later)
    }

    fn counter(&self, stamps: &[Stamp]) -> Option<Counter> {
        self.counted.then(|| Counter::new(stamps, self.packets_in_turn))?
    }

    /// The unit of the timestamps: the one in which they give a rate that EEG could have.
    fn tick_of(&self, fit: &Fit) -> Option<f64> {
        const TICKS: [f64; 4] = [1.0, 1e-3, 1e-6, 1e-9];
        // These are too close to the usual units to be guessed, but a known rate shows them.
        const RARE_TICKS: [f64; 3] = [1e-4, 1e-5, 1e-7];
        let agrees = |rate: f64| {
            TICKS.into_iter().chain(RARE_TICKS).find(|t| (fit.step * t * rate - 1.0).abs() < 0.3)
        };
        if let Some(tick) = self.tick.or_else(|| self.stated.or(self.given).and_then(agrees)) {
            return Some(tick);
        }
        let since_1970 =
            |tick: &f64| (1e9..4e9).contains(&(fit.start * tick)) && fit.step * tick < 10.0;
        let plausible =
            |tick: &f64| (SLOWEST_EEG_RATE..FASTEST_EEG_RATE).contains(&(1.0 / (fit.step * tick)));
        let counts_rows = (fit.step - 1.0).abs() < 1e-9;
        (TICKS.into_iter().find(since_1970))
            .or_else(|| TICKS.into_iter().find(plausible).filter(|_| !counts_rows))
            .or((fit.step < 0.5).then_some(1.0))
    }

    /// The header wins, then the user, then the board, and then the timestamps.
    fn rate(
        &self,
        of_board: Option<f64>,
        fit: Option<&Fit>,
        stamps: &[Stamp],
        context: &mut Context,
    ) -> Attempt<f64> {
        let timing = fit.and_then(|fit| Some((fit, self.tick_of(fit)?)));
        let known = self.stated.or(self.given);
        if let Some(measured) = timing.map(|(fit, tick)| fit.nominal_rate(tick))
            && measured < SLOWEST_EEG_RATE
            && (known.is_none() || self.least_tolerance > 0.0 && self.stated.is_none())
        {
            refuse!(
                "has a row every {:.2} s, which is too few for raw EEG; {}",
                1.0 / measured,
                self.too_slow
            );
        }
        match (of_board, timing) {
            _ if known.is_some() => context.rate(self.stated),
            (Some(rate), _) => Ok(rate),
            (None, Some((fit, tick))) => {
                context.warnings.extend(rate::doubt(fit, tick, stamps));
                check_rate(fit.nominal_rate(tick))
            }
            (None, None) if self.timed => refuse!(
                "its time column does not show the sampling rate: it {}; give {INPUT_RATE}",
                match fit {
                    Some(_) => "could count samples, seconds or milliseconds",
                    None => "is too short, does not advance or cannot be read",
                }
            ),
            (None, None) => refuse!(
                "has no time column and does not state its sampling rate; \
                 give {INPUT_RATE}, or a rate column in trials.csv"
            ),
        }
    }

    /// Settles the rate from the first rows. They still have to be pushed to the sequence.
    pub(crate) fn start(&self, stamps: &[Stamp], context: &mut Context) -> Attempt<Sequence> {
        let counter = self.counter(stamps);
        let fit = self.fit(stamps);
        let mut timing = fit.as_ref().and_then(|fit| Some((fit, self.tick_of(fit)?)));
        let measured = timing.map(|(fit, tick)| fit.nominal_rate(tick));
        let of_board = rate::board_rate(self.usual, timing);
        let of_board = of_board.filter(|_| self.stated.or(self.given).is_none());
        let rate = self.rate(of_board, fit.as_ref(), stamps, context)?;
        // A board keeps its rate, so there too few rows mean losses. So do bursts that keep time.
        let is_sure = |fit: &Fit, tick: f64| {
            of_board.is_some()
                || self.keeps_rate
                || (self.stated.is_none() && rate::bursts_keep(rate, fit, tick, stamps))
        };
        let lossy = timing.filter(|&(fit, tick)| {
            fit.measured_rate(tick) < (1.0 - CLOCK_ERROR) * rate && is_sure(fit, tick)
        });
        let lossy =
            lossy.map(|(fit, tick)| (fit.despite_losses(stamps, 1.0 / (rate * tick)), tick));
        // Otherwise gaps are judged by the pace that the rows really keep.
        let (mut pace, mut tolerance) = (rate, self.least_tolerance);
        if let Some(((fit, _), measured)) = timing.zip(measured)
            && (measured / rate - 1.0).abs() > AGREEMENT + fit.uncertainty()
        {
            let cause = if lossy.is_some() { "; samples seem to have been lost" } else { "" };
            context.warn_once("rate", || {
                format!(
                    "its timestamps suggest {measured:.1} Hz, but it is read at {rate} Hz{cause}"
                )
            });
            if lossy.is_none() {
                // Stamps so far off are likely in another unit, and would show gaps everywhere.
                timing = timing.filter(|_| (0.2..5.0).contains(&(measured / rate)));
                context.stamped_rate = timing.map(|_| measured);
                pace = context.stamped_rate.map_or(rate, |own| own.clamp(MIN_RATE, MAX_RATE));
                tolerance = UNSTEADY_SECONDS;
            }
        }
        let timing = lossy.as_ref().map(|(fit, tick)| (fit, *tick)).or(timing);
        Ok(Sequence::new(rate, Timeline::new(pace, timing, tolerance, counter)))
    }
}
