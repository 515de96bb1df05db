//! Writing recordings.

mod convert;
mod csv;
mod edf;
mod recorder;

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

pub(crate) use self::csv::{CsvWriter, unguarded};
pub use convert::convert;
pub use recorder::EdfRecorder;

use crate::error::Attempt;

/// The folder that holds `path`, created if need be.
fn folder_of(path: &Path) -> Attempt<&Path> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let folder = folder.unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    Ok(folder)
}

/// Streams to a file beside `path`, which takes that name only once it is whole.
pub(crate) fn atomically(
    path: &Path,
    write: impl FnOnce(&mut BufWriter<&File>) -> Attempt<()>,
) -> Attempt<()> {
    let mut builder = tempfile::Builder::new();
    // Without this the result would keep a temporary file's private mode.
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    let partial = builder.prefix(".partial-").tempfile_in(folder_of(path)?)?;
    let mut output = BufWriter::with_capacity(1 << 16, partial.as_file());
    write(&mut output)?;
    output.flush()?;
    drop(output);
    partial.as_file().sync_all()?;
    partial.persist(path).map_err(|failure| failure.error)?;
    Ok(())
}
