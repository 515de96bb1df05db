//! Recordings and data sets.

use std::path::PathBuf;
use std::sync::Arc;

use limbic::{Electrode, HeldTrial, Settings};
use limbic_recordings::read_whole;
use numpy::{PyArray1, PyReadonlyArrayDyn};
use pyo3::prelude::*;
use serde_json::json;

use crate::options::{Reading, parsed};
use crate::running::{exception, raised, run};

/// A flat array, which the package gives its shape.
pub type Flat<'py> = Bound<'py, PyArray1<f32>>;

/// An array's values in row-major order, whatever its strides.
pub fn values(array: &PyReadonlyArrayDyn<'_, f32>) -> Vec<f32> {
    array.as_array().iter().copied().collect()
}

fn names(electrodes: &[Electrode]) -> Vec<String> {
    electrodes.iter().map(ToString::to_string).collect()
}

/// A recording's frames, its electrodes, its rate, and the onset, duration and text of each event.
type Whole<'py> = (Flat<'py>, Vec<String>, f64, Vec<(f64, f64, String)>);

#[pyfunction]
pub fn read<'py>(
    reporter: &Bound<'py, PyAny>,
    path: PathBuf,
    options: &str,
) -> PyResult<Whole<'py>> {
    let options = parsed::<Reading>(options)?.options()?;
    let whole = run(reporter, move |control, _| {
        let whole = read_whole(&path, &options.read, options.label.as_deref())?;
        whole.warnings.iter().for_each(|text| (control.progress)(limbic::Progress::Warning(text)));
        Ok(whole)
    })?;
    let frames = PyArray1::from_vec(reporter.py(), whole.frames);
    Ok((frames, names(&whole.info.electrodes), whole.info.rate, whole.events))
}

#[pyclass(frozen, module = "limbic._limbic")]
pub struct Data(pub Arc<limbic::Data>);

/// A trial's subject, session, stimulus, class and frames.
type Given<'py> = (String, String, Option<String>, usize, PyReadonlyArrayDyn<'py, f32>);
/// Windows, their electrodes, and each one's trial and start.
type Cut<'py> = (Flat<'py>, Vec<String>, Vec<(usize, f64)>);

#[pymethods]
impl Data {
    #[staticmethod]
    fn open(reporter: &Bound<'_, PyAny>, path: PathBuf, options: &str) -> PyResult<Self> {
        let options = parsed::<Reading>(options)?.options()?;
        let data = run(reporter, move |control, _| {
            let data = limbic::Data::open(path, &options)?;
            data.warnings()
                .iter()
                .for_each(|text| (control.progress)(limbic::Progress::Warning(text)));
            Ok(data)
        })?;
        Ok(Self(data.into()))
    }

    #[staticmethod]
    fn from_arrays(
        electrodes: Vec<String>,
        rate: f64,
        classes: Vec<String>,
        trials: Vec<Given<'_>>,
    ) -> PyResult<Self> {
        let parse = |name: &String| {
            Electrode::parse(name)
                .ok_or_else(|| exception("DataError", format!("{name:?} is not an electrode")))
        };
        let electrodes = electrodes.iter().map(parse).collect::<PyResult<Vec<_>>>()?;
        let held = |(subject, session, stimulus, class, frames): Given<'_>| HeldTrial {
            subject,
            session,
            stimulus,
            class,
            frames: values(&frames),
        };
        let trials = trials.into_iter().map(held).collect();
        Ok(Self(
            limbic::Data::from_arrays(&electrodes, rate, &classes, trials).map_err(raised)?.into(),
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
        let confounds: Vec<_> =
            dataset.confounds().iter().map(|own| limbic::as_arguments(&own.to_string())).collect();
        let (classes, electrodes) = (&dataset.classes, names(&dataset.electrodes));
        json!({ "classes": classes, "electrodes": electrodes, "trials": Vec::from_iter(trials), "confounds": confounds })
            .to_string()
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
