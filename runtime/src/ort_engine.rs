//! onnxruntime, loaded from its shared library on first use.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::sync::OnceLock;

use limbic_modelfile::Graph;
use ort::environment::Environment;
use ort::ep::{CUDA, ExecutionProvider};
use ort::logging::LogLevel;
use ort::session::{Session, SessionInputValue};
use ort::value::TensorRef;

use crate::Error;

pub struct Ort(Session);

impl Ort {
    pub fn new(graph: &Graph, cuda: bool, failed: impl Fn(String) -> Error) -> Result<Self, Error> {
        let mut builder = Session::builder(environment()?)
            .map_err(|cause| failed(cause.to_string()))?
            .with_intra_threads(1)
            .map_err(|cause| failed(cause.to_string()))?;
        if cuda {
            if !CUDA::is_available().unwrap_or(false) {
                return Err(Error::NoCuda { cause: "this library was built without it".into() });
            }
            // TF32 keeps three digits, which is too few to agree with the other engines.
            let provider = CUDA::default().with_tf32(false).build().error_on_failure();
            builder = builder
                .with_execution_providers([provider])
                .map_err(|cause| Error::NoCuda { cause: cause.to_string() })?;
        }
        builder
            .commit_from_memory(&graph.to_bytes())
            .map(Self)
            .map_err(|cause| failed(cause.to_string()))
    }

    pub fn run(&mut self, inputs: &[(Vec<usize>, &[f32])]) -> ort::Result<Vec<Vec<f32>>> {
        let value = |(shape, values): &(Vec<usize>, _)| {
            TensorRef::<f32>::from_array_view((shape.clone(), *values)).map(SessionInputValue::from)
        };
        let values = inputs.iter().map(value).collect::<ort::Result<Vec<_>>>()?;
        let outputs = self.0.run(values.as_slice())?;
        (0..outputs.len())
            .map(|index| Ok(outputs[index].try_extract_tensor::<f32>()?.1.to_vec()))
            .collect()
    }
}

fn environment() -> Result<&'static Environment, Error> {
    static ENVIRONMENT: OnceLock<Result<Environment, String>> = OnceLock::new();
    let loaded = ENVIRONMENT.get_or_init(|| {
        disable_telemetry();
        let named = std::env::var_os("ORT_DYLIB_PATH").filter(|path| !path.is_empty());
        let path = named.unwrap_or_else(|| format!("{DLL_PREFIX}onnxruntime{DLL_SUFFIX}").into());
        let builder = ort::init_from(path).map_err(|cause| cause.to_string())?;
        let environment =
            builder.with_telemetry(false).build().map_err(|cause| cause.to_string())?;
        environment.set_log_level(LogLevel::Fatal);
        Ok(environment)
    });
    loaded.as_ref().map_err(|cause| Error::NoOnnxRuntime { cause: cause.clone() })
}

/// The library starts reporting as it loads, before any of its own switches can be reached.
#[allow(unsafe_code)]
fn disable_telemetry() {
    const SWITCH: &str = "ORT_DISABLE_TELEMETRY";
    if std::env::var_os(SWITCH).is_none_or(|value| value != "1") {
        // SAFETY: Rust's own readers of the environment take a lock. A program whose C code reads
        // it on other threads sets the variable beforehand, as `Model::open` says, and skips this.
        unsafe { std::env::set_var(SWITCH, "1") };
    }
}
