//! Recordings and data sets.

use std::path::PathBuf;
use std::sync::Arc;

use limbic::{Control, DatasetOptions, Electrode, HeldTrial, Progress, ReadOptions, Settings};
use limbic_recordings::{HeldRecording, epoch_facts, read_held, read_whole};
use numpy::PyArray1;
use pyo3::prelude::*;
use serde_json::json;

use crate::arrays::{Flat, Values};
use crate::options::{parsed, recipe};
use crate::running::{exception, raised, run};

fn names(electrodes: &[Electrode]) -> Vec<String> {
    electrodes.iter().map(ToString::to_string).collect()
}

fn warn<'a>(control: Control<'_>, warnings: impl IntoIterator<Item = &'a String>) {
    for warning in warnings {
        (control.progress)(Progress::Warning(warning));
    }
}

/// A recording in memory.
#[pyclass(frozen, from_py_object, module = "limbic._limbic")]
#[derive(Clone)]
pub struct Held(Arc<HeldRecording>);

#[pymethods]
impl Held {
    #[new]
    fn new(description: &str, values: Values) -> PyResult<Self> {
        Ok(Self(Arc::new(HeldRecording { values: values.0, ..parsed(description)? })))
    }

    /// What is known of each epoch, and warnings about them, as JSON.
    fn epoch_facts(&self, options: &str) -> PyResult<String> {
        Ok(json!(epoch_facts(&self.0, &parsed(options)?).map_err(raised)?).to_string())
    }
}

#[derive(FromPyObject)]
pub enum Source {
    Held(Held),
    Path(PathBuf),
}

impl Source {
    fn open(self, options: &DatasetOptions) -> limbic::Result<limbic::Data> {
        match self {
            Self::Held(held) => limbic::Data::from_recording(held.0, options),
            Self::Path(path) => limbic::Data::open(path, options),
        }
    }
}

/// A recording's frames, its electrodes, its rate, and the onset, duration and text of each event.
type Whole<'py> = (Flat<'py>, Vec<String>, f64, Vec<(f64, f64, String)>);

#[pyfunction]
pub fn read<'py>(
    reporter: &Bound<'py, PyAny>,
    source: Source,
    options: &str,
    label: Option<String>,
) -> PyResult<Whole<'py>> {
    let options: ReadOptions = parsed(options)?;
    let whole = run(reporter, move |control, _| {
        let whole = match source {
            Source::Held(held) => read_held(&held.0, &options, label.as_deref())?,
            Source::Path(path) => read_whole(&path, &options, label.as_deref())?,
        };
        warn(control, &whole.warnings);
        Ok(whole)
    })?;
    let frames = PyArray1::from_vec(reporter.py(), whole.frames);
    Ok((frames, names(&whole.info.electrodes), whole.info.rate, whole.events))
}

#[pyclass(frozen, module = "limbic._limbic")]
pub struct Data(pub Arc<limbic::Data>);

/// A trial's subject, session, stimulus, class and frames.
type Given = (String, String, Option<String>, usize, Values);
/// Windows, their electrodes, and each one's trial and start.
type Cut<'py> = (Flat<'py>, Vec<String>, Vec<(usize, f64)>);

#[pymethods]
impl Data {
    #[staticmethod]
    fn open(reporter: &Bound<'_, PyAny>, source: Source, options: &str) -> PyResult<Self> {
        let options = parsed(options)?;
        run(reporter, move |control, _| {
            let data = source.open(&options)?;
            warn(control, data.warnings());
            Ok(Self(data.into()))
        })
    }

    /// Opens it under the label that the settings or the recipe ask for.
    #[staticmethod]
    fn open_for(
        reporter: &Bound<'_, PyAny>,
        source: Source,
        settings: &str,
        config: Option<PathBuf>,
    ) -> PyResult<Self> {
        let settings = parsed(settings)?;
        run(reporter, move |control, _| {
            let open = |options: &DatasetOptions| source.open(options);
            let (data, _) = limbic::Data::open_with(
                open,
                &DatasetOptions::default(),
                &settings,
                &recipe(config)?,
            )?;
            warn(control, data.warnings());
            Ok(Self(data.into()))
        })
    }

