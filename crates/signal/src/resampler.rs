//! A streaming windowed-sinc resampler for any pair of rates.
//!
//! It passes up to 0.40 of the lower rate and stops from 0.50, by at least 60 dB. Output `k`
//! lies at time `k / to`, with no phase shift. The same frames give the same bits however they
//! are chunked.

mod ring;
mod weights;

use core::ops::Range;

use crate::Fault;
use crate::division::divide;
use crate::width::{ANY, width};
use ring::Ring;
pub use ring::SumFour;
#[cfg(not(target_os = "none"))]
pub(crate) use ring::{Sum, WIDE};
pub use weights::PhaseTable;
use weights::{REACH, fill_weights};

/// The lowest rate accepted, in hertz.
pub const MIN_RATE: f64 = 1.0;
/// The highest rate accepted, in hertz.
pub const MAX_RATE: f64 = 100_000.0;

/// Rates count in these parts of a hertz, so that time stays exact over any length.
const TICKS_PER_HERTZ: f64 = 10_000.0;

#[inline(never)]
const fn ticks(rate: f64) -> u32 {
    (rate * TICKS_PER_HERTZ + 0.5) as u32
}

/// Converts frames from one rate to another. `S` is its storage: an array, a slice or a `Vec`.
///
/// A faulty sample marks only the outputs that cover its own time. Beside a fault, and at both
/// ends of the stream, the nearest sound value stands in for what is absent, so an offset of any
/// size causes no swing.
pub struct Resampler<S> {
    storage: S,
    electrodes: usize,
    from: u32,
    to: u32,
    /// Input frames on each side of an output's time.
    reach: usize,
    /// The phase that the stored weights belong to.
    weighted_phase: Option<u32>,
    table: Option<PhaseTable>,
    sum_four: Option<SumFour>,
    #[cfg(not(target_os = "none"))]
    pub(crate) sum_wide: Option<Sum<WIDE>>,
    cursor: Cursor,
}

/// How far a resampler has come.
#[derive(Clone, Copy)]
pub(crate) struct Cursor {
    /// The ring's slot for the next frame, which holds the oldest one.
    head: usize,
    /// Frames still to come before the next output can be computed.
    wanted: usize,
    /// How far the next output lies past its frame, in units of `1 / to`.
    phase: u32,
    /// Real frames in the ring, and padding frames after them.
    filled: usize,
    padding: usize,
}

#[inline(never)]
pub(crate) const fn reach(from: f64, to: f64) -> usize {
    let (from, to) = (ticks(from), ticks(to));
    match from {
        _ if from == to => 0,
        _ if from < to => REACH,
        _ => divide(REACH as u64 * from as u64 + to as u64 - 1, to).0 as usize,
    }
}

/// The input frames whose faults mark these outputs.
pub(crate) fn frames_under(outputs: Range<u64>, from: f64, to: f64) -> Range<u64> {
    let next_frame = |output: u64| {
        let (frame, phase) = divide(output * u64::from(ticks(from)), ticks(to));
        frame + u64::from(phase > 0)
    };
    next_frame(outputs.start).min(next_frame(outputs.start + 1) - 1)..next_frame(outputs.end)
}

/// How many frames it takes to compute this output.
pub(crate) fn frames_needed(output: u64, from: f64, to: f64) -> u64 {
    divide(output * u64::from(ticks(from)), ticks(to)).0 + reach(from, to) as u64 + 1
}

impl Resampler<()> {
    /// The number of values that [`Resampler::new`] needs as storage.
    pub const fn storage_len(electrodes: usize, from: f64, to: f64) -> usize {
        2 * reach(from, to) * (electrodes + 1) + electrodes
    }

    /// How long an output waits for the input after it, in seconds. Zero for equal rates.
    pub const fn delay_seconds(from: f64, to: f64) -> f64 {
        reach(from, to) as f64 / from
    }
}

impl<S: AsMut<[f32]>> Resampler<S> {
    /// Gives `None` for no electrodes, a rate outside [`MIN_RATE`] to [`MAX_RATE`], or storage
    /// shorter than [`Resampler::storage_len`].
    pub fn new(electrodes: usize, from: f64, to: f64, mut storage: S) -> Option<Self> {
        let valid = electrodes > 0
            && [from, to].iter().all(|rate| (MIN_RATE..=MAX_RATE).contains(rate))
            && storage.as_mut().len() >= Resampler::storage_len(electrodes, from, to);
        if !valid {
            return None;
        }
        storage.as_mut().fill(Fault::Missing.mark());
        let reach = reach(from, to);
        Some(Self {
            storage,
            electrodes,
            from: ticks(from),
            to: ticks(to),
            reach,
            weighted_phase: None,
            table: None,
            sum_four: None,
            #[cfg(not(target_os = "none"))]
            sum_wide: None,
            cursor: Cursor { head: 0, wanted: reach + 1, phase: 0, filled: 0, padding: 0 },
        })
    }

