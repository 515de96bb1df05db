//! One error for the whole library.

use std::fmt::Display;

/// The result of anything in this library.
pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong, with the cause and the fix. The message names a setting by its flag.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// What an [`Error`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A setting that is impossible.
    Setting,
    /// A recording or a data set that cannot be used as asked.
    Data,
    /// A model file or a checkpoint that cannot be used.
    Model,
    /// A file that the system would not read or write.
    File,
    /// An engine that this machine lacks.
    Engine,
    /// Training left the rails.
    Diverged,
    /// The [`Control`](crate::Control) said to stop.
    Interrupted,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: message.to_string() }
    }

    /// What it is about.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

/// Puts the data's name before an error that is about them and does not name them itself.
pub(crate) trait About {
    fn about(self, data: impl Display) -> Error;
}

impl About for limbic_trainer::Error {
    fn about(self, data: impl Display) -> Error {
        match self {
            Self::Runtime(error) => error.about(data),
            Self::Data(_) | Self::Unconfirmed(_) | Self::Diverged { .. } => {
                named(self.into(), data)
            }
            other => other.into(),
        }
    }
}

impl About for limbic_runtime::Error {
    fn about(self, data: impl Display) -> Error {
        match Error::from(self) {
            error if error.kind == ErrorKind::Data => named(error, data),
            other => other,
        }
    }
}

fn named(error: Error, data: impl Display) -> Error {
    Error::new(error.kind, format!("{data}: {error}"))
}

impl From<limbic_trainer::Error> for Error {
    fn from(error: limbic_trainer::Error) -> Self {
        use limbic_trainer::Error::*;
        let kind = match error {
            Recordings(inner) => return inner.into(),
            Runtime(inner) => return inner.into(),
            ModelFile(inner) => return inner.into(),
            Setting(_) | Spec(_) => ErrorKind::Setting,
            Data(_) | Unconfirmed(_) => ErrorKind::Data,
            File { .. } => ErrorKind::File,
            Export(_) => ErrorKind::Model,
            Diverged { .. } => ErrorKind::Diverged,
            Interrupted => ErrorKind::Interrupted,
        };
        Self::new(kind, error)
    }
}

impl From<limbic_runtime::Error> for Error {
    fn from(error: limbic_runtime::Error) -> Self {
        use limbic_runtime::Error::*;
        let kind = match error {
            File(inner) => return inner.into(),
            NoOnnxRuntime { .. } | NoCuda { .. } | Int8OnCuda { .. } => ErrorKind::Engine,
            Graph { .. } | TestVector { .. } | Unadaptable { .. } => ErrorKind::Model,
            BaselineUnused | BaselineNeeded | BaselineSpan { .. } | Seconds { .. } => {
                ErrorKind::Setting
            }
            _ => ErrorKind::Data,
        };
        Self::new(kind, error)
    }
}

impl From<limbic_recordings::Error> for Error {
    fn from(error: limbic_recordings::Error) -> Self {
        let kind = match error {
            limbic_recordings::Error::Io { .. } => ErrorKind::File,
            limbic_recordings::Error::Flag { .. } => ErrorKind::Setting,
            _ => ErrorKind::Data,
        };
        Self::new(kind, error)
    }
}

impl From<limbic_modelfile::Error> for Error {
    fn from(error: limbic_modelfile::Error) -> Self {
        use limbic_modelfile::Error::{Read, Write};
        let unreachable = matches!(error, Read { .. } | Write { .. });
        Self::new(if unreachable { ErrorKind::File } else { ErrorKind::Model }, error)
    }
}
