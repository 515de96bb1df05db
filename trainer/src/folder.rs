//! An output folder: one writer at a time, and nothing lost when it is used again.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use limbic_modelfile::setting::OUT;

use crate::{Error, Result};

const FOLDER: &str = "earlier";
const LOCK: &str = ".in-use";

/// Keeps other runs out of a folder until it is dropped, or the process ends in any way.
pub struct FolderLock {
    file: File,
    path: PathBuf,
}

impl FolderLock {
    /// Makes the folder and locks it, or refuses if another run has.
    pub fn take(folder: &Path) -> Result<Self> {
        let cause =
            format!("another run is writing to this folder. Wait for it, or choose another {OUT}");
        Self::attempt(folder)?.ok_or_else(|| Error::file(folder, cause))
    }

    /// The same, but it waits for its turn.
    pub fn wait_for(folder: &Path, go_on: impl Fn() -> Result<()>) -> Result<Self> {
        loop {
            if let Some(lock) = Self::attempt(folder)? {
                return Ok(lock);
            }
            go_on()?;
            std::thread::sleep(std::time::Duration::from_millis(50));
        }
    }

    fn attempt(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(LOCK);
        let unwritable = |cause| Error::unwritable(folder, cause);
        std::fs::create_dir_all(folder).map_err(unwritable)?;
        loop {
            let file = File::create(&path).map_err(unwritable)?;
            match file.try_lock() {
                Err(TryLockError::WouldBlock) => return Ok(None),
                // Its last holder removed the file after we had opened it.
                Ok(()) if is_removed(&file) => {}
                // Some clusters' file systems have no locks, and must still be usable.
                Ok(()) | Err(TryLockError::Error(_)) => return Ok(Some(Self { file, path })),
            }
        }
    }
}

#[cfg(unix)]
fn is_removed(file: &File) -> bool {
    file.metadata().is_ok_and(|own| std::os::unix::fs::MetadataExt::nlink(&own) == 0)
}

#[cfg(not(unix))]
fn is_removed(_: &File) -> bool {
    false
}

impl Drop for FolderLock {
    fn drop(&mut self) {
        std::fs::remove_file(&self.path).ok();
        // Closing is not enough where a forked child still has the file open.
        self.file.unlock().ok();
    }
}

/// Moves those of the named files that exist into a new subfolder, `earlier/1`, `earlier/2` and so
/// on, and gives that folder if there were any.
pub fn keep_earlier(folder: &Path, names: &[&str]) -> Result<Option<PathBuf>> {
    let present: Vec<_> = names.iter().filter(|name| folder.join(name).is_file()).collect();
    if present.is_empty() {
        return Ok(None);
    }
    let shelf = folder.join(FOLDER);
    let moved = || {
        std::fs::create_dir_all(&shelf)?;
        let numbers = shelf.read_dir()?.flatten();
        let last =
            numbers.filter_map(|entry| entry.file_name().to_str()?.parse::<u32>().ok()).max();
        let kept = shelf.join((u64::from(last.unwrap_or(0)) + 1).to_string());
        std::fs::create_dir(&kept)?;
        present.iter().try_for_each(|name| std::fs::rename(folder.join(name), kept.join(name)))?;
        Ok(Some(kept))
    };
    moved().map_err(|cause| Error::unwritable(&shelf, cause))
}
