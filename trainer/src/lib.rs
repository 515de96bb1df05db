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
mod folder;
mod headline;
mod inner;
mod job;
mod montage;
mod recipe;
mod run;
mod settings;
mod shelf;
mod speed;
mod split;
mod teacher;

pub use calibrate::{Calibration, open_as_trained, quantise_file};
pub use checkpoint::{Checkpoint, Source};
pub use corpus::{Corpus, WindowId, digest};
pub use descent::Epoch;
pub use device::Processor;
pub use error::{Error, Result};
pub use folder::keep_earlier;
pub use headline::{Averaging, Recalls, Tally};
pub use inner::InnerFolds;
pub use job::{Fitted, Job, spread};
pub use montage::{HEADSETS, LOBES, Montage, Proposal};
pub use recipe::Recipe;
pub use run::{Event, Run, export_checkpoint, recipe_to_resume, train};
pub use settings::{RECIPES, Settings};
pub use speed::{DEVICE_TOLERANCE, DeviceComparison};
pub use split::{Dealer, deal, random, shuffled};
pub use teacher::Lessons;
