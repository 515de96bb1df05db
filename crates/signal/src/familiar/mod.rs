//! Whether a window is like the signal that a model learned from.
//!
//! A [`Spectrum`] gives each electrode's [`Levels`], and a [`Range`] compares them with its limits.
//! Calibration [widens](Widening) the range for a wearer, from the windows that [`Doubt`] lets by.

mod range;
mod spectrum;
mod verdict;
mod widening;

pub use range::{LIMITED_BANDS, Limits, Noise, Range, SCALP_ELECTRODE, SCALP_MEAN, Summary};
pub use spectrum::{BANDS, Levels, Spectrum};
pub use verdict::{Cause, Doubt, Oddity, Verdict};
pub use widening::{Sums, Widening};
