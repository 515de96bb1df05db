//! Limbic's model file: one ONNX graph, and a [`Card`] that says how to feed it.
//!
//! The graph maps [`EEG`] (and [`BASELINE`]) to [`PROBABILITIES`]. The tensor [`FEATURES`] divides
//! it: before it lies the fixed [`FrontEnd`], after it the trained network.
#![forbid(unsafe_code)]

pub mod atomic;
mod attribute;
mod calibration;
mod card;
mod destination;
mod edit;
mod familiar;
mod file;
mod geometry;
mod graph;
mod links;
pub mod names;
mod operator;
mod proto;
mod recipe;
mod score;
pub mod setting;

pub use attribute::{Attribute, Attributes};
pub use calibration::{Calibration, Earlier, Method, TrainedConstants};
pub use card::{Adaptation, Card, FAMILIAR_FORMAT, FORMAT, FrontEnd, TestVector, electrode_names};
pub use edit::Editor;
pub use familiar::{Familiar, SignalRange, Unfamiliar};
pub use file::{Error, ModelFile};
pub use geometry::Geometry;
pub use graph::{Constant, Data, Graph, Node, Port};
pub use limbic_signal::answering::most_probable;
pub use links::Links;
pub use operator::Operator;
pub use recipe::{Labelling, Recipe, Step};
pub use score::{Score, balanced_accuracy};

/// The input of microvolts, `[batch, electrodes, samples]`.
pub const EEG: &str = "eeg";
/// The input that is subtracted from [`EEG`] in a model with a baseline, of the same shape.
pub const BASELINE: &str = "baseline";
/// The front end's output.
pub const FEATURES: &str = "features";
/// The output, `[batch, classes]`.
pub const PROBABILITIES: &str = "probabilities";
