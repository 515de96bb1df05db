//! Recognises a recording's format.

pub(crate) mod edf;

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;

use crate::error::{Attempt, refuse};
use crate::source::{Context, Opened};
use crate::text;

pub(crate) fn open(path: &Path, context: &mut Context) -> Attempt<Opened> {
    if path.is_dir() {
        refuse!("is a folder; give one of the recordings in it");
    }
    let mut file = File::open(path)?;
    // A named pipe cannot be rewound, and a look at its start would hold a live stream up.
    if !file.metadata()?.is_file() {
        return text::open(Box::new(file), context);
    }
    let mut start = Vec::new();
    file.by_ref().take(256).read_to_end(&mut start)?;
    match extension(path).as_str() {
        _ if edf::is_edf(&start) => edf::open(file, context),
        "edf" | "bdf" => edf::open(file, context),
        _ => text::open(Box::new(Cursor::new(start).chain(file)), context),
    }
}

/// The extension in lower case, or nothing.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}
