//! One error for the whole library.

use std::fmt::{self, Display};
use std::panic::AssertUnwindSafe;

use limbic_modelfile::setting::{BASELINE, Setting};

/// The result of anything in this library.
pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong, with the cause and the fix.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    setting: Option<Setting>,
    /// The error of the crate that failed. Nothing changes it, so a panic cannot leave it torn.
    inner: Option<AssertUnwindSafe<Box<dyn std::error::Error + Send + Sync>>>,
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
        Self { kind, message: message.to_string(), setting: None, inner: None }
    }

    pub(crate) fn of_setting(setting: Setting, message: impl Display) -> Self {
        Self { setting: Some(setting), ..Self::new(ErrorKind::Setting, message) }
    }

    pub(crate) fn wrapping(
        kind: ErrorKind,
        inner: impl std::error::Error + Send + Sync + 'static,
    ) -> Self {
        let plain = Self::new(kind, &inner);
        Self { inner: Some(AssertUnwindSafe(Box::new(inner))), ..plain }
    }

    /// What it is about.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The setting that is impossible, if one is.
    pub fn setting(&self) -> Option<Setting> {
        self.setting
    }

    fn named(self, data: impl Display) -> Self {
        Self { message: format!("{data}: {}", self.message), ..self }
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {
    /// The inner error has the same message as this one, so the chain goes on below it.
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.inner.as_ref()?.source()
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
                Error::from(self).named(data)
            }
            other => other.into(),
        }
    }
}

impl About for limbic_runtime::Error {
    fn about(self, data: impl Display) -> Error {
        let error = Error::from(self);
        if error.kind == ErrorKind::Data { error.named(data) } else { error }
    }
}

impl From<limbic_trainer::Error> for Error {
    fn from(error: limbic_trainer::Error) -> Self {
        use limbic_trainer::Error::*;
        let kind = match error {
            Recordings(inner) => return inner.into(),
            Runtime(inner) => return inner.into(),
            ModelFile(inner) => return inner.into(),
            Setting(setting, message) => return Self::of_setting(setting, message),
            Spec(inner) => return Self::of_setting(inner.setting, inner),
            Data(_) | Unconfirmed(_) => ErrorKind::Data,
            File { .. } => ErrorKind::File,
            Export(_) => ErrorKind::Model,
            Diverged { .. } => ErrorKind::Diverged,
            Interrupted => ErrorKind::Interrupted,
        };
        Self::wrapping(kind, error)
    }
}

impl From<limbic_runtime::Error> for Error {
    fn from(error: limbic_runtime::Error) -> Self {
        use limbic_runtime::Error::*;
        let kind = match error {
            File(inner) => return inner.into(),
            BaselineUnused | BaselineNeeded | BaselineSpan { .. } => {
                return Self::of_setting(BASELINE, error);
            }
            EngineNotBuilt { .. } | NoOnnxRuntime { .. } | NoCuda { .. } | Int8OnCuda { .. } => {
                ErrorKind::Engine
            }
            Graph { .. } | Kernel { .. } | TestVector { .. } | Unadaptable { .. } => {
                ErrorKind::Model
            }
            Seconds { .. } => ErrorKind::Setting,
            _ => ErrorKind::Data,
        };
        Self::wrapping(kind, error)
    }
}

impl From<limbic_recordings::Error> for Error {
    fn from(error: limbic_recordings::Error) -> Self {
        use limbic_recordings::Error::*;
        let kind = match error {
            Setting { setting, .. } => return Self::of_setting(setting, error),
            Io { .. } => ErrorKind::File,
            Interrupted => ErrorKind::Interrupted,
            _ => ErrorKind::Data,
        };
        Self::wrapping(kind, error)
    }
}

impl From<limbic_modelfile::Error> for Error {
    fn from(error: limbic_modelfile::Error) -> Self {
        use limbic_modelfile::Error::{Occupied, Read, Write};
        let is_of_the_file = matches!(error, Read { .. } | Write { .. } | Occupied { .. });
        Self::wrapping(if is_of_the_file { ErrorKind::File } else { ErrorKind::Model }, error)
    }
}
