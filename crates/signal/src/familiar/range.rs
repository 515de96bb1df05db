//! The limits of a model's signal, and how a window is compared with them.

use super::{BANDS, Cause, Levels, Oddity, Verdict};

/// All bands but the last have limits. That one depends on an amplifier's filters, so it only
/// helps to tell noise.
pub const LIMITED_BANDS: usize = BANDS - 1;
/// The lowest and the highest level of each band.
pub type Limits = [[f32; 2]; LIMITED_BANDS];

/// What one electrode gives on any scalp, dry ones and blinks included. 60 µV of white noise at
/// 128 Hz, which is a loose electrode, lies at 17 dB.
pub const SCALP_ELECTRODE: Limits = [[-20.0, 42.0], [-22.0, 30.0], [-25.0, 19.0], [-28.0, 14.0]];
/// The same for the mean over electrodes. A thirtyfold error of gain takes any EEG outside it.
pub const SCALP_MEAN: Limits = [[-14.0, 40.0], [-14.0, 28.0], [-17.0, 16.0], [-22.0, 13.0]];

/// A flat spectrum is poor evidence of EEG, so its level must be this much further inside.
const FLAT_NARROWING_DECIBELS: f32 = 3.0;
/// A spectrum that rises by this much is muscle, where an amplifier's noise would be level.
const MUSCLE_RISE_DECIBELS: f32 = 4.0;
/// Muscle lifts the fastest band this much more than the slowest, where a gain lifts both alike.
const MUSCLE_TILT_DECIBELS: f32 = 8.0;

/// What tells noise from EEG, whose power falls with frequency. All are in decibels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Noise {
    /// A spectrum is flat if its [`fall`](Summary::fall) is less, as that of white noise is.
    pub flat: f32,
    /// A flat spectrum is noise if its fall is less than this too.
    pub least_fall: f32,
    /// It is also noise if its [`drop`](Summary::drop) is less than this.
    pub least_drop: f32,
}

/// The signal that a model knows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range<'a> {
    /// For each electrode.
    pub electrodes: &'a [Limits],
    /// For the mean of the electrodes' levels, which varies less than any one of them.
    pub mean: &'a Limits,
    /// For the spectrum's shape.
    pub noise: Noise,
}

/// The levels of a whole window.
#[derive(Clone, Copy, Debug, Default)]
pub struct Summary {
    sums: Levels,
    squared_falls: f32,
    electrodes: f32,
}

impl Summary {
    /// Takes the next electrode.
    pub fn add(&mut self, levels: &Levels) {
        for (sum, level) in self.sums.iter_mut().zip(levels) {
            *sum += level;
        }
        let fall = (joined(levels[0], levels[1]) - joined(levels[2], levels[3])).max(0.0);
        self.squared_falls += fall * fall;
        self.electrodes += 1.0;
    }

    /// The mean over electrodes.
    pub fn mean(&self) -> Levels {
        self.sums.map(|sum| sum / self.electrodes)
    }

    /// How far power falls from below 15 Hz to above it. As a root mean square of the electrodes
    /// where it does fall, it is not undone by muscle on the others.
    pub fn fall(&self) -> f32 {
        libm::sqrtf(self.squared_falls / self.electrodes)
    }

    /// How far power falls from below 15 Hz to 55 Hz.
    pub fn drop(&self) -> f32 {
        let mean = self.mean();
        joined(mean[0], mean[1]) - mean[BANDS - 1]
    }
}

/// The level of two bands' mean power.
fn joined(a: f32, b: f32) -> f32 {
    const DECIBELS: f32 = 10.0 / core::f32::consts::LN_10;
    a + DECIBELS * libm::logf(0.5 + 0.5 * libm::expf((b - a) / DECIBELS))
}

impl Range<'_> {
    /// Compares a window, given the levels of each of its electrodes.
    pub fn compare(&self, levels_of: &mut dyn FnMut(usize) -> Levels) -> Verdict {
        let mut summary = Summary::default();
        let (mut outside, mut is_eeg) = (0, true);
        // The first that is not EEG, or else the first that is outside.
        let mut odd_electrode = None;
        for (electrode, limits) in self.electrodes.iter().enumerate() {
            let levels = levels_of(electrode);
            summary.add(&levels);
            let Some(cause) = breach(limits, &levels, 0.0) else { continue };
            outside += 1;
            let is_first_beyond = is_eeg && !is_possible(limits, &SCALP_ELECTRODE, &levels);
            if is_first_beyond || odd_electrode.is_none() {
                odd_electrode = Some(Oddity { cause, electrode: Some(electrode) });
            }
            is_eeg &= !is_first_beyond;
        }

        let (mean, fall) = (summary.mean(), summary.fall());
        let whole = |cause| Oddity { cause, electrode: None };
        let is_flat = fall < self.noise.flat;
        if is_flat && (fall < self.noise.least_fall || summary.drop() < self.noise.least_drop) {
            let rises = mean[LIMITED_BANDS - 1] > mean[1] + MUSCLE_RISE_DECIBELS;
            return Verdict::NotEeg(whole(if rises { Cause::Muscle } else { Cause::Noise }));
        }

        let narrowing = if is_flat { FLAT_NARROWING_DECIBELS } else { 0.0 };
        let of_mean = breach(self.mean, &mean, narrowing);
        // One bad electrode moves the mean too, and is still the one to name.
        let is_local = 2 * outside <= self.electrodes.len() && (of_mean.is_none() || !is_eeg);
        let oddity = match (odd_electrode, of_mean) {
            (Some(oddity), _) if is_local => oddity,
            (_, Some(cause)) | (Some(Oddity { cause, .. }), None) => whole(cause),
            (None, None) => return Verdict::Familiar,
        };
        is_eeg &= of_mean.is_none() || (!is_flat && is_possible(self.mean, &SCALP_MEAN, &mean));
        if is_eeg { Verdict::Unusual(oddity) } else { Verdict::NotEeg(oddity) }
    }
}

/// How the levels leave the limits, if they do. A level that overflowed is too large.
fn breach(limits: &Limits, levels: &Levels, narrowing: f32) -> Option<Cause> {
    let (mut is_large, mut is_small) = (false, false);
    for ([low, high], &level) in limits.iter().zip(levels) {
        is_large |= level > high - narrowing || level.is_nan();
        is_small |= level < low + narrowing;
    }
    let lift = |band: usize| levels[band] - limits[band][0];
    if !is_large {
        is_small.then_some(Cause::Small)
    } else if lift(LIMITED_BANDS - 1) > lift(0) + MUSCLE_TILT_DECIBELS {
        Some(Cause::Muscle)
    } else {
        Some(Cause::Large)
    }
}

fn is_possible(limits: &Limits, scalp: &Limits, levels: &Levels) -> bool {
    breach(&hull(limits, scalp), levels, 0.0).is_none()
}

/// The narrowest limits that hold both.
pub(super) fn hull(a: &Limits, b: &Limits) -> Limits {
    let mut hull = *a;
    for ([low, high], other) in hull.iter_mut().zip(b) {
        *low = low.min(other[0]);
        *high = high.max(other[1]);
    }
    hull
}
