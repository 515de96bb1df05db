//! Keyword arguments, which arrive as JSON.

use std::path::PathBuf;

use limbic::{Baseline, DatasetOptions, Predicting, ReadOptions};
use limbic_recordings::Ties;
use pyo3::prelude::*;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::running::{exception, raised};

pub fn parsed<T: DeserializeOwned>(json: &str) -> PyResult<T> {
    let refused = |cause: serde_json::Error| {
        exception("SettingError", format!("an argument is wrong: {cause}"))
    };
    // Through a value, so that the message names no place in a text that the user never saw.
    serde_json::from_value(serde_json::from_str(json).map_err(refused)?).map_err(refused)
}

/// How a recording or a data set is read.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Reading {
    input_rate: Option<f64>,
    channels: Option<Vec<String>>,
    unit: Option<String>,
    stream: Option<String>,
    label: Option<String>,
    threshold: Option<f64>,
    ties: Option<Ties>,
    subjects: Option<Vec<String>>,
    task: Option<String>,
}

impl Reading {
    pub fn options(self) -> PyResult<DatasetOptions> {
        let Self { input_rate, channels, unit, stream, label, threshold, ties, subjects, task } =
            self;
        let unit = unit
            .map(|unit| unit.parse())
            .transpose()
            .map_err(|cause: limbic_recordings::Error| raised(cause))?;
        let read = ReadOptions { input_rate, channels, unit, stream };
        Ok(DatasetOptions { read, label, threshold, ties, subjects, task })
    }
}

/// How a signal is answered.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Answering {
    reading: Reading,
    baseline_span: Option<[f64; 2]>,
    baseline_file: Option<PathBuf>,
    smooth: Option<f64>,
}

impl Answering {
    pub fn options(self) -> PyResult<Predicting> {
        let mut options = Predicting::default();
        let span = self.baseline_span.map(|[start, end]| Baseline::Span(start..end));
        options.baseline = span.or(self.baseline_file.map(Baseline::File));
        (options.read, options.smooth) = (self.reading.options()?.read, self.smooth);
        Ok(options)
    }
}
