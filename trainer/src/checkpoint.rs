//! A run on disk: one safetensors file, whose metadata key `limbic` holds the rest as JSON.

use std::path::{Path, PathBuf};

use limbic_modelfile::Card;
use limbic_modelfile::atomic::write_atomically;
use limbic_modelfile::setting::RESTART;
use limbic_models::{Spec, Weight};
use limbic_recordings::{Dataset, DatasetOptions};
use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensors};
use serde::{Deserialize, Serialize};

use crate::descent::State;
use crate::{Error, Result};

/// The format version that this release writes, and the newest that it reads.
const FORMAT: u64 = 3;
pub(crate) const FILE_NAME: &str = "checkpoint.safetensors";
const METADATA_KEY: &str = "limbic";
const MOMENTS: [&str; 2] = ["adam/mean", "adam/square"];

/// Where the training data were, so that an export in int8 can read them again. It stays in the
/// checkpoint and never enters a model file.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[allow(missing_docs)]
pub struct Source {
    pub path: String,
    #[serde(flatten)]
    pub options: DatasetOptions,
}

impl Source {
    /// Notes how a data set was opened.
    pub fn of(dataset: &Dataset) -> Self {
        let path = std::path::absolute(dataset.path()).unwrap_or_else(|_| dataset.path().into());
        Self { path: path.to_string_lossy().into_owned(), options: dataset.options.clone() }
    }
}

/// A finished or stopped run.
#[derive(Serialize, Deserialize)]
pub struct Checkpoint {
    pub(crate) format: u64,
    /// Equal for two runs with the same recipe and data.
    pub fingerprint: String,
    /// Whether training ran to its end.
    pub finished: bool,
    /// The network's shape.
    pub spec: Spec,
    /// What the exporter needs beside the network.
    pub card: Card,
    /// The training data.
    pub source: Source,
    pub(crate) state: State,
}

impl Checkpoint {
    pub(crate) fn new(fingerprint: String, spec: Spec, card: Card, source: Source) -> Self {
        Self {
            format: FORMAT,
            fingerprint,
            finished: false,
            spec,
            card,
            source,
            state: State::default(),
        }
    }

    /// The checkpoint's file in a run's folder.
    pub fn path(folder: &Path) -> PathBuf {
        folder.join(FILE_NAME)
    }

    /// The weights to export: those of the best epoch so far, or the latest.
    pub fn weights(&self) -> &[Weight] {
        if self.state.best.is_empty() { &self.state.weights } else { &self.state.best }
    }

    pub(crate) fn write(&self, folder: &Path) -> Result<()> {
        let bytes = |values: &[f32]| {
            values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>()
        };
        let mut tensors = Vec::new();
        for (group, weights) in [("weights", &self.state.weights), ("best", &self.state.best)] {
            tensors.extend(weights.iter().map(|weight| {
                (format!("{group}/{}", weight.name), weight.shape.clone(), bytes(&weight.values))
            }));
        }
        tensors.extend(
            MOMENTS
                .iter()
                .zip(&self.state.moments)
                .map(|(&name, moment)| (name.into(), vec![moment.len()], bytes(moment))),
        );
        let views = tensors.iter().map(|(name, shape, bytes)| {
            (name, TensorView::new(Dtype::F32, shape.clone(), bytes).expect("sizes match"))
        });
        let metadata =
            [(METADATA_KEY.to_owned(), serde_json::to_string(self).expect("keys are strings"))];
        let file =
            safetensors::serialize(views, Some(metadata.into())).expect("the tensors are valid");
        write_atomically(&Self::path(folder), &file)
            .map_err(|cause| Error::unwritable(&Self::path(folder), cause))
    }

    /// Reads the checkpoint in a run's folder, or the file itself.
    pub fn read(folder: &Path) -> Result<Self> {
        let path = if folder.is_file() { folder.into() } else { Self::path(folder) };
        let refuse = |cause: String| Error::file(&path, cause);
        let damaged = |cause: String| {
            refuse(format!("not a whole Limbic checkpoint ({cause}). Train again, with {RESTART}"))
        };
        let bytes = std::fs::read(&path).map_err(|source| {
            let cause = format!("cannot read it: {source}. Name the folder that training wrote to");
            Error::file_from(&path, cause, source)
        })?;
        let (_, header) =
            SafeTensors::read_metadata(&bytes).map_err(|cause| damaged(cause.to_string()))?;
        let json = header
            .metadata()
            .as_ref()
            .and_then(|entries| entries.get(METADATA_KEY))
            .ok_or_else(|| damaged("no metadata".into()))?;
        let json: serde_json::Value =
            serde_json::from_str(json).map_err(|cause| damaged(cause.to_string()))?;
        if let Some(found) = json["format"].as_u64().filter(|&found| found > FORMAT) {
            return Err(refuse(format!(
                "it has format version {found}, and this release reads up to {FORMAT}. Upgrade Limbic"
            )));
        }
        let mut checkpoint: Self =
            serde_json::from_value(json).map_err(|cause| damaged(cause.to_string()))?;
        for (name, view) in
            SafeTensors::deserialize(&bytes).map_err(|cause| damaged(cause.to_string()))?.iter()
        {
            if view.dtype() != Dtype::F32 {
                return Err(damaged(format!("{name:?} is not f32")));
            }
            let values =
                view.data().as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect();
            let (state, shape) = (&mut checkpoint.state, view.shape().to_vec());
            match (name.split_once('/'), MOMENTS.iter().position(|moment| *moment == name)) {
                (Some(("weights", name)), _) => {
                    state.weights.push(Weight { name: name.into(), shape, values })
                }
                (Some(("best", name)), _) => {
                    state.best.push(Weight { name: name.into(), shape, values })
                }
                (_, Some(index)) => state.moments[index] = values,
                _ => return Err(damaged(format!("it has an unknown tensor {name:?}"))),
            }
        }
        Ok(checkpoint)
    }
}
