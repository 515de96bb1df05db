//! Everything that runs on a Limbic headset and does not depend on the board. It needs neither
//! `std` nor a heap, so hosts use its [`protocol`] too.
#![no_std]
#![deny(unsafe_code)]
#![warn(missing_docs)]

pub mod ads1299;
pub mod application;
#[doc(hidden)]
pub mod kernels;
mod model;
pub mod pipeline;
pub mod protocol;
mod sources;
mod wearer;

pub use model::{Card, Model, TestVector};
#[doc(hidden)]
pub use sources::SOURCES;
#[doc(hidden)]
pub use wearer::Adaptable;
pub use wearer::CALIBRATION_SECONDS;
