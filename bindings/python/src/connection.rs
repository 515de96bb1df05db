//! A headset's frames as they come.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use limbic_live::{Address, Listening, Source, SourceOptions};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::arrays::Flat;
use crate::options::parsed;
use crate::running::{exception, run};

#[pyclass(frozen, module = "limbic._limbic")]
pub struct Connection {
    /// `None` once it is closed.
    listening: Mutex<Option<Listening>>,
    #[pyo3(get)]
    electrodes: Vec<String>,
    #[pyo3(get)]
    rate: f64,
}

#[pymethods]
impl Connection {
    #[staticmethod]
    fn open(
        reporter: &Bound<'_, PyAny>,
        address: &str,
        options: &str,
        wait: f64,
        duration: Option<f64>,
    ) -> PyResult<Self> {
        let refused = |cause: String| exception("SettingError", cause);
        let address: Address = address.parse().map_err(refused)?;
        let wait = Duration::try_from_secs_f64(wait).map_err(|cause| refused(cause.to_string()))?;
        let read = parsed(options)?;
        let options = SourceOptions { read, speed: None, wait };
        let source =
            run(reporter, move |control, _| Ok(Source::open(&address, &options, control.stop)))?
                .map_err(|cause| exception("DataError", cause))?;
        Ok(Self {
            electrodes: source.electrodes().iter().map(ToString::to_string).collect(),
            rate: source.rate(),
            listening: Some(Listening::start(source, duration)).into(),
        })
    }

    /// The frames that come within a moment, or `None` at the end, and any warnings.
    fn read<'py>(&self, py: Python<'py>) -> PyResult<(Option<Flat<'py>>, Vec<String>)> {
        let mut warnings = Vec::new();
        let frames = py.detach(|| {
            let mut listening = self.listening.lock().unwrap_or_else(PoisonError::into_inner);
            listening.as_mut().map_or(Ok(None), |listening| listening.read(&mut warnings))
        });
        let frames = frames.map_err(|cause| exception("DataError", cause))?;

        Ok((frames.map(|frames| PyArray1::from_vec(py, frames)), warnings))
    }

    fn close(&self, py: Python<'_>) {
        py.detach(|| *self.listening.lock().unwrap_or_else(PoisonError::into_inner) = None);
    }
}
