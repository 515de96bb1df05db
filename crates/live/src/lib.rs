//! Live use: sources of EEG, outlets for predictions, the terminal view and the guided recorder.
//!
//! This crate is a part of the `limbic` command, and has no stable interface of its own. To
//! classify a stream in your own program, use `limbic-runtime`.
#![deny(unsafe_code)]
#![warn(missing_docs)]

mod console;
mod error;
mod feed;
mod guide;
mod listening;
mod outlets;
mod source;
mod stream;
mod view;

pub use console::{Console, Event};
pub use error::{Error, Result};
pub use guide::{Plan, Recorded, Session, Stimulus, read_stimuli};
pub use listening::Listening;
pub use outlets::{Markers, Outlets};
#[doc(hidden)]
pub use source::CytonDecoder;
pub use source::{Address, Found, Listing, Source, SourceOptions, Speed, list};
pub use stream::{StreamOptions, Streaming};
