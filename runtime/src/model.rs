//! An opened model.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use limbic_modelfile::{Card, ModelFile, Operator};

use crate::{Engine, Error, Session};

/// A model that is loaded into an engine and has passed its test vector there.
///
/// A clone is cheap, and can predict on another thread without waiting for the original. On tract
/// it shares the weights and the plan. On onnxruntime it loads the graph again at its first prediction.
#[derive(Clone)]
pub struct Model {
    file: Arc<ModelFile>,
    session: Session,
    test_difference: f32,
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Model")
            .field("path", &self.path())
            .field("engine", &self.engine())
            .field("network", &self.card().network)
            .field("classes", &self.card().classes)
            .finish_non_exhaustive()
    }
}

impl Model {
    /// Opens a model file and checks the engine's answer to its test vector.
    ///
    /// onnxruntime reports its use unless `ORT_DISABLE_TELEMETRY=1`, so the `ort` feature sets that
    /// as the program starts. If you load this crate as part of a shared library, set it before that.
    pub fn open(path: impl AsRef<Path>, engine: Engine) -> Result<Self, Error> {
        Self::load(&ModelFile::read(path.as_ref())?, path.as_ref(), engine)
    }

    /// Like [`open`](Self::open), for the bytes of a model file.
    pub fn from_bytes(bytes: &[u8], engine: Engine) -> Result<Self, Error> {
        let path = Path::new("model");
        Self::load(&ModelFile::from_bytes(bytes, path)?, path, engine)
    }

    #[doc(hidden)]
    pub fn load(file: &ModelFile, path: &Path, engine: Engine) -> Result<Self, Error> {
        if !file.graph.nodes.iter().all(|node| moves_each_axis_once(&node.operator)) {
            let cause = "a Transpose does not name each axis once".to_owned();
            return Err(Error::Graph { path: path.into(), engine, cause });
        }
        let session = Session::new(&file.graph, path, engine)?;
        let mut model = Self { file: Arc::new(file.clone()), session, test_difference: 0.0 };
        let (window, baseline) = file.card.test_input();
        let difference =
            file.card.test_vector.difference(&model.predict(&window, baseline.as_deref())?);
        let tolerance = file.card.test_vector.tolerance;
        if difference > tolerance {
            return Err(Error::TestVector { path: path.into(), engine, difference, tolerance });
        }
        Ok(Self { test_difference: difference, ..model })
    }

    /// A clone for another thread, where that is ready to predict at once.
    pub(crate) fn twin(&self) -> Option<Self> {
        (self.engine() == Engine::Tract).then(|| self.clone())
    }

    /// The model's electrodes, rate, window, classes and scores.
    pub fn card(&self) -> &Card {
        &self.file.card
    }

    #[doc(hidden)]
    pub fn file(&self) -> &ModelFile {
        &self.file
    }

    #[doc(hidden)]
    pub fn path(&self) -> &Path {
        self.session.path()
    }

    #[doc(hidden)]
    pub fn engine(&self) -> Engine {
        self.session.engine()
    }

    /// The bytes of its model file.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.file.to_bytes()
    }

    /// Writes its model file, atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        Ok(self.file.write(path.as_ref())?)
    }

    /// The largest difference in probability that the engine showed on the test vector.
    pub fn test_difference(&self) -> f32 {
        self.test_difference
    }

    /// Maps microvolts `[window][electrode][sample]`, at the model's rate and in its electrode
    /// order, to probabilities `[window][class]`. It checks no quality; [`Stream`](crate::Stream) does.
    ///
    /// `baseline` has the shape of `windows`, and is needed if and only if the card says so.
    pub fn predict(
        &mut self,
        windows: &[f32],
        baseline: Option<&[f32]>,
    ) -> Result<Vec<f32>, Error> {
        let size = self.file.card.electrodes.len() * self.file.card.samples();
        if !windows.len().is_multiple_of(size) {
            return Err(Error::Shape { values: windows.len(), unit: "windows", size });
        }
        let inputs: &[&[f32]] = match baseline {
            None if self.file.card.baseline => return Err(Error::BaselineNeeded),
            None => &[windows],
            Some(_) if !self.file.card.baseline => return Err(Error::BaselineUnused),
            Some(baseline) if baseline.len() == windows.len() => &[windows, baseline],
            Some(baseline) => {
                return Err(Error::Shape {
                    values: baseline.len(),
                    unit: "baselines",
                    size: windows.len(),
                });
            }
        };
        match windows.len() / size {
            0 => Ok(Vec::new()),
            batch => Ok(self.session.run(batch, inputs)?.swap_remove(0)),
        }
    }
}

/// On any other order of axes, tract takes memory until there is none.
fn moves_each_axis_once(operator: &Operator) -> bool {
    let Operator::Transpose { order: Some(order) } = operator else { return true };
    (0..order.len()).all(|axis| order.contains(&axis))
}
