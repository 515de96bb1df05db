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
//! progress and warnings, and can cancel. With `default-features = false`, the command is left out. To
//! only run a model, `limbic-runtime` is a far smaller build.
#![forbid(unsafe_code)]

#[cfg(feature = "cli")]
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
pub use library::outputs::check_model_output;
pub use library::predicting::{Baseline, Predicting, predict};
pub use library::training::{Trained, Training, train};
pub use limbic_evaluation::{
    Adaptation, Artefact, Artefacts, Chosen, Comparing, Comparison, ControlScore, DataSummary,
    Estimator, Evaluation, Explanation, Finding, Finished, FoldWindows, Headline, Metrics, Point,
    Protocol, Question, Reply, Resampled, Results, Role, Scope, Scores, SubjectScores, Withholding,
};
pub use limbic_exporter::Agreement;
pub use limbic_importer::{Layout, Output, Preparation};
pub use limbic_modelfile::setting::{Setting, Suggestion};
pub use limbic_modelfile::{Adaptation as Recentring, Familiar, FrontEnd, Score, TestVector};
pub use limbic_models::{Ablation, Kind, Size};
pub use limbic_recordings::{Confound, DatasetOptions, HeldTrial, ReadOptions, Ties, Unit};
pub use limbic_runtime::{
    Bridged, Card, Electrode, Engine, Error as RuntimeError, Fault, Model, Prediction, Quality,
    Stream, Unfamiliar,
};
pub use limbic_signal::Side;
pub use limbic_trainer::{Epoch, Processor, Settings};
pub use serde_json::Value as Json;
