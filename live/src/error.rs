//! What can go wrong, and how text from outside is made safe to show.

use std::fmt::Display;
use std::io;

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

/// Escapes what a terminal would obey, and what XML cannot hold.
pub(crate) fn printable(text: impl Display) -> String {
    let obeyed = |c: char| {
        c.is_control()
            || ('\u{202A}'..='\u{202E}').contains(&c)
            || ('\u{2066}'..='\u{2069}').contains(&c)
    };
    let shown = |c: char| if obeyed(c) { c.escape_default().to_string() } else { c.to_string() };
    text.to_string().chars().map(shown).collect()
}
