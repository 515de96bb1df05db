//! The range of signal that a model knows, and what to do with a window outside it.

use std::fmt;
use std::str::FromStr;

use limbic_signal::familiar::{Limits, Noise, Range};
use serde::{Deserialize, Serialize};

/// The signal that a model knows. At least one of the two ranges is present.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Familiar {
    /// Of the training data. Each calibration starts from it. An imported network may have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub trained: Option<SignalRange>,
    /// The same, with the wearer of the latest calibration taken in. It is the one in use.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub calibrated: Option<SignalRange>,
}

/// Limits on the power at 2-6, 8-14, 16-26 and 28-40 Hz, in decibels over 1 µV²/Hz, and on the
/// spectrum's shape, in decibels.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SignalRange {
    /// For each electrode and band, the lowest and the highest level.
    pub electrodes: Vec<Limits>,
    /// The same for the mean of the electrodes' levels.
    pub mean: Limits,
    /// A spectrum is flat if its power falls by less than this from below 15 Hz to above it.
    pub flat: f32,
    /// A flat spectrum is noise if it falls by less than this too.
    pub least_fall: f32,
    /// It is also noise if it falls by less than this from below 15 Hz to 55 Hz.
    pub least_drop: f32,
}

impl Familiar {
    #[doc(hidden)]
    pub fn new(trained: Option<SignalRange>, calibrated: Option<SignalRange>) -> Self {
        Self { trained, calibrated }
    }

    /// The range that windows are compared with.
    #[doc(hidden)]
    pub fn range(&self) -> Option<Range<'_>> {
        self.calibrated.as_ref().or(self.trained.as_ref()).map(SignalRange::range)
    }

    pub(crate) fn suits(&self, electrodes: usize) -> bool {
        let mut ranges = self.trained.iter().chain(&self.calibrated);
        self.range().is_some() && ranges.all(|range| range.suits(electrodes))
    }
}

impl SignalRange {
    #[doc(hidden)]
    pub fn new(Range { electrodes, mean, noise }: Range<'_>) -> Self {
        let Noise { flat, least_fall, least_drop } = noise;
        Self { electrodes: electrodes.to_vec(), mean: *mean, flat, least_fall, least_drop }
    }

    /// As the signal path takes it.
    #[doc(hidden)]
    pub fn range(&self) -> Range<'_> {
        let Self { flat, least_fall, least_drop, .. } = *self;
        let noise = Noise { flat, least_fall, least_drop };
        Range { electrodes: &self.electrodes, mean: &self.mean, noise }
    }

    fn suits(&self, electrodes: usize) -> bool {
        let mut limits = self.electrodes.iter().flatten().chain(&self.mean);
        self.electrodes.len() == electrodes
            && limits.all(|[low, high]| low.is_finite() && high.is_finite() && low < high)
            && [self.flat, self.least_fall, self.least_drop].iter().all(|value| value.is_finite())
    }
}

/// What to do with a window that is unlike anything that the model learned from. It makes no
/// difference to a model whose card has no range.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Unfamiliar {
    /// Its row has no answer, and its quality is `unfamiliar`.
    #[default]
    Withhold,
    /// It is answered like any other.
    Answer,
}

impl Unfamiliar {
    /// Every choice.
    pub const ALL: &[Self] = &[Self::Withhold, Self::Answer];
}

impl fmt::Display for Unfamiliar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Withhold => "withhold",
            Self::Answer => "answer",
        })
    }
}

impl FromStr for Unfamiliar {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let found = Self::ALL.iter().find(|choice| choice.to_string().eq_ignore_ascii_case(name));
        found.copied().ok_or_else(|| {
            format!("{name:?} is not a choice for unfamiliar windows: choose withhold or answer")
        })
    }
}
