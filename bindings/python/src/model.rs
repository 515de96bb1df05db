//! Models and their streams.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, TryLockError};

use limbic::{Calibrated, Card, Control, Engine, Prediction};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::arrays::{Flat, Values};
use crate::data::Data;
use crate::options::{Answering, parsed};
use crate::running::{exception, raised, run};

/// Each row's start and end, every probability with NaN where it is withheld, and each `quality`.
type Rows<'py> = (Vec<(f64, f64)>, Flat<'py>, Vec<String>);

fn rows<'py>(py: Python<'py>, card: &Card, predictions: &[Prediction]) -> Rows<'py> {
    let probabilities = predictions.iter().flat_map(|row| {
        (0..card.classes.len())
            .map(|class| row.probabilities.get(class).copied().unwrap_or(f32::NAN))
    });
    (
        predictions.iter().map(|row| (row.start, row.end)).collect(),
        PyArray1::from_vec(py, probabilities.collect()),
        predictions.iter().map(|row| row.describe(card).to_string()).collect(),
    )
}

/// Each call works on a clone and waits for no lock, so a child that is forked meanwhile finds none held.
#[pyclass(frozen, module = "limbic._limbic")]
pub struct Model {
    model: limbic::Model,
    /// The clone that last predicted. A new one would have to load the graph again on onnxruntime.
    spare: Arc<Mutex<Option<limbic::Model>>>,
}

impl From<limbic::Model> for Model {
    fn from(model: limbic::Model) -> Self {
        Self { model, spare: Arc::default() }
    }
}

fn engine_named(name: &str) -> PyResult<Engine> {
    name.parse().map_err(|cause| exception("SettingError", cause))
}

impl Model {
    fn calibrated(
        &self,
        reporter: &Bound<'_, PyAny>,
        work: impl FnOnce(&limbic::Model, Control<'_>) -> limbic::Result<Calibrated> + Send + 'static,
    ) -> PyResult<(Self, String)> {
        let model = self.model.clone();
        let done = run(reporter, move |control, _| work(&model, control))?;
        Ok((done.model.into(), done.summary))
    }
}

#[pymethods]
impl Model {
    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf, engine: &str) -> PyResult<Self> {
        let engine = engine_named(engine)?;
        Ok(py.detach(|| limbic::Model::open(path, engine)).map_err(raised)?.into())
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, bytes: &[u8], engine: &str) -> PyResult<Self> {
        let engine = engine_named(engine)?;
        Ok(py.detach(|| limbic::Model::from_bytes(bytes, engine)).map_err(raised)?.into())
    }

