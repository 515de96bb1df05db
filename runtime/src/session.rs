//! One graph, loaded into one engine.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use limbic_modelfile::{Graph, Port};

use crate::Error;
use crate::ort_engine::Ort;
use crate::tract_engine::Tract;

/// What executes the graph.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Pure Rust, always available.
    #[default]
    Tract,
    /// onnxruntime on the CPU. Its library is the active Python's, unless `ORT_DYLIB_PATH` names one.
    Ort,
    /// onnxruntime on an NVIDIA GPU. It is an error if there is none, and for an int8 model.
    Cuda,
}

impl Engine {
    /// Every engine.
    pub const ALL: &[Self] = &[Self::Tract, Self::Ort, Self::Cuda];
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Tract => "tract",
            Self::Ort => "ort",
            Self::Cuda => "cuda",
        })
    }
}

impl FromStr for Engine {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let found = Self::ALL.iter().find(|engine| engine.to_string().eq_ignore_ascii_case(name));
        found
            .copied()
            .ok_or_else(|| format!("{name:?} is not an engine: choose tract, ort or cuda"))
    }
}

enum Loaded {
    Tract(Box<Tract>),
    Ort(Ort),
}

/// Runs any graph whose ports are f32 with a leading batch axis.
pub struct Session {
    loaded: Loaded,
    inputs: Vec<Port>,
    engine: Engine,
    path: PathBuf,
}

impl Session {
    /// `path` names the graph's file in errors.
    pub fn new(graph: &Graph, path: &Path, engine: Engine) -> Result<Self, Error> {
        let failed = |cause: String| Error::Graph { path: path.into(), engine, cause };
        let is_int8 = graph.nodes.iter().any(|node| node.operator == "QuantizeLinear");
        let loaded = match engine {
            Engine::Tract => Loaded::Tract(Box::new(Tract::new(graph))),
            Engine::Cuda if is_int8 => return Err(Error::Int8OnCuda { path: path.into() }),
            Engine::Ort | Engine::Cuda => {
                Loaded::Ort(Ort::new(graph, engine == Engine::Cuda, failed)?)
            }
        };
        Ok(Self { loaded, inputs: graph.inputs.clone(), engine, path: path.into() })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn engine(&self) -> Engine {
        self.engine
    }

    /// A second session for another thread, where that is cheap.
    pub(crate) fn twin(&self) -> Option<Self> {
        let Loaded::Tract(tract) = &self.loaded else { return None };
        Some(Self {
            loaded: Loaded::Tract(tract.clone()),
            inputs: self.inputs.clone(),
            engine: self.engine,
            path: self.path.clone(),
        })
    }

    /// Takes the values of each input for `batch` windows, and gives those of each output.
    pub fn run(&mut self, batch: usize, inputs: &[&[f32]]) -> Result<Vec<Vec<f32>>, Error> {
        let shaped = self.inputs.iter().zip(inputs).map(|(port, &values)| {
            ([batch].into_iter().chain(port.shape.iter().copied()).collect(), values)
        });
        let shaped: Vec<(Vec<usize>, &[f32])> = shaped.collect();
        match &mut self.loaded {
            Loaded::Tract(tract) => tract.run(batch, &shaped),
            Loaded::Ort(ort) => ort.run(&shaped).map_err(|cause| cause.to_string()),
        }
        .map_err(|cause| Error::Graph {
            path: self.path.clone(),
            engine: self.engine,
            cause,
        })
    }
}
