//! What can go wrong while opening or running a model.

use std::path::PathBuf;

use limbic_signal::{MAX_RATE, MIN_RATE};

use crate::{Engine, MAX_BASELINE_END, MAX_SECONDS, MIN_BASELINE};

/// Every message gives the cause and the fix.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    #[error(transparent)]
    File(#[from] limbic_modelfile::Error),
    #[error(
        "cannot load the onnxruntime library: {cause}. Run `pip install onnxruntime` (1.22 or later; \
         `onnxruntime-gpu` for CUDA) in the active Python environment, or name the library with \
         ORT_DYLIB_PATH, or use the tract engine, which needs no library"
    )]
    NoOnnxRuntime { cause: String },
    #[error(
        "onnxruntime cannot use CUDA: {cause}. Run `pip install onnxruntime-gpu` on a machine with an \
         NVIDIA driver, CUDA and cuDNN, or name such a library with ORT_DYLIB_PATH, \
         or use the ort or tract engine"
    )]
    NoCuda { cause: String },
    #[error(
        "this program was built without the {engine} engine. Turn on the `ort` feature of \
         limbic-runtime, or use the tract engine"
    )]
    EngineNotBuilt { engine: Engine },
    #[error(
        "{path}: it is an int8 model, and onnxruntime would run its layers on the CPU and not on CUDA. \
         Use the float model, or the ort or tract engine"
    )]
    Int8OnCuda { path: PathBuf },
    #[error(
        "{path}: {engine} cannot run the graph: {cause}. If the file was changed, export it again"
    )]
    Graph { path: PathBuf, engine: Engine, cause: String },
    #[error(
        "{path}: one of Limbic's own kernels failed on this model: {cause}. This is a bug in Limbic: \
         please report it, and use the ort engine until it is fixed"
    )]
    Kernel {
        path: PathBuf,
        #[source]
        cause: Box<dyn std::error::Error + Send + Sync>,
    },
    #[error(
        "{path}: {engine} misses the model's test vector by {difference:.1e} (the limit is \
         {tolerance:.0e}). The file is probably damaged: copy or export it again"
    )]
    TestVector { path: PathBuf, engine: Engine, difference: f32, tolerance: f32 },
    #[error(
        "the model needs the electrodes {needed}, but the signal has {found} and lacks {missing}. \
         Check the electrode names, or train a model on the electrodes that you have"
    )]
    MissingElectrodes { needed: String, found: String, missing: String },
    #[error("the signal names {0} twice. Give each electrode one column")]
    RepeatedElectrode(String),
    #[error(
        "a rate of {0} Hz is outside {MIN_RATE} to {MAX_RATE} Hz. State the signal's true rate"
    )]
    Rate(f64),
    #[error("{values} values do not make whole {unit} of {size}. Pass whole {unit}")]
    Shape { values: usize, unit: &'static str, size: usize },
    #[error(
        "the model was trained with a baseline. Give it a resting recording as its baseline first"
    )]
    BaselineNeeded,
    #[error("the model was trained without a baseline. Leave the baseline out")]
    BaselineUnused,
    #[error(
        "the baseline has no sound second of signal. Record a few seconds of rest with good contact"
    )]
    BaselineSpoiled,
    #[error(
        "a baseline cannot run from {start} to {end} s. It must start at 0 s or later, last at \
         least {MIN_BASELINE} s, and end by {MAX_BASELINE_END} s"
    )]
    BaselineSpan { start: f64, end: f64 },
    #[error(
        "the signal ends before its baseline does. Use a longer recording, or another baseline"
    )]
    EndsInBaseline,
    #[error("{task} cannot take {seconds} s. Give {least} to {MAX_SECONDS} s")]
    Seconds { task: &'static str, seconds: f64, least: f64 },
    #[error(
        "{path}: its graph has no float tensor {tensor} to adapt. Calibrate the model as exported \
         in float"
    )]
    Unadaptable { path: PathBuf, tensor: String },
    #[error("too little of the wearer's recording is EEG to calibrate on: {reason}")]
    NotEeg { reason: String },
}

impl Error {
    /// Whether the engine is absent from this machine or takes no such model, as opposed to the
    /// model being at fault.
    pub fn is_unavailable_engine(&self) -> bool {
        matches!(
            self,
            Self::NoOnnxRuntime { .. }
                | Self::NoCuda { .. }
                | Self::Int8OnCuda { .. }
                | Self::EngineNotBuilt { .. }
        )
    }
}
