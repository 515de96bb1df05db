//! The signal path that training, the runtime and firmware share. It needs neither `std` nor a
//! heap: the caller owns every buffer.
//!
//! A *frame* is one sample of every electrode, in microvolts. A sample that cannot be trusted is
//! a NaN that carries its [`Fault`], so a fault travels with the signal and spoils exactly the
//! windows that contain it. A [`BridgingWindower`] first fills short losses in, and a [`Smoother`]
//! steadies the answers.
#![no_std]
#![forbid(unsafe_code)]

#[doc(hidden)]
pub mod answering;
mod baseline;
mod bridging;
mod butterworth;
#[doc(hidden)]
pub mod calibration;
mod cleaning;
mod division;
mod electrode;
#[doc(hidden)]
pub mod exponential;
#[doc(hidden)]
pub mod familiar;
mod quality;
#[doc(hidden)]
pub mod recentring;
mod resampler;
mod smoothing;
mod sources;
mod test_signal;
mod width;
mod windower;

pub use baseline::BaselineMean;
pub use bridging::{Bridged, Bridging, BridgingWindower, MAX_BRIDGE};
pub use butterworth::{Biquad, MAX_ORDER, band_pass};
#[doc(hidden)]
pub use cleaning::project_out;
pub use cleaning::{CLEANING_SHAPES, cleaning_basis, hamming};
pub use electrode::{Electrode, Side};
pub use quality::{Fault, Quality};
pub use resampler::{MAX_RATE, MIN_RATE, Resampler};
#[doc(hidden)]
pub use resampler::{PhaseTable, SumFour};
pub use smoothing::{Smoother, Smoothing};
#[doc(hidden)]
pub use sources::SOURCES;
pub use test_signal::test_signal;
pub use windower::{Window, Windower, Windowing};
