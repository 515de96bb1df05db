//! What can go wrong, and how text from outside is made safe to show.

use std::fmt::Display;
use std::io;

pub(crate) use limbic_recordings::printable;

/// Every message gives the cause and the fix.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    #[error(transparent)]
    Recording(#[from] limbic_recordings::Error),
    #[error(transparent)]
    Model(#[from] limbic_runtime::Error),
    /// A source, an outlet, a file or a flag cannot be used.
    #[error("{name}: {problem}")]
    Unusable { name: String, problem: String },
    #[error("cannot draw on the terminal: {0}; run the command in a terminal window")]
    Terminal(io::Error),
}

/// The result of everything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

pub(crate) fn unusable(name: impl Display, problem: impl Display) -> Error {
    Error::Unusable { name: printable(name), problem: printable(problem) }
}
