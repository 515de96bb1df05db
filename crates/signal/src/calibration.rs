//! How much signal a calibration takes, and how far it has come. Files, streams, firmware and the
//! C library all follow this one rule.

use core::ops::RangeInclusive;

use crate::Windowing;

/// Less signal than this gives a centre that is mostly noise.
pub const LEAST_SECONDS: f64 = 10.0;
/// The longest that a stream calibrates for.
pub const MOST_SECONDS: f64 = 600.0;
/// Keeps rounding from deciding about a window that ends exactly on the edge.
const MARGIN_HOPS: f64 = 1e-6;

/// How many usable windows a model calibrates on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CalibrationRule {
    window: f64,
    hop: f64,
    least_windows: usize,
}

impl CalibrationRule {
    /// For a model with these windows.
    pub const fn of(windowing: Windowing) -> Self {
        let (window, hop) = (windowing.window_seconds(), windowing.hop_seconds());
        // The first window gives its whole length, and each further one a hop more.
        let further = ((LEAST_SECONDS - window) / hop + 1.0 - MARGIN_HOPS) as usize;
        Self { window, hop, least_windows: 1 + further }
    }

    /// The fewest windows that span [`LEAST_SECONDS`].
    pub const fn least_windows(&self) -> usize {
        self.least_windows
    }

    /// The seconds of signal that give so many windows.
    pub const fn least_signal_seconds(&self) -> f64 {
        self.window + (self.least_windows - 1) as f64 * self.hop
    }

    /// The seconds that a stream may be asked to calibrate for.
    pub const fn seconds(&self) -> RangeInclusive<f64> {
        let least = if self.window > LEAST_SECONDS { self.window } else { LEAST_SECONDS };
        least..=MOST_SECONDS
    }

    /// The windows that lie within the first `seconds` of a stream, but no fewer than
    /// [`least_windows`](Self::least_windows). Gives `None` outside [`seconds`](Self::seconds).
    #[inline]
    pub fn windows_in(&self, seconds: f64) -> Option<usize> {
        if !self.seconds().contains(&seconds) {
            return None;
        }
        let within = 1 + ((seconds - self.window) / self.hop + MARGIN_HOPS) as usize;
        Some(within.max(self.least_windows))
    }
}

/// Where the calibration of a stream stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum CalibrationState {
    /// None was asked for.
    #[default]
    Off,
    /// Usable windows go to calibration, and their answers are withheld.
    Learning {
        /// The windows so far.
        taken: usize,
        /// The windows that it takes in all.
        needed: usize,
    },
    /// The model is calibrated, and holds still.
    Finished {
        /// The windows that it took.
        windows: usize,
    },
}

impl CalibrationState {
    /// The state after `taken` of `needed` windows.
    pub const fn after(taken: usize, needed: usize) -> Self {
        if taken < needed {
            Self::Learning { taken, needed }
        } else {
            Self::Finished { windows: needed }
        }
    }

    /// Whether it still takes windows.
    pub const fn is_learning(self) -> bool {
        matches!(self, Self::Learning { .. })
    }

    /// The windows taken and needed, as the serial protocol gives them. Both are 0 if it is off.
    pub const fn counts(self) -> [usize; 2] {
        match self {
            Self::Off => [0, 0],
            Self::Learning { taken, needed } => [taken, needed],
            Self::Finished { windows } => [windows, windows],
        }
    }

    /// How far it has come: 0 if it is off, and 1 once it has finished.
    pub fn share(self) -> f64 {
        match self {
            Self::Off => 0.0,
            Self::Learning { taken, needed } => taken as f64 / needed as f64,
            Self::Finished { .. } => 1.0,
        }
    }
}
