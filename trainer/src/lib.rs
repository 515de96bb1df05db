//! Trains Limbic's networks on labelled EEG, and adapts a trained model to one wearer.
//!
//! [`Settings`] and a data set make a [`Recipe`]. A [`Corpus`] holds the features of its windows,
//! computed once. A [`Job`] fits a network to some of them, and [`train`] runs one to a model
//! file. This crate is a part of the `limbic` command, with no stable interface of its own.
#![forbid(unsafe_code)]

mod adam;
mod align;
mod calibrate;
mod checkpoint;
mod convex;
mod corpus;
mod descent;
mod device;
mod error;
mod feed;
mod fit;
mod fitted;
mod folder;
mod headline;
mod inner;
mod job;
mod measures;
mod montage;
mod proposal;
mod recipe;
mod recipe_file;
mod run;
mod settings;
mod shelf;
mod speed;
mod split;
mod teacher;

pub use calibrate::{Calibration, open_as_trained, quantise_file};
pub use checkpoint::{Checkpoint, Source};
pub use corpus::{Corpus, Seen, WindowId, digest};
pub use device::Processor;

pub use error::{Error, Result};
pub use fitted::{Epoch, Fitted};
pub use folder::{FolderLock, keep_earlier};
pub use headline::{Averaging, Recalls, Tally};
pub use inner::InnerFolds;
pub use job::{Job, spread};
pub use measures::Measures;
pub use montage::{HEADSETS, LOBES, Montage};
pub use proposal::Proposal;
pub use recipe::Recipe;
pub use recipe_file::RECIPES;
pub use run::{Event, Run, export_checkpoint, recipe_to_resume, train};
pub use settings::Settings;
#[cfg(feature = "clap")]
pub use settings::one_of;
pub use speed::{DEVICE_TOLERANCE, DeviceComparison};
pub use split::{Dealer, deal, random, shuffled};
pub use teacher::Lessons;
