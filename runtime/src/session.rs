//! One graph, loaded into one engine.

use std::path::Path;
use std::sync::Arc;

use limbic_modelfile::Graph;

#[cfg(feature = "ort")]
use crate::ort_engine::Ort;
use crate::tract_engine::{KernelFailure, Tract};
use crate::{Engine, Error};

#[derive(Clone)]
enum Loaded {
    Tract(Tract),
    #[cfg(feature = "ort")]
    Ort(Ort),
}

/// Runs any graph whose ports are f32 with a leading batch axis.
#[derive(Clone)]
pub struct Session {
    loaded: Loaded,
    graph: Arc<Graph>,
    engine: Engine,
    path: Arc<Path>,
}

impl Session {
    /// `path` names the graph's file in errors.
    pub fn new(graph: &Graph, path: &Path, engine: Engine) -> Result<Self, Error> {
        let graph = Arc::new(graph.clone());
        let loaded = match engine {
            Engine::Tract => Loaded::Tract(Tract::new(Arc::clone(&graph))),
            Engine::Cuda if graph.is_int8() => return Err(Error::Int8OnCuda { path: path.into() }),
            #[cfg(feature = "ort")]
            Engine::Ort | Engine::Cuda => Loaded::Ort(Ort::new(Arc::clone(&graph), path, engine)?),
            #[cfg(not(feature = "ort"))]
            Engine::Ort | Engine::Cuda => return Err(Error::EngineNotBuilt { engine }),
        };
        Ok(Self { loaded, graph, engine, path: path.into() })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn engine(&self) -> Engine {
        self.engine
    }

    /// Takes the values of each input for `batch` windows, and gives those of each output.
    pub fn run(&mut self, batch: usize, inputs: &[&[f32]]) -> Result<Vec<Vec<f32>>, Error> {
        let shaped = self.graph.inputs.iter().zip(inputs).map(|(port, &values)| {
            ([batch].into_iter().chain(port.shape.iter().copied()).collect(), values)
        });
        let shaped: Vec<(Vec<usize>, &[f32])> = shaped.collect();
        let (path, engine) = (&*self.path, self.engine);
        match &mut self.loaded {
            Loaded::Tract(tract) => {
                tract.run(batch, &shaped).map_err(|error| match error.downcast::<KernelFailure>() {
                    Ok(cause) => Error::Kernel { path: path.into(), cause: cause.into() },
                    Err(cause) => {
                        Error::Graph { path: path.into(), engine, cause: format!("{cause:#}") }
                    }
                })
            }
            #[cfg(feature = "ort")]
            Loaded::Ort(ort) => ort.run(&shaped, path, engine),
        }
    }
}
