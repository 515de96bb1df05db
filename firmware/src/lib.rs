//! Everything that runs on a Limbic headset and does not depend on the board. It needs neither
//! `std` nor a heap, so hosts use its [`protocol`] too.
#![no_std]
#![deny(unsafe_code)]
#![warn(missing_docs)]

pub mod ads1299;
pub mod application;
mod familiar;
#[doc(hidden)]
pub mod kernels;
mod model;
pub mod pipeline;
pub mod protocol;
mod sources;
mod wearer;

#[doc(hidden)]
use limbic_signal::calibration::{LEAST_SECONDS, MOST_SECONDS};
#[doc(hidden)]
pub use model::Adaptable;
pub use model::{Card, Familiar, Model, TestVector};
#[doc(hidden)]
pub use sources::SOURCES;

/// The shortest and the longest signal to re-centre on, in seconds.
pub const CALIBRATION_SECONDS: [f64; 2] = [LEAST_SECONDS, MOST_SECONDS];
