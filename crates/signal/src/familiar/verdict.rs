//! What a comparison with a range finds, and what calibration makes of it.

use crate::{Fault, Quality};

/// How a window compares with a model's range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It lies inside.
    Familiar,
    /// It lies outside, but may be the EEG of another wearer or headset.
    Unusual(Oddity),
    /// It lies outside, and no scalp gives it.
    NotEeg(Oddity),
}

/// What is unfamiliar about a window.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Oddity {
    /// How it differs.
    pub cause: Cause,
    /// Where, unless the whole signal does.
    pub electrode: Option<usize>,
}

/// How a signal differs from a model's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    /// A band has too much power.
    Large,
    /// A band has too little.
    Small,
    /// The fast bands have too much, and the slow ones do not.
    Muscle,
    /// The spectrum is flat.
    Noise,
}

impl Verdict {
    /// What is unfamiliar, if anything is.
    pub const fn oddity(self) -> Option<Oddity> {
        match self {
            Self::Familiar => None,
            Self::Unusual(oddity) | Self::NotEeg(oddity) => Some(oddity),
        }
    }

    /// Whether it may be EEG.
    pub const fn is_eeg(self) -> bool {
        !matches!(self, Self::NotEeg(_))
    }

    /// The quality of its row, where unfamiliar windows are withheld.
    pub const fn quality(self) -> Quality {
        match self.oddity() {
            None => Quality::Ok,
            Some(Oddity { electrode: None, .. }) => {
                Quality::Spoiled { fault: Fault::Unfamiliar, electrode: 0 }
            }
            Some(Oddity { electrode: Some(electrode), .. }) => {
                Quality::Spoiled { fault: Fault::UnfamiliarElectrode, electrode }
            }
        }
    }
}

/// Chooses the windows that calibration takes. Now and then noise looks like EEG by chance, and a
/// headset on a table would in time calibrate on that. So each window that is not EEG cancels one
/// of those that follow.
#[derive(Clone, Copy, Debug, Default)]
pub struct Doubt(u8);

impl Doubt {
    /// The most windows that are passed over once the headset is on.
    const MOST: u8 = 3;

    /// Takes the next window's verdict, and says whether to calibrate on it.
    pub fn trusts(&mut self, verdict: Verdict) -> bool {
        let is_trusted = verdict.is_eeg() && self.0 == 0;
        self.0 =
            if verdict.is_eeg() { self.0.saturating_sub(1) } else { Self::MOST.min(self.0 + 1) };
        is_trusted
    }
}
