//! What can stop training.

use std::path::{Path, PathBuf};

use limbic_modelfile::setting::{LEARNING_RATE, OUT, SUBSTITUTE, Setting};

use crate::Proposal;

/// The result of anything in this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// Every message gives the cause and the fix.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs)]
pub enum Error {
    /// A setting that is impossible in itself, and the message.
    #[error("{1}")]
    Setting(Setting, String),
    /// Something about the data set. The caller knows its path, and puts it first.
    #[error("{0}")]
    Data(String),
    #[error(
        "{0}. To accept that, add {substitute_nearest}, or choose with {SUBSTITUTE} WANTED=FOUND,...", substitute_nearest = SUBSTITUTE.to("nearest"))]
    Unconfirmed(Proposal),
    #[error("{path}: {cause}")]
    File { path: PathBuf, cause: String, source: Option<Box<dyn std::error::Error + Send + Sync>> },
    #[error(
        "training diverged: the loss was {loss:.3e} in epoch {epoch}. Lower {LEARNING_RATE} from {rate}, \
         and check the recordings' unit with `limbic inspect`"
    )]
    Diverged { loss: f32, epoch: usize, rate: f64 },
    #[error("interrupted. Run the same command again to resume")]
    Interrupted,
    #[error(transparent)]
    Spec(#[from] limbic_models::SpecError),
    #[error(transparent)]
    Recordings(#[from] limbic_recordings::Error),
    #[error(transparent)]
    Runtime(#[from] limbic_runtime::Error),
    #[error(transparent)]
    Export(#[from] limbic_exporter::Error),
    #[error(transparent)]
    ModelFile(#[from] limbic_modelfile::Error),
}

impl Error {
    /// A file that cannot be used. `cause` also gives the fix.
    pub fn file(path: &Path, cause: String) -> Self {
        Self::File { path: path.into(), cause, source: None }
    }

    /// The same, where another error showed it.
    pub fn file_from(
        path: &Path,
        cause: String,
        source: impl std::error::Error + Send + Sync + 'static,
    ) -> Self {
        Self::File { path: path.into(), cause, source: Some(Box::new(source)) }
    }

    /// A file that could not be written.
    pub fn unwritable(path: &Path, source: std::io::Error) -> Self {
        let cause = format!("cannot write it: {source}. Choose an {OUT} that you can write to");
        Self::file_from(path, cause, source)
    }
}
