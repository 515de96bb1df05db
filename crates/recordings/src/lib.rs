//! EEG recordings and labelled data sets: reading, writing, summarising and simulating them.
//!
//! A [`Reader`] gives any recording as interleaved frames in microvolts, and a [`Dataset`] gives
//! labelled trials. Nothing here prints: warnings are returned as text.
#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod amplitude;
mod arrays;
mod arrivals;
mod channel;
mod context;
mod dataset;
mod design;
mod error;
mod formats;
mod grouping;
mod inspect;
mod joins;
mod limits;
mod listed;
mod montage;
mod notes;
mod options;
mod outside;
mod packed;
mod paths;
mod reader;
mod sidecars;
mod simulate;
mod source;
pub mod spreadsheet;
mod text;
mod timing;
mod triggers;
mod whole;
mod write;

pub use arrivals::{Arrivals, Device};
pub use channel::DeviceChannel;
pub use dataset::{
    Dataset, DatasetOptions, EpochFacts, Epochs, HeldTrial, Labelling, Ties, Trial, TrialSignal,
    epoch_facts, trial_column,
};
pub use design::{Confound, Design};
pub use error::{Error, Result, printable};
pub use formats::held::{HeldChannel, HeldEvents, HeldRecording};
pub use formats::mne::ChannelType;
pub use grouping::grouped_by;
pub use inspect::{BRIDGE, Summary, inspect};
pub use listed::read_columns;
pub use options::{ReadOptions, Unit};
pub use reader::{Info, Reader};
pub use simulate::{Simulation, simulate};
pub use text::{key, read_text};
pub use whole::{Whole, read_held, read_whole};
pub use write::{EdfRecorder, convert};