    /// The same data under the label that the settings or the recipe ask for.
    fn under(
        &self,
        reporter: &Bound<'_, PyAny>,
        settings: &str,
        config: Option<PathBuf>,
    ) -> PyResult<Self> {
        let (data, settings) = (Arc::clone(&self.0), parsed(settings)?);
        run(reporter, move |control, _| {
            Ok(Self(data.prepared(&settings, &recipe(config)?, control)?.0.into()))
        })
    }

    /// What it was opened with, as JSON.
    fn options(&self) -> String {
        json!(self.0.dataset().options).to_string()
    }

    fn reopened(&self, reporter: &Bound<'_, PyAny>, options: &str) -> PyResult<Self> {
        let (data, options) = (Arc::clone(&self.0), parsed(options)?);
        run(reporter, move |control, _| Ok(Self(data.reopened(&options, control)?.into())))
    }

    #[staticmethod]
    fn from_arrays(
        electrodes: Vec<String>,
        rate: f64,
        classes: Vec<String>,
        trials: Vec<Given>,
        epochs: &str,
    ) -> PyResult<Self> {
        let parse = |name: &String| {
            Electrode::parse(name)
                .ok_or_else(|| exception("DataError", format!("{name:?} is not an electrode")))
        };
        let electrodes = electrodes.iter().map(parse).collect::<PyResult<Vec<_>>>()?;
        let held = |(subject, session, stimulus, class, Values(frames)): Given| HeldTrial {
            subject,
            session,
            stimulus,
            class,
            frames,
        };
        let trials = trials.into_iter().map(held).collect();
        Ok(Self(
            limbic::Data::from_epochs(&electrodes, rate, &classes, trials, parsed(epochs)?)
                .map_err(raised)?
                .into(),
        ))
    }

    /// Its classes, electrodes, trials and confounds, as JSON.
    fn describe(&self) -> String {
        let dataset = self.0.dataset();
        let trials = dataset.trials.iter().map(|trial| {
            json!({
                "subject": trial.subject, "session": trial.session, "stimulus": trial.stimulus,
                "label": dataset.classes[trial.class], "name": trial.name,
            })
        });
        let confounds: Vec<_> = dataset.confounds().iter().map(ToString::to_string).collect();
        let (classes, electrodes) = (&dataset.classes, names(&dataset.electrodes));
        json!({ "classes": classes, "electrodes": electrodes, "trials": Vec::from_iter(trials), "confounds": confounds })
            .to_string()
    }

    /// Each trial's frames and rate.
    fn signals<'py>(&self, reporter: &Bound<'py, PyAny>) -> PyResult<Vec<(Flat<'py>, f64)>> {
        let data = Arc::clone(&self.0);
        let signals = run(reporter, move |control, _| {
            let dataset = data.dataset();
            let mut signals = vec![(Vec::new(), 0.0); dataset.trials.len()];
            let warnings = dataset.load(&dataset.electrodes, &mut |trial, signal| {
                signals[trial] = (signal.frames, signal.rate);
            })?;
            warn(control, &warnings);
            Ok(signals)
        })?;
        let flat = |(frames, rate)| (PyArray1::from_vec(reporter.py(), frames), rate);
        Ok(signals.into_iter().map(flat).collect())
    }

    fn windows<'py>(&self, reporter: &Bound<'py, PyAny>, settings: &str) -> PyResult<Cut<'py>> {
        let (data, settings) = (Arc::clone(&self.0), parsed::<Settings>(settings)?);
        let windows = run(reporter, move |control, _| data.windows(&settings, control))?;
        Ok((
            PyArray1::from_vec(reporter.py(), windows.signal),
            names(&windows.electrodes),
            windows.places,
        ))
    }
}
