//! A streaming windowed-sinc resampler for any pair of rates.
//!
//! It passes up to 0.40 of the lower rate and stops from 0.50, by at least 60 dB. Output `k`
//! lies at time `k / to`, with no phase shift. The same frames give the same bits however they
//! are chunked.

use core::f64::consts::PI;
use core::ops::Range;

use crate::Fault;

/// The lowest rate accepted, in hertz.
pub const MIN_RATE: f64 = 1.0;
/// The highest rate accepted, in hertz.
pub const MAX_RATE: f64 = 100_000.0;

/// The kernel's reach to each side, in samples of the lower rate.
const REACH: usize = 20;
const TABLE_STEPS: usize = 64;
const CUTOFF: f64 = 0.45;
const KAISER_BETA: f64 = 6.2;
/// Rates count in these parts of a hertz, so that time stays exact over any length.
const TICKS_PER_HERTZ: f64 = 10_000.0;

/// One side of the Kaiser-windowed sinc, then zeros for interpolation to read.
static KERNEL: [f32; REACH * TABLE_STEPS + 2] = {
    let mut table = [0.0; REACH * TABLE_STEPS + 2];
    table[0] = (2.0 * CUTOFF) as f32;
    let mut index = 1;
    while index < REACH * TABLE_STEPS {
        let time = index as f64 / TABLE_STEPS as f64;
        let inside = 1.0 - time * time / (REACH * REACH) as f64;
        let beta_squared = KAISER_BETA * KAISER_BETA;
        let taper = bessel_i0_of_root(beta_squared * inside) / bessel_i0_of_root(beta_squared);
        table[index] = (sine_of_turns(CUTOFF * time) / (PI * time) * taper) as f32;
        index += 1;
    }
    table
};

// Series, since libm is not `const` and the table belongs in flash.
const fn bessel_i0_of_root(square: f64) -> f64 {
    let (mut sum, mut term, mut k) = (1.0, 1.0, 1.0);
    while k < 20.0 {
        term *= square / (4.0 * k * k);
        sum += term;
        k += 1.0;
    }
    sum
}

const fn sine_of_turns(turns: f64) -> f64 {
    let angle = 2.0 * PI * (turns - (turns + 0.5) as u32 as f64);
    let (mut sum, mut term, mut k) = (angle, angle, 2.0);
    while k < 24.0 {
        term *= -angle * angle / (k * (k + 1.0));
        sum += term;
        k += 2.0;
    }
    sum
}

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

pub(crate) const fn reach(from: f64, to: f64) -> usize {
    let (from, to) = (ticks(from) as u64, ticks(to) as u64);
    match from {
        _ if from == to => 0,
        _ if from < to => REACH,
        _ => (REACH as u64 * from).div_ceil(to) as usize,
    }
}

/// The input frames whose faults mark these outputs.
pub(crate) fn frames_under(outputs: Range<u64>, from: f64, to: f64) -> Range<u64> {
    let next_frame = |output: u64| (output * u64::from(ticks(from))).div_ceil(ticks(to).into());
    next_frame(outputs.start).min(next_frame(outputs.start + 1) - 1)..next_frame(outputs.end)
}

