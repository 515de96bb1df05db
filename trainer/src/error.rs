//! What can stop training.

use std::path::PathBuf;

use crate::Proposal;

/// The result of anything in this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// Every message gives the cause and the fix.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs)]
pub enum Error {
    /// A setting that is impossible in itself.
    #[error("{0}")]
    Setting(String),
    /// Something about the data set. The caller knows its path, and puts it first.
    #[error("{0}")]
    Data(String),
    #[error(
        "{0}. To accept that, add --substitute nearest, or choose with --substitute WANTED=FOUND,..."
    )]
    Unconfirmed(Proposal),
    #[error("{path}: {cause}")]
    File { path: PathBuf, cause: String },
    #[error(
        "training diverged: the loss was {loss:.3e} in epoch {epoch}. Lower --learning-rate from {rate}, \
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
    /// A file that could not be written.
    pub fn unwritable(path: &std::path::Path, cause: &std::io::Error) -> Self {
        Self::File {
            path: path.into(),
            cause: format!("cannot write it: {cause}. Choose an --out that you can write to"),
        }
    }
}
