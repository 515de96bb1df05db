//! Why a sample or a window cannot be trusted. Large but live signals, blinks among them, pass.

use core::fmt;

/// A window whose values span less than this holds no EEG.
const FLAT_MICROVOLTS: f32 = 0.2;
/// One repeated value for this long is a dead input. Clipping is counted over blocks as long.
const STUCK_SECONDS: f64 = 0.25;
/// Time spent on a block's exact extreme that counts as clipping.
const CLIPPED_SECONDS: f64 = 0.03;
/// Below this swing, equal neighbours come from coarse quantisation and not from a rail.
const CLIPPED_SWING_MICROVOLTS: f32 = 100.0;
/// No amplifier gives ten volts, and squares of much larger values overflow.
const MAX_MICROVOLTS: f32 = 1e7;

/// What is wrong with a sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Fault {
    /// The value is absent or not a number.
    Missing = 0,
    /// The whole frame was lost or never recorded.
    Gap = 1,
    /// The amplifier is at the end of its range.
    Railed = 2,
    /// The signal does not move.
    Flat = 3,
    /// The amplifier reports that the electrode is off the skin.
    Loose = 4,
    /// The device runs at another rate than it declares. Only a whole live window has this fault.
    Rate = 5,
    /// The signal does not continue here: a pause, a cut or a join between epochs. It is never
    /// bridged, and a window [reports](Self::reported) it as a [`Gap`](Self::Gap).
    Break = 6,
    /// The model is being calibrated on this window. Only a whole live window has this fault.
    Calibrating = 7,
    /// The signal as a whole is unlike anything that the model learned from. Only a window has
    /// this fault.
    Unfamiliar = 8,
    /// One electrode's signal is unlike anything that the model learned from. Only a window has
    /// this fault.
    UnfamiliarElectrode = 9,
}

impl Fault {
    /// Every fault that is reported for a sample, in the order of its number.
    pub const ALL: [Self; 5] = [Self::Missing, Self::Gap, Self::Railed, Self::Flat, Self::Loose];

    /// The NaN that stands for a sample with this fault. Copy it; arithmetic may lose the fault.
    pub const fn mark(self) -> f32 {
        f32::from_bits(0x7FC0_0000 | self as u32)
    }

    /// The fault of a sample. An ordinary NaN or an infinity is [`Missing`](Self::Missing).
    pub fn of(sample: f32) -> Option<Self> {
        let is_marked = |fault: &Self| fault.mark().to_bits() == sample.to_bits();
        let marked = || Self::ALL.into_iter().chain([Self::Break]).find(is_marked);
        (!sample.is_finite()).then(|| marked().unwrap_or(Self::Missing))
    }

    /// The fault as windows and the serial protocol give it: a break is a gap.
    pub const fn reported(self) -> Self {
        match self {
            Self::Break => Self::Gap,
            other => other,
        }
    }

    /// The word for this fault in a `quality` column.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Missing => "missing",
            Self::Gap | Self::Break => "gap",
            Self::Railed => "railed",
            Self::Flat => "flat",
            Self::Loose => "loose",
            Self::Rate => "rate",
            Self::Calibrating => "calibrating",
            Self::Unfamiliar | Self::UnfamiliarElectrode => "unfamiliar",
        }
    }

    /// The first fault in one electrode's part of a window.
    #[inline]
    pub fn in_samples(samples: &[f32]) -> Option<Self> {
        let first = *samples.first()?;
        // A fold without an early exit vectorises, and nearly every window is sound.
        let largest = samples.iter().fold(0, |largest, sample| magnitude(*sample).max(largest));
        if largest >= magnitude(f32::INFINITY) {
            return samples.iter().copied().find_map(Self::of).map(Self::reported);
        }
        let moved = samples.iter().any(|sample| (sample - first).abs() >= FLAT_MICROVOLTS / 2.0);
        (!moved).then_some(Self::Flat)
    }
}

/// A number that orders samples by their size, with NaNs last. Integers compare in fewer
/// instructions than floats on a microcontroller.
#[inline(always)]
pub(crate) const fn magnitude(sample: f32) -> i32 {
    sample.abs().to_bits() as i32
}

/// The verdict on one window.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quality {
    /// The window can be classified.
    Ok,
    /// The answer is withheld.
    Spoiled {
        /// What is wrong.
        fault: Fault,
        /// The index of the first electrode with a fault.
        electrode: usize,
    },
}

impl Quality {
    /// Judges a window laid out as `[electrode][sample]`.
    #[inline]
    pub fn of(window: &[f32], samples: usize) -> Self {
        let spoiled =
            |(electrode, row)| Some(Self::Spoiled { fault: Fault::in_samples(row)?, electrode });
        window.chunks_exact(samples).enumerate().find_map(spoiled).unwrap_or(Self::Ok)
    }