    fn to_bytes(&self, py: Python<'_>) -> Vec<u8> {
        py.detach(|| self.model.to_bytes())
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.model.save(path)).map_err(raised)
    }

    fn card(&self) -> String {
        serde_json::to_string(self.model.card()).expect("keys are strings")
    }

    /// One window at a time, as the command answers them.
    fn predict_windows<'py>(
        &self,
        reporter: &Bound<'py, PyAny>,
        windows: Values,
        baseline: Option<Values>,
    ) -> PyResult<Flat<'py>> {
        let spare = Arc::clone(&self.spare);
        let taken = spare.try_lock().ok().and_then(|mut spare| spare.take());
        let mut model = taken.unwrap_or_else(|| self.model.clone());
        let size = model.card().electrodes.len() * model.card().samples();
        let baseline = baseline.map(|values| values.0);
        let probabilities = run(reporter, move |control, _| {
            let mut probabilities = Vec::new();
            for window in windows.0.chunks(size) {
                control.check()?;
                probabilities.extend(model.predict(window, baseline.as_deref())?);
            }
            if let Ok(mut spare) = spare.try_lock() {
                *spare = Some(model);
            }
            Ok(probabilities)
        })?;
        Ok(PyArray1::from_vec(reporter.py(), probabilities))
    }

    fn predict_file<'py>(
        &self,
        reporter: &Bound<'py, PyAny>,
        path: PathBuf,
        options: &str,
    ) -> PyResult<Rows<'py>> {
        let (model, options) = (self.model.clone(), parsed::<Answering>(options)?.options());
        let predictions = run(reporter, move |control, _| {
            let mut all = Vec::new();
            limbic::predict::<limbic::Error>(model, path, &options, control, &mut |some| {
                all.extend(some);
                Ok(())
            })?;
            Ok(all)
        })?;
        Ok(rows(reporter.py(), self.model.card(), &predictions))
    }

    /// A stream of frames that hold the model's own electrodes.
    fn stream(
        &self,
        reporter: &Bound<'_, PyAny>,
        rate: f64,
        options: &str,
        calibrate: Option<f64>,
    ) -> PyResult<Stream> {
        let (model, options) = (self.model.clone(), parsed::<Answering>(options)?.options());
        let stream = run(reporter, move |control, _| {
            let mut stream = options.stream(model, rate, control)?;
            calibrate.map_or(Ok(()), |seconds| stream.calibrate(seconds))?;
            Ok(stream)
        })?;
        Ok(Stream {
            stream: stream.into(),
            card: self.model.card().clone(),
            process: std::process::id(),
        })
    }

    fn calibrate_frames(
        &self,
        reporter: &Bound<'_, PyAny>,
        frames: Values,
        rate: f64,
    ) -> PyResult<(Self, String)> {
        self.calibrated(reporter, move |model, _| limbic::calibrate_frames(model, &frames.0, rate))
    }

    fn calibrate_data(
        &self,
        reporter: &Bound<'_, PyAny>,
        data: &Data,
        labelled: bool,
    ) -> PyResult<(Self, String)> {
        let data = Arc::clone(&data.0);
        self.calibrated(reporter, move |model, control| {
            limbic::calibrate(model, &data, labelled, control)
        })
    }

    fn calibrate_path(
        &self,
        reporter: &Bound<'_, PyAny>,
        path: PathBuf,
        options: &str,
        labelled: bool,
    ) -> PyResult<(Self, String)> {
        let options = parsed(options)?;
        self.calibrated(reporter, move |model, control| {
            limbic::calibrate_path(model, path, &options, labelled, control)
        })
    }
}

#[pyclass(frozen, module = "limbic._limbic")]
pub struct Stream {
    stream: Mutex<limbic::Stream>,
    card: Card,
    /// The process that started it.
    process: u32,
}

impl Stream {
    fn locked(&self) -> PyResult<MutexGuard<'_, limbic::Stream>> {
        // In a forked child, the thread that holds the lock no longer exists.
        let is_inherited = std::process::id() != self.process;
        if is_inherited && matches!(self.stream.try_lock(), Err(TryLockError::WouldBlock)) {
            let message = "this stream was in use when the process was forked. Start another with `Model.stream`";
            return Err(exception("LimbicError", message));
        }
        // A call that panicked has raised its exception, and the next may still succeed.
        Ok(self.stream.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

#[pymethods]
impl Stream {
    fn push<'py>(&self, py: Python<'py>, frames: Values) -> PyResult<Rows<'py>> {
        let predictions = py.detach(|| self.locked()?.push(&frames.0).map_err(raised))?;
        Ok(rows(py, &self.card, &predictions))
    }

    fn finish<'py>(&self, py: Python<'py>) -> PyResult<Rows<'py>> {
        Ok(rows(py, &self.card, &py.detach(|| self.locked()?.drain().map_err(raised))?))
    }

    fn set_baseline(&self, py: Python<'_>, frames: Values) -> PyResult<()> {
        py.detach(|| self.locked()?.set_baseline(&frames.0).map_err(raised))
    }

    fn calibrating(&self, py: Python<'_>) -> PyResult<Option<f64>> {
        py.detach(|| Ok(self.locked()?.calibrating()))
    }

    fn unfamiliar_advice(&self, py: Python<'_>) -> PyResult<Option<String>> {
        py.detach(|| Ok(self.locked()?.unfamiliar_advice()))
    }

    fn model_bytes(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        py.detach(|| Ok(self.locked()?.model().to_bytes()))
    }
}
