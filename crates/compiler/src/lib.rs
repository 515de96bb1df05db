//! Compiles a model file to firmware or to a C library.
//!
//! [`build`] turns the graph into `no_std` Rust, writes a standalone project around it and builds
//! it. `limbic-board` runs the result.
#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod board;
mod cargo;
mod elf;
mod emit;
mod error;
mod firmware;
mod library;
mod load;
mod lower;
mod needs;
mod program;
mod project;
mod settings;
mod target;
mod tools;

pub use board::{Board, CLOCK_SHIFT, UnknownBoard};
pub use error::Error;
pub use firmware::{Firmware, build, build_with};
pub use library::{Library, build_library};
pub use limbic_modelfile::Unfamiliar;
pub use needs::{Needs, needs};
pub use settings::Settings;
pub use target::Target;

/// The result of building firmware.
pub type Result<T> = std::result::Result<T, Error>;
