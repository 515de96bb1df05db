//! Writing a file so that it is either whole or untouched.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

/// The folder that holds `path`, created if need be.
pub fn folder_of(path: &Path) -> io::Result<&Path> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let folder = folder.unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    Ok(folder)
}

/// Streams to a file beside `path`, which takes that name only once it is whole.
pub fn stream_atomically<E: From<io::Error>>(
    path: &Path,
    write: impl FnOnce(&mut BufWriter<&File>) -> Result<(), E>,
) -> Result<(), E> {
    let mut builder = tempfile::Builder::new();
    // A temporary file is private by default; the result should obey the umask like any other.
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

/// Like [`stream_atomically`], for bytes that are already in memory.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> io::Result<()> {
    stream_atomically(path, |output| output.write_all(bytes))
}