/// How many frames it takes to compute this output.
pub(crate) fn frames_needed(output: u64, from: f64, to: f64) -> u64 {
    output * u64::from(ticks(from)) / u64::from(ticks(to)) + reach(from, to) as u64 + 1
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
            cursor: Cursor { head: 0, wanted: reach + 1, phase: 0, filled: 0, padding: 0 },
        })
    }

    /// Takes one frame and calls `emit` with each frame that it completes.
    pub fn push(&mut self, frame: &[f32], mut emit: impl FnMut(&[f32])) {
        if self.reach == 0 {
            return emit(frame);
        }
        self.cursor.filled = (self.cursor.filled + 1).min(2 * self.reach);
        self.next_slot().copy_from_slice(frame);
        self.advance(&mut emit);
    }

    /// Ends the stream, and emits the frames that were waiting for later input.
    pub fn finish(&mut self, mut emit: impl FnMut(&[f32])) {
        while self.cursor.filled > 0 && self.cursor.padding < self.reach {
            self.cursor.padding += 1;
            self.next_slot().fill(Fault::Missing.mark());
            self.advance(&mut emit);
        }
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

    fn next_slot(&mut self) -> &mut [f32] {
        let start = self.cursor.head * self.electrodes;
        self.cursor.head = (self.cursor.head + 1) % (2 * self.reach);
        &mut self.storage.as_mut()[start..start + self.electrodes]
    }

    fn advance(&mut self, emit: &mut impl FnMut(&[f32])) {
        self.cursor.wanted -= 1;
        while self.cursor.wanted == 0 {
            emit(self.interpolate());
            let position = self.cursor.phase + self.from;
            (self.cursor.wanted, self.cursor.phase) =
                ((position / self.to) as usize, position % self.to);
        }
    }

    fn interpolate(&mut self) -> &[f32] {
        let (electrodes, taps, centre) = (self.electrodes, 2 * self.reach, self.reach - 1);
        let (ring, rest) = self.storage.as_mut().split_at_mut(taps * electrodes);
        let (weights, rest) = rest.split_at_mut(taps);
        let output = &mut rest[..electrodes];
        if self.weighted_phase.replace(self.cursor.phase) != Some(self.cursor.phase) {
            let stretch = (self.to as f32 / self.from as f32).min(1.0);
            fill_weights(
                weights,
                centre as f32 + self.cursor.phase as f32 / self.to as f32,
                stretch,
            );
        }
        let ring = Ring { values: ring, electrodes, head: self.cursor.head, taps };
        let mut done = 0;
        done += ring.convolve::<16>(weights, done, output);
        done += ring.convolve::<4>(weights, done, output);
        ring.convolve::<1>(weights, done, output);

        // The frames from this output's time up to the next one's, and at least the nearest.
        let last = (self.cursor.phase + self.from).div_ceil(self.to) as usize - 1;
        let last = (centre + last).min(taps - 1 - self.cursor.padding);
        let first = (centre + usize::from(self.cursor.phase > 0)).min(last);
        for (electrode, value) in output.iter_mut().enumerate().filter(|(_, v)| !v.is_finite()) {
            let fault = (first..=last).find_map(|tap| Fault::of(ring.frame(tap)[electrode]));
            *value =
                fault.map_or_else(|| ring.convolve_held(weights, electrode, first), Fault::mark);
        }
        output
    }
}

fn fill_weights(weights: &mut [f32], time: f32, stretch: f32) {
    const END: f32 = (REACH * TABLE_STEPS) as f32;
    for (tap, weight) in weights.iter_mut().enumerate() {
        let position = (tap as f32 - time).abs() * (stretch * TABLE_STEPS as f32);
        let position = if position < END { position } else { END };
        let index = position as u32;
        let (near, far) = (KERNEL[index as usize], KERNEL[index as usize + 1]);
        *weight = stretch * (near + (far - near) * (position - index as f32));
    }
}

/// The latest frames, oldest first from `head`.
struct Ring<'a> {
    values: &'a [f32],
    electrodes: usize,
    head: usize,
    taps: usize,
}

impl Ring<'_> {
    fn frame(&self, tap: usize) -> &[f32] {
        &self.values[(self.head + tap) % self.taps * self.electrodes..][..self.electrodes]
    }

    /// Filters whole groups of `LANES` electrodes from `start` on, and returns how many it did.
    ///
    /// It sums differences from the centre sample, so a large offset costs no precision.
    fn convolve<const LANES: usize>(
        &self,
        weights: &[f32],
        start: usize,
        output: &mut [f32],
    ) -> usize {
        let groups = (self.electrodes - start) / LANES;
        let (newer, older) = self.values.split_at(self.head * self.electrodes);
        let (older_weights, newer_weights) = weights.split_at(self.taps - self.head);
        for offset in (0..groups).map(|group| start + group * LANES) {
            let centre = &self.frame(self.taps / 2 - 1)[offset..offset + LANES];
            let mut sums = [0.0; LANES];
            for (frames, weights) in [(older, older_weights), (newer, newer_weights)] {
                for (frame, weight) in frames.chunks_exact(self.electrodes).zip(weights) {
                    let samples = &frame[offset..offset + LANES];
                    for lane in 0..LANES {
                        sums[lane] += weight * (samples[lane] - centre[lane]);
                    }
                }
            }
            for lane in 0..LANES {
                output[offset + lane] = centre[lane] + sums[lane];
            }
        }
        groups * LANES
    }

    /// Filters one electrode outwards from the sound tap `from`, holding a value over each fault.
    fn convolve_held(&self, weights: &[f32], electrode: usize, from: usize) -> f32 {
        let centre = self.frame(from)[electrode];
        let side = |taps: &mut dyn Iterator<Item = usize>| {
            let (mut held, mut sum) = (centre, 0.0);
            for tap in taps {
                let sample = self.frame(tap)[electrode];
                held = if sample.is_finite() { sample } else { held };
                sum += weights[tap] * (held - centre);
            }
            sum
        };
        centre + (side(&mut (0..from).rev()) + side(&mut (from..self.taps)))
    }
}
