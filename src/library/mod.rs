//! The work behind each command, with no arguments to parse and nothing to print.

pub mod calibrating;
pub mod control;
pub mod data;
pub mod error;
pub mod evaluating;
pub mod exporting;
mod finished;
pub mod importing;
pub mod outputs;
#[cfg(feature = "cli")]
pub mod paper;
pub mod predicting;
pub mod training;
