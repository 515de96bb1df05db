//! Models and their streams.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use limbic::{Calibrated, Card, Control, Engine, Prediction};
use numpy::{PyArray1, PyReadonlyArrayDyn};
use pyo3::prelude::*;

use crate::data::{Data, Flat, values};
use crate::options::{Answering, Reading, parsed};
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

/// A call that panicked has raised its exception, and the next may still succeed.
fn locked<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

#[pyclass(frozen, module = "limbic._limbic")]
pub struct Model {
    model: Arc<Mutex<limbic::Model>>,
    card: Card,
}

impl From<limbic::Model> for Model {
    fn from(model: limbic::Model) -> Self {
        Self { card: model.card().clone(), model: Arc::new(model.into()) }
    }
}

/// A stream uses its model up, so it gets a copy.
fn copy(model: &Mutex<limbic::Model>) -> limbic::Result<limbic::Model> {
    let model = locked(model);
    Ok(limbic::Model::load(model.file(), model.path(), model.engine())?)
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
        let model = Arc::clone(&self.model);
        let done = run(reporter, move |control, _| work(&locked(&model), control))?;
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
        py.detach(|| locked(&self.model).to_bytes())
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        py.detach(|| locked(&self.model).save(path)).map_err(raised)
    }

    fn card(&self) -> String {
        serde_json::to_string(&self.card).expect("keys are strings")
    }

    /// One window at a time, as the command answers them.
    fn predict_windows<'py>(
        &self,
        reporter: &Bound<'py, PyAny>,
        windows: PyReadonlyArrayDyn<'py, f32>,
        baseline: Option<PyReadonlyArrayDyn<'py, f32>>,
    ) -> PyResult<Flat<'py>> {
        let (model, size) =
            (Arc::clone(&self.model), self.card.electrodes.len() * self.card.samples());
        let (windows, baseline) = (values(&windows), baseline.as_ref().map(values));
        let probabilities = run(reporter, move |control, _| {
            let (mut model, mut probabilities) = (locked(&model), Vec::new());
            for window in windows.chunks(size) {
                control.check()?;
                probabilities.extend(model.predict(window, baseline.as_deref())?);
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
        let (model, options) = (Arc::clone(&self.model), parsed::<Answering>(options)?.options()?);
        let predictions = run(reporter, move |control, _| {
            let mut all = Vec::new();
            limbic::predict::<limbic::Error>(
                copy(&model)?,
                path,
                &options,
                control,
                &mut |some| {
                    all.extend(some);
                    Ok(())
                },
            )?;
            Ok(all)
        })?;
        Ok(rows(reporter.py(), &self.card, &predictions))
    }

    /// A stream of frames that hold the model's own electrodes.
    fn stream(
        &self,
        reporter: &Bound<'_, PyAny>,
        rate: f64,
        options: &str,
        calibrate: Option<f64>,
    ) -> PyResult<Stream> {
        let (model, options) = (Arc::clone(&self.model), parsed::<Answering>(options)?.options()?);
        let stream = run(reporter, move |control, _| {
            let mut stream = options.stream(copy(&model)?, rate, control)?;
            calibrate.map_or(Ok(()), |seconds| stream.calibrate(seconds))?;
            Ok(stream)
        })?;
        Ok(Stream { stream: stream.into(), card: self.card.clone() })
    }

    fn calibrate_frames(
        &self,
        reporter: &Bound<'_, PyAny>,
        frames: PyReadonlyArrayDyn<'_, f32>,
        rate: f64,
    ) -> PyResult<(Self, String)> {
        let frames = values(&frames);
        self.calibrated(reporter, move |model, _| limbic::calibrate_frames(model, &frames, rate))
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
        let options = parsed::<Reading>(options)?.options()?;
        self.calibrated(reporter, move |model, control| {
            limbic::calibrate_path(model, path, &options, labelled, control)
        })
    }
}

#[pyclass(frozen, module = "limbic._limbic")]
pub struct Stream {
    stream: Mutex<limbic::Stream>,
    card: Card,
}

#[pymethods]
impl Stream {
    fn push<'py>(
        &self,
        py: Python<'py>,
        frames: PyReadonlyArrayDyn<'py, f32>,
    ) -> PyResult<Rows<'py>> {
        let frames = values(&frames);
        let predictions = py.detach(|| locked(&self.stream).push(&frames)).map_err(raised)?;
        Ok(rows(py, &self.card, &predictions))
    }

    fn finish<'py>(&self, py: Python<'py>) -> PyResult<Rows<'py>> {
        Ok(rows(py, &self.card, &py.detach(|| locked(&self.stream).drain()).map_err(raised)?))
    }

    fn set_baseline(&self, py: Python<'_>, frames: PyReadonlyArrayDyn<'_, f32>) -> PyResult<()> {
        let frames = values(&frames);
        py.detach(|| locked(&self.stream).set_baseline(&frames)).map_err(raised)
    }

    fn calibrating(&self, py: Python<'_>) -> Option<f64> {
        py.detach(|| locked(&self.stream).calibrating())
    }

    fn model_bytes(&self, py: Python<'_>) -> Vec<u8> {
        py.detach(|| locked(&self.stream).model().to_bytes())
    }
}
