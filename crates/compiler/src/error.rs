//! Everything that can go wrong, each with its fix.

use std::path::PathBuf;

use limbic_modelfile::setting::Setting;

use crate::Board;

/// Why firmware could not be built.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    #[error("{setting} cannot be {value}. {fix}")]
    Setting { setting: Setting, value: String, fix: String },
    #[error(
        "the model cannot be compiled: {cause}. Use a model from this release's `limbic train` or `limbic export`"
    )]
    Model { cause: String },
    #[error(
        "the model's {operator} node `{tensor}` cannot be compiled: {cause}. \
         Replace that layer of an imported network, or use a model from this release's `limbic train`"
    )]
    Operator { operator: String, tensor: String, cause: String },
    #[error(
        "the model needs at least {needed} bytes of {memory}, and {board} has {available}. \
         Train it with `--size small` or fewer `--electrodes`, export it with `--int8`, \
         or choose a larger board"
    )]
    TooLarge { board: Board, memory: &'static str, needed: u64, available: u64 },
    #[error(
        "the model cannot keep up with its hop: by an estimate it needs {load:.1} times the speed of \
         {board}. Train it with a longer `--hop`, `--size small` or fewer `--electrodes`, or choose \
         a faster board"
    )]
    TooSlow { board: Board, load: f64 },
    #[error(
        "the model has {electrodes} electrodes, and firmware for {board} takes at most {limit}. \
         Train it with fewer `--electrodes`"
    )]
    TooManyElectrodes { board: Board, electrodes: usize, limit: usize },
    #[error(
        "{path}: this is not an empty folder, and `limbic firmware` did not write it. Name a new folder"
    )]
    ForeignFolder { path: PathBuf },
    #[error("{path}: {cause}. Check that you can write there and that the disk has room")]
    File { path: PathBuf, cause: std::io::Error },
    #[error("cannot run {tool}: {cause}. {fix}")]
    MissingTool { tool: String, cause: String, fix: String },
    #[error(
        "the firmware did not build. The first build for a board downloads crates, so check the \
         network if cargo mentions it. Cargo said:\n{log}"
    )]
    Build { log: String },
}

impl Error {
    pub(crate) fn file(path: impl Into<PathBuf>) -> impl FnOnce(std::io::Error) -> Self {
        |cause| Self::File { path: path.into(), cause }
    }
}
