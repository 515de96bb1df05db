//! What can go wrong, and how text from a file is made safe to show.

use std::fmt::Display;
use std::io;

use limbic_modelfile::setting::{CHANNELS, Setting};
use limbic_signal::Electrode;

/// Why a recording or a data set could not be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused.
    #[error("{file}: {cause}; {}", advice(cause))]
    Io {
        /// The file's path, or the stream's name.
        file: String,
        /// The system's own error.
        #[source]
        cause: io::Error,
    },
    /// The content cannot be used as it is.
    #[error("{file}: {problem}")]
    Invalid {
        /// The file's path, or the stream's name.
        file: String,
        /// The cause and the fix.
        problem: String,
    },
    /// The recording lacks electrodes that were asked for.
    #[error(
        "{file}: lacks {}; the electrodes needed are {} and those found are {}. \
         Use a recording that has them, or name its channels with {CHANNELS}",
        list(needed.iter().filter(|electrode| !found.contains(electrode))),
        list(needed),
        list(found)
    )]
    MissingElectrodes {
        /// The file's path, or the stream's name.
        file: String,
        /// Every electrode asked for.
        needed: Vec<Electrode>,
        /// Every electrode present.
        found: Vec<Electrode>,
    },
    /// The caller said to stop.
    #[error("interrupted, and nothing was written")]
    Interrupted,
    /// A setting has a value that it cannot take.
    #[error("{setting} cannot be {value}; give {allowed}")]
    Setting {
        /// Which one.
        setting: Setting,
        /// The value given.
        value: String,
        /// The values that it takes.
        allowed: &'static str,
    },
}

/// The result of everything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

fn advice(cause: &io::Error) -> &'static str {
    match cause.kind() {
        io::ErrorKind::PermissionDenied => "check its permissions",
        io::ErrorKind::StorageFull => "free some disk space",
        io::ErrorKind::AlreadyExists => "move it away or choose another name",
        _ => "check the path",
    }
}

/// An error that does not know its file yet. Parsers return it, and their callers add the name.
#[derive(Debug)]
pub(crate) enum Problem {
    Io(io::Error),
    Invalid(String),
    Named(Error),
}

pub(crate) type Attempt<T> = std::result::Result<T, Problem>;

impl Problem {
    pub(crate) fn damaged(detail: impl Display) -> Self {
        Self::Invalid(format!("is damaged: {detail}; copy or export it again"))
    }

    pub(crate) fn in_file(self, file: impl Display) -> Error {
        let file = printable(file);
        match self {
            Self::Io(cause) => Error::Io { file, cause },
            Self::Invalid(problem) => Error::Invalid { file, problem: printable(&problem) },
            Self::Named(error) => error,
        }
    }
}

impl From<io::Error> for Problem {
    fn from(cause: io::Error) -> Self {
        match cause.kind() {
            io::ErrorKind::UnexpectedEof => Self::damaged("it ends too early"),
            io::ErrorKind::InvalidData | io::ErrorKind::InvalidInput => Self::damaged(cause),
            _ => Self::Io(cause),
        }
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        Self::Named(error)
    }
}

/// Runs `work`, and blames `path` for any problem that names no other file.
pub(crate) fn blaming<T>(path: &std::path::Path, work: impl FnOnce() -> Attempt<T>) -> Result<T> {
    work().map_err(|problem| problem.in_file(path.display()))
}

/// Returns a [`Problem`] whose text gives the cause and the fix.
macro_rules! refuse {
    ($($text:tt)*) => { return Err($crate::error::Problem::Invalid(format!($($text)*))) };
}

/// Returns a [`Problem`] for a file that breaks its own format.
macro_rules! damaged {
    ($($text:tt)*) => { return Err($crate::error::Problem::damaged(format_args!($($text)*))) };
}

pub(crate) use {damaged, refuse};

/// Spells out the characters that would move a terminal's cursor or reorder its text.
#[doc(hidden)]
pub fn printable(text: impl std::fmt::Display) -> String {
    let mut shown = String::new();
    for c in text.to_string().chars() {
        if c.is_control() || matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}') {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

/// The start of `text` in quotes, short enough for a message.
pub(crate) fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("\"{}...\"", printable(&text[..end])),
        None => format!("\"{}\"", printable(text)),
    }
}

/// Items with commas between them. A very long list is cut short.
pub(crate) fn list<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    let mut items = items.into_iter();
    let shorten = |item: T| printable(item.to_string().chars().take(60).collect::<String>());
    let shown: Vec<String> = items.by_ref().take(70).map(shorten).collect();
    match (shown.is_empty(), items.count()) {
        (true, _) => "none".to_owned(),
        (_, 0) => shown.join(", "),
        (_, more) => format!("{} and {more} more", shown.join(", ")),
    }
}