    /// The electrode that is at fault, unless the fault is of the whole window.
    #[doc(hidden)]
    pub const fn electrode(self) -> Option<usize> {
        let Self::Spoiled { fault, electrode } = self else { return None };
        match fault {
            Fault::Gap | Fault::Break | Fault::Rate | Fault::Calibrating | Fault::Unfamiliar => {
                None
            }
            Fault::Missing
            | Fault::Railed
            | Fault::Flat
            | Fault::Loose
            | Fault::UnfamiliarElectrode => Some(electrode),
        }
    }

    /// The text of the `quality` column: `ok`, `gap`, `rate`, or a fault and its electrode
    /// (`flat:T7`).
    pub fn describe<E: fmt::Display>(self, electrodes: &[E]) -> impl fmt::Display + '_ {
        Described(self, electrodes)
    }
}

struct Described<'a, E>(Quality, &'a [E]);

impl<E: fmt::Display> fmt::Display for Described<'_, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(quality, names) = *self;
        let Quality::Spoiled { fault, .. } = quality else { return f.write_str("ok") };
        match quality.electrode().and_then(|electrode| names.get(electrode)) {
            Some(name) => write!(f, "{}:{name}", fault.name()),
            None => f.write_str(fault.name()),
        }
    }
}

/// Marks stuck and clipped samples. It runs before the resampler, which would round their
/// plateaus off.
#[derive(Clone, Copy)]
pub(crate) struct RailDetector {
    block: u32,
    clipped: f32,
    position: u32,
}

impl RailDetector {
    /// Values of state for each electrode.
    pub(crate) const STATE: usize = 5;

    pub(crate) fn new(rate: f64) -> Self {
        let count = |seconds: f64, least: u32| ((seconds * rate) as u32).max(least);
        Self {
            block: count(STUCK_SECONDS, 8),
            clipped: count(CLIPPED_SECONDS, 4) as f32,
            position: 0,
        }
    }

    /// Gives `frame`, or a copy in `marked` with faults in place of the samples that have them.
    #[inline(always)]
    pub(crate) fn mark<'a>(
        &mut self,
        frame: &'a [f32],
        state: &mut [f32],
        marked: &'a mut [f32],
    ) -> &'a [f32] {
        let [previous, runs, lows, highs, plateaus] = Self::parts(state, frame.len());
        if self.position == 0 {
            lows.fill(f32::INFINITY);
            highs.fill(f32::NEG_INFINITY);
            plateaus.fill(0.0);
        }
        self.position = if self.position + 1 < self.block { self.position + 1 } else { 0 };
        let (mut repeated, mut largest) = (false, 0);
        for (index, &sample) in frame.iter().enumerate() {
            lows[index] = if sample < lows[index] { sample } else { lows[index] };
            highs[index] = if sample > highs[index] { sample } else { highs[index] };
            repeated |= sample == previous[index];
            largest = largest.max(magnitude(sample));
        }
        if !repeated && largest < magnitude(MAX_MICROVOLTS) {
            previous.copy_from_slice(frame);
            runs.fill(0.0);
            return frame;
        }
        marked.copy_from_slice(frame);
        self.mark_suspects([previous, runs, lows, highs, plateaus], marked);
        marked
    }

    #[inline(always)]
    fn parts(mut state: &mut [f32], electrodes: usize) -> [&mut [f32]; Self::STATE] {
        core::array::from_fn(|_| {
            let part;
            (part, state) = core::mem::take(&mut state).split_at_mut(electrodes);
            part
        })
    }

    #[inline(never)]
    fn mark_suspects(&self, state: [&mut [f32]; Self::STATE], frame: &mut [f32]) {
        let [previous, runs, lows, highs, plateaus] = state;
        for (index, marked) in frame.iter_mut().enumerate() {
            let (sample, low, high) = (*marked, lows[index], highs[index]);
            runs[index] = if sample == previous[index] { runs[index] + 1.0 } else { 0.0 };
            previous[index] = sample;
            if runs[index] == 0.0 && magnitude(sample) < magnitude(MAX_MICROVOLTS) {
                continue;
            }
            let on_plateau = runs[index] > 0.0
                && (sample == low || sample == high)
                && high - low >= CLIPPED_SWING_MICROVOLTS;
            plateaus[index] += f32::from(u8::from(on_plateau));
            if sample.is_infinite() {
                *marked = Fault::Missing.mark();
            } else if sample.abs() >= MAX_MICROVOLTS
                || (on_plateau && plateaus[index] >= self.clipped)
                || (runs[index] >= self.clipped && is_known_rail(sample))
            {
                *marked = Fault::Railed.mark();
            } else if runs[index] >= self.block as f32 {
                *marked = Fault::Flat.mark();
            }
        }
    }
}

/// A constant shows no swing, so only its value tells a rail from a dead input: the ends of the
/// Muse's range, and those of 24-bit amplifiers.
fn is_known_rail(sample: f32) -> bool {
    (999.5..=1000.0).contains(&sample.abs()) || sample.abs() >= 187_000.0
}
