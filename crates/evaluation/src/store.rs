//! An evaluation's folder: its finished folds, and its results.

use std::path::{Path, PathBuf};

use limbic_modelfile::atomic::write_atomically;
use limbic_modelfile::setting::LEARNING_RATE;
use limbic_trainer::{Error, Result, keep_earlier};
use serde::{Deserialize, Serialize};

use crate::answers::FoldResult;
use crate::results::{FILE_NAME, Results};

/// The format version of a fold's file. One of another version is computed again.
const FOLD_FORMAT: u32 = 2;
const PREDICTIONS: &str = "predictions.csv";
const REPORT: &str = "report.html";

#[derive(Serialize, Deserialize)]
struct Saved<R> {
    format: u32,
    result: R,
}

/// A finished evaluation.
pub struct Evaluation {
    /// The contents of `results.json`.
    pub results: Results,
    /// The text of `predictions.csv`.
    pub predictions: String,
    /// The text of `report.html`.
    pub report: String,
}

impl Evaluation {
    /// Writes the three files. Another evaluation's are first moved to a subfolder, which is given.
    pub fn write(&self, folder: &Path) -> Result<Option<PathBuf>> {
        let json = serde_json::to_vec_pretty(&self.results).expect("keys are strings");
        let without_command = |bytes: &[u8]| {
            let mut results: serde_json::Value = serde_json::from_slice(bytes).ok()?;
            results.as_object_mut()?.remove("command");
            Some(results)
        };
        let present = std::fs::read(Results::path(folder)).ok();
        let repeats =
            present.is_some_and(|present| without_command(&present) == without_command(&json));
        let kept =
            if repeats { None } else { keep_earlier(folder, &[FILE_NAME, PREDICTIONS, REPORT])? };
        write(&folder.join(PREDICTIONS), self.predictions.as_bytes())?;
        write(&folder.join(REPORT), self.report.as_bytes())?;
        write(&Results::path(folder), &json)?;
        Ok(kept)
    }
}

/// Where a fold is kept, under a key that stands for all that went into it.
pub fn fold_path(folder: &Path, key: &str, fold: usize) -> PathBuf {
    folder.join("folds").join(format!("{key}-{}.json", fold + 1))
}

pub fn read_fold(path: &Path) -> Option<FoldResult> {
    decode(&std::fs::read(path).ok()?)
}

/// Writes the fold, if it has a path. Gives it as it reads back, so that a resumed run has the very
/// same numbers.
pub fn keep_fold(path: Option<&Path>, result: &FoldResult) -> Result<FoldResult> {
    let bytes =
        serde_json::to_vec(&Saved { format: FOLD_FORMAT, result }).expect("keys are strings");
    let kept = decode(&bytes).ok_or_else(|| {
        Error::Data(format!(
            "a fold's answers are not numbers; its network may have diverged. Lower {LEARNING_RATE}"
        ))
    })?;
    path.map_or(Ok(()), |path| write(path, &bytes))?;
    Ok(kept)
}

fn decode(bytes: &[u8]) -> Option<FoldResult> {
    let saved: Saved<FoldResult> = serde_json::from_slice(bytes).ok()?;
    (saved.format == FOLD_FORMAT).then_some(saved.result)
}

fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    write_atomically(path, bytes).map_err(|cause| Error::unwritable(path, cause))
}
