//! Turns a network that was exported to ONNX into a model file.
//!
//! The original is traced once with fixed shapes, which settles its shape arithmetic. What depends
//! on the signal is then written again for any batch, in opset 18 and with none of the original's
//! names or notes. This crate is a part of the `limbic` command, with no stable interface of its own.
#![forbid(unsafe_code)]

mod conversion;
mod flowing;
mod foreign;
mod head;
mod impostors;
mod input;
mod layer_names;
mod node;
mod operators;
mod padding;
mod ports;
mod preparation;
mod reference;
mod scores;
mod source;
mod sweep;
mod trace;
mod upgrade;
mod writer;

use std::path::{Path, PathBuf};

use limbic_modelfile::ModelFile;
use limbic_signal::Electrode;

pub use head::Output;
pub use input::Layout;
pub use preparation::Preparation;

/// The error is a cause and a fix.
type Refusal<T> = Result<T, String>;

fn ensure(holds: bool, refusal: impl FnOnce() -> String) -> Refusal<()> {
    if holds { Ok(()) } else { Err(refusal()) }
}

/// Why a network could not be imported.
#[derive(Debug, thiserror::Error)]
#[error("{path}: {refusal}")]
pub struct Error {
    path: PathBuf,
    refusal: String,
}

/// What the ONNX file does not say.
#[derive(Clone, Debug)]
pub struct Description {
    /// The input's rows, in order.
    pub electrodes: Vec<Electrode>,
    /// In hertz.
    pub rate: f64,
    /// The output's columns, in order.
    pub classes: Vec<String>,
    /// In seconds; needed only if the input's length is free.
    pub window: Option<f64>,
    /// In seconds; a window by default.
    pub hop: Option<f64>,
    /// The longest loss that is filled in, in seconds.
    pub bridge: f64,
    /// The preprocessing.
    pub preparation: Preparation,
    /// Overrules what the output is found to hold.
    pub output: Option<Output>,
    /// Which output holds the scores; needed only if the shapes do not show it.
    pub output_name: Option<String>,
    /// The order of the input's axes; needed only if its shape does not show it.
    pub layout: Option<Layout>,
}

/// A model that gave the original's answers.
pub struct Imported {
    /// It has not been saved yet.
    pub file: ModelFile,
    /// What the original's output looked like.
    pub found: Output,
    /// The largest difference from the original in any probability.
    pub difference: f32,
    /// How its input and output were read, in sentences, where that is not the usual way.
    pub notes: Vec<String>,
    /// What may make the model wrong or slow.
    pub warnings: Vec<String>,
}

/// Reads, rewrites and checks the network at `path`.
pub fn import(path: &Path, description: &Description) -> Result<Imported, Error> {
    let imported = source::Source::read(path, description)
        .and_then(|source| conversion::convert(&source, description, path));
    imported.map_err(|refusal| Error { path: path.into(), refusal })
}
