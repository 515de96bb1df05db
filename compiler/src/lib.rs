//! Compiles a model file to firmware for a Cortex-M4F, and runs that firmware in QEMU.
//!
//! [`build`] turns the graph into `no_std` Rust, writes a standalone project around it and builds
//! it. [`Firmware::run`] streams a recording through the emulated board's UART.
#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod board;
mod cargo;
mod elf;
mod emit;
mod emulator;
mod error;
mod firmware;
mod lower;
mod program;
mod project;
mod replay;
mod settings;
mod tools;

pub use board::Board;
#[doc(hidden)]
pub use emulator::Emulator;
pub use error::Error;
pub use firmware::{Firmware, build, build_with};
pub use replay::{Row, RunReport};
pub use settings::Settings;

/// The result of building or running firmware.
pub type Result<T> = std::result::Result<T, Error>;
