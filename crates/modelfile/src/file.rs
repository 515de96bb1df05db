//! Reading and writing a whole model file.

use std::path::{Path, PathBuf};

use crate::atomic::write_atomically;
use prost::Message;

use crate::proto::{Entry, ModelProto};
use crate::{BASELINE, Card, EEG, FORMAT, Graph, PROBABILITIES, Port};

const METADATA_KEY: &str = "limbic";
const TRAINED_KEY: &str = "limbic.trained";
/// Protobuf's own limit.
const MAX_BYTES: u64 = 2 << 30;

/// Why a model file could not be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    #[error("{path}: cannot read the model: {cause}. Name a model.onnx that `limbic train` wrote")]
    Read {
        path: PathBuf,
        #[source]
        cause: std::io::Error,
    },
    #[error("{path}: cannot write the model: {cause}. Choose a folder that you can write to")]
    Write {
        path: PathBuf,
        #[source]
        cause: std::io::Error,
    },
    #[error(
        "{path}: this file is not a model, and writing one would destroy it. Choose another name, such as one that ends in .onnx"
    )]
    Occupied { path: PathBuf },
    #[error(
        "{path}: not a whole ONNX model: {cause}. If it was cut short or damaged, copy or export it again"
    )]
    Damaged { path: PathBuf, cause: String },
    #[error(
        "{path}: this ONNX file has no `limbic` metadata: it was cut short, or Limbic did not write it. \
         To use a network from elsewhere, make a model file of it with `limbic import`"
    )]
    Foreign { path: PathBuf },
    #[error(
        "{path}: the model has format version {found}, and this release reads up to {FORMAT}. Upgrade Limbic"
    )]
    Newer { path: PathBuf, found: u64 },
}

/// A model file in memory.
#[derive(Clone, Debug, PartialEq)]
pub struct ModelFile {
    /// The metadata.
    pub card: Card,
    /// The computation.
    pub graph: Graph,
}

impl ModelFile {
    /// Reads a model file and checks that its card and its graph agree.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let unreadable = |cause| Error::Read { path: path.into(), cause };
        if std::fs::metadata(path).map_err(unreadable)?.len() > MAX_BYTES {
            return Err(Error::Damaged {
                path: path.into(),
                cause: "it is larger than 2 GB".into(),
            });
        }
        Self::from_bytes(&std::fs::read(path).map_err(unreadable)?, path)
    }

    /// Like [`read`](Self::read), for a file already in memory. `path` names it in errors.
    pub fn from_bytes(bytes: &[u8], path: &Path) -> Result<Self, Error> {
        let damaged = |cause: &str| Error::Damaged { path: path.into(), cause: cause.into() };
        let model = ModelProto::decode(bytes)
            .map_err(|_| damaged("it is cut short or in another format"))?;
        let other_operators = model.other_operators();
        let graph = model.graph.ok_or_else(|| damaged("it holds no graph"))?;
        let entry = model.metadata_props.iter().find(|entry| entry.key == METADATA_KEY);
        let json = &entry.ok_or_else(|| Error::Foreign { path: path.into() })?.value;
        let bad_card =
            |cause: serde_json::Error| damaged(&format!("its metadata is invalid ({cause})"));
        let json: serde_json::Value = serde_json::from_str(json).map_err(bad_card)?;
        // The version comes first: a newer card need not have today's fields.
        if let Some(found) = json["format"].as_u64().filter(|&found| found > FORMAT.into()) {
            return Err(Error::Newer { path: path.into(), found });
        }
        if let Some(cause) = other_operators {
            return Err(damaged(&cause));
        }
        let mut card: Card = serde_json::from_value(json).map_err(bad_card)?;
        if let Some(entry) = model.metadata_props.iter().find(|entry| entry.key == TRAINED_KEY) {
            card.trained = serde_json::from_str(&entry.value).map_err(bad_card)?;
        }
        card.check().map_err(damaged)?;
        let graph = graph.into_graph().map_err(|cause| damaged(&cause))?;
        if (&graph.inputs, &graph.outputs) != (&card.inputs(), &card.outputs()) {
            return Err(damaged("its inputs or outputs do not match its metadata"));
        }
        Ok(Self { card, graph })
    }

    /// The bytes of the ONNX file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let value = serde_json::to_string(&self.card).expect("a card has only string keys");
        let mut metadata = vec![Entry { key: METADATA_KEY.into(), value }];
        if !self.card.trained.is_empty() {
            let value = serde_json::to_string(&self.card.trained).expect("its keys are strings");
            metadata.push(Entry { key: TRAINED_KEY.into(), value });
        }
        ModelProto::new(&self.graph, metadata).encode_to_vec()
    }

    /// Writes the file atomically. It never replaces a file that is not a model.
    pub fn write(&self, path: &Path) -> Result<(), Error> {
        Self::check_destination(path)?;
        write_atomically(path, &self.to_bytes())
            .map_err(|cause| Error::Write { path: path.into(), cause })
    }
}

impl Graph {
    /// The bytes of an ONNX file with no card, for an engine to load.
    pub fn to_bytes(&self) -> Vec<u8> {
        ModelProto::new(self, Vec::new()).encode_to_vec()
    }
}

impl Card {
    /// The inputs that the graph must have.
    pub fn inputs(&self) -> Vec<Port> {
        let port = |name: &str| Port {
            name: name.into(),
            shape: vec![self.electrodes.len(), self.samples()],
        };
        [Some(EEG), self.baseline.then_some(BASELINE)].into_iter().flatten().map(port).collect()
    }

    /// The outputs that the graph must have.
    pub fn outputs(&self) -> Vec<Port> {
        vec![Port { name: PROBABILITIES.into(), shape: vec![self.classes.len()] }]
    }
}
