//! What a recording or a data set holds.

mod dataset;
mod quality;
mod recording;

use std::fmt;
use std::path::Path;

use serde::Serialize;

pub use quality::BRIDGE;

use crate::dataset::is_dataset;
use crate::{DatasetOptions, Result};
use dataset::DatasetSummary;
use recording::RecordingSummary;

/// A description to print, or to serialise as one flat object whose `type` is `recording` or
/// `data set`. The printed form leaves the warnings out.
#[derive(Clone, Debug, Serialize)]
pub struct Summary {
    #[serde(flatten)]
    contents: Contents,
    warnings: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
#[serde(tag = "type")]
enum Contents {
    #[serde(rename = "recording")]
    Recording(RecordingSummary),
    #[serde(rename = "data set")]
    Dataset(DatasetSummary),
}

impl Summary {
    /// Everything doubtful that was found.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines = match &self.contents {
            Contents::Recording(recording) => recording.lines(),
            Contents::Dataset(dataset) => dataset.lines(),
        };
        f.write_str(&lines.join("\n"))
    }
}

/// Reads all of a recording or a data set, and describes it. A single recording is described as
/// a data set when any option is about trials.
pub fn inspect(path: &Path, options: &DatasetOptions) -> Result<Summary> {
    let mut warnings = Vec::new();
    let contents = if is_dataset(path) || options.concern_trials() {
        Contents::Dataset(DatasetSummary::of(path, options, &mut warnings)?)
    } else {
        Contents::Recording(RecordingSummary::of(path, &options.read, &mut warnings)?)
    };
    Ok(Summary { contents, warnings })
}

fn field(name: &str, value: impl fmt::Display) -> String {
    format!("{name:<12}{value}")
}

/// Seconds, with minutes or hours beside them where that helps.
fn duration(seconds: f64) -> String {
    match seconds {
        ..120.0 => format!("{} s", rounded(seconds)),
        ..7200.0 => format!("{} s ({:.1} min)", rounded(seconds), seconds / 60.0),
        _ => format!("{} s ({:.1} h)", rounded(seconds), seconds / 3600.0),
    }
}

fn rounded(value: f64) -> f64 {
    (value * 1e3).round() / 1e3 + 0.0
}
