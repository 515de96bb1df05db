//! Keyword arguments, which arrive as JSON.

use std::path::PathBuf;

use limbic::{Baseline, Predicting, ReadOptions, Setting, Settings, Suggestion, Unfamiliar};
use pyo3::prelude::*;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::running::exception;

pub fn parsed<T: DeserializeOwned>(json: &str) -> PyResult<T> {
    let refused = |cause: serde_json::Error| {
        exception("SettingError", format!("an argument is wrong: {cause}"))
    };
    // Through a value, so that the message names no place in a text that the user never saw.
    serde_json::from_value(serde_json::from_str(json).map_err(refused)?).map_err(refused)
}

/// Names a setting as a keyword argument.
pub fn as_argument(setting: Setting) -> String {
    let name = setting.name;
    match setting.value {
        None => format!("`{name}`"),
        Some(Suggestion::Switch(true)) => format!("{name}=True"),
        Some(Suggestion::Switch(false)) => format!("{name}=False"),
        Some(Suggestion::Choice(choice)) => format!("{name}=\"{choice}\""),
    }
}

/// The recipe that the argument `config` names, or an empty one.
pub fn recipe(config: Option<PathBuf>) -> limbic::Result<Settings> {
    Ok(config.as_deref().map(Settings::load).transpose()?.unwrap_or_default())
}

/// How a signal is answered.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Answering {
    reading: ReadOptions,
    baseline_span: Option<[f64; 2]>,
    baseline_file: Option<PathBuf>,
    smooth: Option<f64>,
    unfamiliar: Unfamiliar,
}

impl Answering {
    pub fn options(self) -> Predicting {
        let mut options = Predicting::default();
        let span = self.baseline_span.map(|[start, end]| Baseline::Span(start..end));
        options.baseline = span.or(self.baseline_file.map(Baseline::File));
        options.read = self.reading;
        options.smooth = self.smooth;
        options.unfamiliar = self.unfamiliar;
        options
    }
}