    /// Takes one frame and calls `emit` with each frame that it completes.
    pub fn push(&mut self, frame: &[f32], emit: impl FnMut(&[f32])) {
        self.advance::<ANY>(Some(frame), emit);
    }

    /// Ends the stream, and emits the frames that were waiting for later input.
    pub fn finish(&mut self, mut emit: impl FnMut(&[f32])) {
        while self.is_waiting() {
            self.advance::<ANY>(None, &mut emit);
        }
    }

    /// Whether outputs wait for later input, or for padding in its place.
    pub(crate) fn is_waiting(&self) -> bool {
        self.cursor.filled > 0 && self.cursor.padding < self.reach
    }

    /// Takes its weights from `table`, if that is for its rates, and its sums from `sum_four`.
    pub(crate) fn tune(&mut self, table: Option<PhaseTable>, sum_four: Option<SumFour>) {
        self.table = table.filter(|table| table.serves(self.from, self.to));
        self.sum_four = sum_four;
    }

    /// Copies to `undo` what as many frames as it has room for would overwrite.
    pub(crate) fn save(&mut self, undo: &mut [f32]) -> Cursor {
        self.oldest_values().zip(undo).for_each(|(value, saved)| *saved = *value);
        self.cursor
    }

    /// Takes back the frames that were pushed since [`save`](Self::save).
    pub(crate) fn restore(&mut self, cursor: Cursor, undo: &[f32]) {
        self.cursor = cursor;
        self.oldest_values().zip(undo).for_each(|(value, saved)| *value = *saved);
    }

    fn oldest_values(&mut self) -> impl Iterator<Item = &mut f32> {
        let ring = &mut self.storage.as_mut()[..2 * self.reach * self.electrodes];
        let (newer, older) = ring.split_at_mut(self.cursor.head * self.electrodes);
        older.iter_mut().chain(newer)
    }

    /// Takes a frame, or without one, a frame of padding.
    #[inline(always)]
    pub(crate) fn advance<const WIDTH: usize>(
        &mut self,
        frame: Option<&[f32]>,
        mut emit: impl FnMut(&[f32]),
    ) {
        if self.reach == 0 {
            return frame.into_iter().for_each(emit);
        }
        let (electrodes, taps) = (width::<WIDTH>(self.electrodes), 2 * self.reach);
        let cursor = &mut self.cursor;
        // The first frame stands in for those before it. A microcontroller is spared the slow sums
        // that a host finds this by, and differs from it only in rounding.
        if let (Some(frame), 0, true) = (frame, cursor.filled, cfg!(target_os = "none")) {
            let ring = &mut self.storage.as_mut()[..taps * electrodes];
            ring.chunks_exact_mut(electrodes).for_each(|slot| slot.copy_from_slice(frame));
        }
        let slot = &mut self.storage.as_mut()[cursor.head * electrodes..][..electrodes];
        match frame {
            Some(frame) => {
                slot.copy_from_slice(frame);
                cursor.filled = (cursor.filled + 1).min(taps);
            }
            None => {
                slot.fill(Fault::Missing.mark());
                cursor.padding += 1;
            }
        }
        cursor.head = if cursor.head + 1 < taps { cursor.head + 1 } else { 0 };
        cursor.wanted -= 1;
        while self.cursor.wanted == 0 {
            emit(&self.interpolate::<WIDTH>()[..electrodes]);
            let position = self.cursor.phase + self.from;
            self.cursor.wanted = (position / self.to) as usize;
            self.cursor.phase = position % self.to;
        }
    }

    #[inline(never)]
    fn interpolate<const WIDTH: usize>(&mut self) -> &[f32] {
        let electrodes = width::<WIDTH>(self.electrodes);
        let (taps, centre) = (2 * self.reach, self.reach - 1);
        let (ring, rest) = self.storage.as_mut().split_at_mut(taps * electrodes);
        let (weights, rest) = rest.split_at_mut(taps);
        let output = &mut rest[..electrodes];
        let phase = self.cursor.phase;
        let weights = match &self.table {
            Some(table) => table.row(phase, weights),
            None => {
                if self.weighted_phase.replace(phase) != Some(phase) {
                    fill_weights::<{ cfg!(target_os = "none") }>(
                        weights, phase, self.from, self.to,
                    );
                }
                weights
            }
        };
        let ring = Ring {
            values: ring,
            electrodes,
            head: self.cursor.head,
            taps,
            sum_four: self.sum_four,
            #[cfg(not(target_os = "none"))]
            sum_wide: self.sum_wide,
        };
        ring.filter(weights, output);
        if output.iter().all(|value| value.is_finite()) {
            return output;
        }

        // The frames from this output's time up to the next one's, and at least the nearest.
        let last = (self.cursor.phase + self.from).div_ceil(self.to) as usize - 1;
        let last = (centre + last).min(taps - 1 - self.cursor.padding);
        let first = (centre + usize::from(self.cursor.phase > 0)).min(last);
        ring.repair(weights, first, last, output);
        output
    }
}
