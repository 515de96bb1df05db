//! onnxruntime, loaded from its shared library on first use.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use limbic_modelfile::Graph;
use ort::environment::Environment;
use ort::ep::{CUDA, ExecutionProvider};
use ort::logging::LogLevel;
use ort::session::{Session, SessionInputValue};
use ort::value::TensorRef;

use crate::{Engine, Error};

pub struct Ort {
    graph: Arc<Graph>,
    session: Option<Session>,
}

/// A session runs for one caller at a time, so a clone loads its own when it first runs.
impl Clone for Ort {
    fn clone(&self) -> Self {
        Self { graph: Arc::clone(&self.graph), session: None }
    }
}

impl Ort {
    pub fn new(graph: Arc<Graph>, path: &Path, engine: Engine) -> Result<Self, Error> {
        Ok(Self { session: Some(load(&graph, path, engine)?), graph })
    }

    pub fn run(
        &mut self,
        inputs: &[(Vec<usize>, &[f32])],
        path: &Path,
        engine: Engine,
    ) -> Result<Vec<Vec<f32>>, Error> {
        let session = match &mut self.session {
            Some(session) => session,
            None => self.session.insert(load(&self.graph, path, engine)?),
        };
        outputs(session, inputs).map_err(|cause| Error::Graph {
            path: path.into(),
            engine,
            cause: cause.to_string(),
        })
    }
}

fn load(graph: &Graph, path: &Path, engine: Engine) -> Result<Session, Error> {
    let failed = |cause: String| Error::Graph { path: path.into(), engine, cause };
    let mut builder = Session::builder(environment()?)
        .map_err(|cause| failed(cause.to_string()))?
        .with_intra_threads(1)
        .map_err(|cause| failed(cause.to_string()))?;
    if engine == Engine::Cuda {
        if !CUDA::is_available().unwrap_or(false) {
            return Err(Error::NoCuda { cause: "this library was built without it".into() });
        }
        // TF32 keeps three digits, which is too few to agree with the other engines.
        let provider = CUDA::default().with_tf32(false).build().error_on_failure();
        builder = builder
            .with_execution_providers([provider])
            .map_err(|cause| Error::NoCuda { cause: cause.to_string() })?;
    }
    builder.commit_from_memory(&graph.to_bytes()).map_err(|cause| failed(cause.to_string()))
}

fn outputs(session: &mut Session, inputs: &[(Vec<usize>, &[f32])]) -> ort::Result<Vec<Vec<f32>>> {
    let value = |(shape, values): &(Vec<usize>, _)| {
        TensorRef::<f32>::from_array_view((shape.clone(), *values)).map(SessionInputValue::from)
    };
    let values = inputs.iter().map(value).collect::<ort::Result<Vec<_>>>()?;
    let outputs = session.run(values.as_slice())?;
    (0..outputs.len())
        .map(|index| Ok(outputs[index].try_extract_tensor::<f32>()?.1.to_vec()))
        .collect()
}

fn environment() -> Result<&'static Environment, Error> {
    static ENVIRONMENT: OnceLock<Result<Environment, String>> = OnceLock::new();
    let loaded = ENVIRONMENT.get().unwrap_or_else(|| {
        // The search starts Python, so it stays outside the lock that a forked child would inherit.
        let library = library();
        ENVIRONMENT.get_or_init(|| start(&library))
    });
    loaded.as_ref().map_err(|cause| Error::NoOnnxRuntime { cause: cause.clone() })
}

fn start(library: &Path) -> Result<Environment, String> {
    #[cfg(windows)]
    disable_telemetry();
    let builder = ort::init_from(library).map_err(|cause| cause.to_string())?;
    let environment = builder.with_telemetry(false).build().map_err(|cause| cause.to_string())?;
    environment.set_log_level(LogLevel::Fatal);
    Ok(environment)
}

/// `ORT_DYLIB_PATH`, or else the library in Python's onnxruntime, or else the system's.
fn library() -> PathBuf {
    // The wheel's has its version in its name, and `libonnxruntime_providers_shared` beside it.
    let stem = format!("{DLL_PREFIX}onnxruntime.");
    let in_python = || {
        let files = crate::python::package("onnxruntime")?.join("capi").read_dir().ok()?;
        let is_library = |name: &str| name.starts_with(&stem) && name.contains(DLL_SUFFIX);
        files
            .flatten()
            .find(|file| file.file_name().to_str().is_some_and(is_library))
            .map(|file| file.path())
    };
    let named =
        std::env::var_os("ORT_DYLIB_PATH").filter(|path| !path.is_empty()).map(PathBuf::from);
    named
        .or_else(in_python)
        .unwrap_or_else(|| format!("{DLL_PREFIX}onnxruntime{DLL_SUFFIX}").into())
}

/// On Unix the environment can only be changed soundly while there is one thread, so the loader
/// calls this before `main`.
#[cfg(unix)]
#[allow(unsafe_code)]
#[used]
#[cfg_attr(target_vendor = "apple", unsafe(link_section = "__DATA,__mod_init_func"))]
#[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
static BEFORE_MAIN: extern "C" fn() = disable_telemetry;

/// The library starts reporting as it loads, before any of its own switches can be reached.
#[allow(unsafe_code)]
extern "C" fn disable_telemetry() {
    const SWITCH: &str = "ORT_DISABLE_TELEMETRY";
    if std::env::var_os(SWITCH).is_none_or(|value| value != "1") {
        // SAFETY: Windows locks the environment itself, and before `main` no other thread exists.
        // A host that loads this as a shared library sets the variable first, as `Model::open`
        // says and the Python package does.
        unsafe { std::env::set_var(SWITCH, "1") };
    }
}
