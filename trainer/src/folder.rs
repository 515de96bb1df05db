//! Keeps a finished run whose folder is used again.

use std::path::{Path, PathBuf};

use crate::{Error, Result};

const FOLDER: &str = "earlier";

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
    moved().map_err(|cause| Error::unwritable(&shelf, &cause))
}
