//! Compiles a model file to firmware or to a C library, runs that firmware in QEMU, and checks a
//! headset that runs it.
//!
//! [`build`] turns the graph into `no_std` Rust, writes a standalone project around it and builds
//! it. [`Firmware::run`] streams a recording through the emulated board's UART.
#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod board;
pub mod bring_up;
mod cargo;
mod elf;
mod emit;
mod emulator;
mod error;
mod firmware;
mod library;
mod load;
mod lower;
mod needs;
mod program;
mod project;
mod replay;
mod settings;
mod target;
mod tools;

pub use board::Board;
#[doc(hidden)]
pub use emulator::{Crash, Emulator};
pub use error::Error;
pub use firmware::{Firmware, build, build_with};
pub use library::{Library, build_library};
pub use needs::{Needs, needs};
pub use replay::{Row, RunReport};
pub use settings::Settings;
pub use target::Target;

/// The result of building or running firmware.
pub type Result<T> = std::result::Result<T, Error>;
