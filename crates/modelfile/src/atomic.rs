//! Writing a file so that it is either whole or untouched, and finding out early whether that will work.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Component, Path, PathBuf};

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

/// Where `path` leads, whether or not all of it exists yet.
fn resolved(path: &Path) -> io::Result<PathBuf> {
    let mut whole = PathBuf::new();
    for part in std::path::absolute(path)?.components() {
        if part == Component::ParentDir {
            whole.pop();
        } else {
            whole.push(part);
            whole = whole.canonicalize().unwrap_or(whole);
        }
    }
    Ok(whole)
}

/// Whether two paths lead to one file, which need not exist yet.
pub fn is_same_file(a: &Path, b: &Path) -> bool {
    matches!((resolved(a), resolved(b)), (Ok(a), Ok(b)) if a == b)
}

/// Tries whether files can be made in `folder`, or it can be made itself. It leaves no trace.
pub fn check_writable_folder(folder: &Path) -> io::Result<()> {
    let folder = resolved(folder)?;
    let present = folder.ancestors().find(|own| own.symlink_metadata().is_ok()).unwrap_or(&folder);
    if !present.is_dir() {
        let cause = format!("{} is not a folder", present.display());
        return Err(io::Error::new(io::ErrorKind::NotADirectory, cause));
    }
    tempfile::tempfile_in(present).map(drop)
}

/// Tries whether a file could be written at `path`. It leaves no trace.
pub fn check_writable(path: &Path) -> io::Result<()> {
    let ends_as_folder = path.to_string_lossy().ends_with(std::path::is_separator);
    if ends_as_folder || path.metadata().is_ok_and(|present| !present.is_file()) {
        return Err(io::Error::other("it names a folder or a device, and not a file"));
    }
    check_writable_folder(std::path::absolute(path)?.parent().unwrap_or(path))
}
