//! Tables in other forms are written out as plain ones, so that one reader serves them all.

use std::fs::File;
use std::io::{BufWriter, Seek, Write};

use crate::error::Attempt;

/// A temporary file with no name, which holds what `write` wrote.
pub(crate) fn rewritten(write: impl FnOnce(&mut dyn Write) -> Attempt<()>) -> Attempt<File> {
    let mut writer = BufWriter::new(tempfile::tempfile()?);
    write(&mut writer)?;
    let mut file = writer.into_inner().map_err(|failure| failure.into_error())?;
    file.rewind()?;
    Ok(file)
}
