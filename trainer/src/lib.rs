//! Trains Limbic's networks on labelled EEG, and adapts a trained model to one wearer.
//!
//! [`Settings`] and a data set make a [`Recipe`]. A [`Corpus`] holds the features of its windows,
//! computed once. A [`Job`] fits a network to some of them, and [`train`] runs one to a model
//! file. This crate is a part of the `limbic` command, with no stable interface of its own.
#![forbid(unsafe_code)]

mod adam;
mod calibrate;
mod checkpoint;
mod corpus;
mod device;
mod error;
mod feed;
mod fit;
mod montage;
mod recipe;
mod run;
mod settings;
mod split;
mod teacher;
mod temper;

pub use calibrate::{calibrate, recentre, refit};
pub use checkpoint::{Checkpoint, Source};
pub use corpus::{Corpus, WindowId, digest};
pub use device::Processor;
pub use error::{Error, Result};
pub use fit::{Epoch, Fitted, Job, probabilities, spread};
pub use montage::{HEADSETS, LOBES, Montage, Proposal};
pub use recipe::Recipe;
pub use run::{Event, Run, export_checkpoint, train};
pub use settings::{RECIPES, Settings};
pub use split::{deal, grouped_by, random, shuffled};
pub use teacher::Lessons;
pub use temper::inner_folds;
