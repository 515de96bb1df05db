//! EEG emotion recognition, from labelled recordings to a model file. The `limbic` command and the
//! Python package both call this library.
//!
//! ```no_run
//! use limbic::{Control, Data, DatasetOptions, Evaluating, Protocol, Training};
//!
//! let data = Data::open("my-study", &DatasetOptions::default())?;
//! let mut plan = Evaluating::default();
//! plan.protocol = Protocol::Subjects;
//! let results = limbic::evaluate(&data, &plan, Control::default())?.results;
//! println!("{:.3}, where chance is {:.3}", results.metrics.balanced_accuracy, results.chance);
//!
//! limbic::train(&data, &Training::default(), Control::default())?.model.save("model.onnx")?;
//! # Ok::<(), limbic::Error>(())
//! ```
//!
//! Nothing is printed, and nothing is written unless a folder is given. A [`Control`] receives
//! progress and warnings, and can cancel. To only run a model, `limbic-runtime` is a far smaller build.
#![forbid(unsafe_code)]

#[doc(hidden)]
pub mod cli;
mod library;

pub use library::calibrating::{Calibrated, calibrate, calibrate_frames, calibrate_path};
pub use library::control::{Control, Progress};
pub use library::data::{Data, Windows};
pub use library::error::{Error, ErrorKind, Result};
pub use library::evaluating::{Evaluating, evaluate};
pub use library::exporting::{Exported, Exporting, export};
pub use library::importing::{Imported, Importing, import};
#[doc(hidden)]
pub use library::naming::as_arguments;
pub use library::predicting::{Baseline, Predicting, predict};
pub use library::training::{Trained, Training, train};
pub use limbic_evaluation::{
    Adaptation, Comparing, Estimator, Evaluation, FoldWindows, Protocol, Results,
};
pub use limbic_importer::{Output, Preparation};
pub use limbic_models::Kind;
pub use limbic_recordings::{DatasetOptions, HeldTrial, ReadOptions};
pub use limbic_runtime::{Card, Electrode, Engine, Model, Prediction, Stream};
pub use limbic_trainer::{Processor, Settings};
