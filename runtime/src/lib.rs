//! Runs a Limbic model file on windows or on a live stream. It does not depend on burn.
//!
//! ```no_run
//! use limbic_runtime::{Engine, Model};
//!
//! let model = Model::open("model.onnx", Engine::Tract)?;
//! let mut stream = model.stream(&["TP9", "AF7", "AF8", "TP10"], 256.0)?;
//! # let frames = [0.0; 4];
//! // Microvolts, one value for each name above, frame after frame.
//! for prediction in stream.push(&frames)? {
//!     println!("{:.1} s: {:?}", prediction.end, prediction.probabilities);
//! }
//! # Ok::<(), limbic_runtime::Error>(())
//! ```
//!
//! The default feature `ort` adds onnxruntime as an engine. With it, this crate sets
//! `ORT_DISABLE_TELEMETRY=1` as the program starts, and installs a panic hook that keeps tract's
//! panics on a malformed file from being printed. Without it, the crate does neither.
#![deny(unsafe_code)]

#[doc(hidden)]
pub mod calibration;
mod cutting;
mod engine;
mod error;
#[doc(hidden)]
pub mod familiar;
mod fence;
mod limits;
mod model;
#[cfg(feature = "ort")]
mod ort_engine;
mod prediction;
#[doc(hidden)]
pub mod python;
mod session;
mod stream;
#[doc(hidden)]
pub mod test_vector;
mod tract_engine;

#[doc(hidden)]
pub use cutting::{
    BASELINE_SECONDS, baseline_waveform, bridging_windower, less_baseline, windower,
};
pub use engine::Engine;
pub use error::Error;
#[doc(hidden)]
pub use fence::fenced;
pub use limbic_modelfile::{Card, Unfamiliar};
pub use limbic_signal::{Bridged, Electrode, Fault, Quality};
#[doc(hidden)]
pub use limits::{MAX_BASELINE_END, MAX_SECONDS, MIN_BASELINE};
pub use model::Model;
pub use prediction::Prediction;
#[doc(hidden)]
pub use session::Session;
#[doc(hidden)]
pub use stream::POSTPONED_BASELINE;
pub use stream::Stream;
