//! The host's side of a board that runs Limbic's firmware.
//!
//! [`bring_up::check`] tests a headset on a serial port. An [`Emulator`] runs built firmware in
//! QEMU, and [`replay`] streams a recording through it.
#![forbid(unsafe_code)]
#![warn(missing_docs)]

pub mod bring_up;
mod emulator;
mod error;
mod replay;

pub use emulator::{Crash, Emulator};
pub use error::Error;
pub use replay::{Recording, Row, RunReport, replay};

/// The result of talking to a board.
pub type Result<T> = std::result::Result<T, Error>;
