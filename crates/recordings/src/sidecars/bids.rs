//! How BIDS names a recording, and which tables belong to it.

use std::path::{Path, PathBuf};

use crate::paths::name_of;

const ENDINGS: [&str; 5] = ["_eeg.edf", "_eeg.bdf", "_eeg.vhdr", "_eeg.set", "_eeg.fif"];

/// The parts of a recording's name, such as `sub-01` and `task-films`.
pub(crate) struct BidsName(Vec<String>);

impl BidsName {
    /// Gives `None` unless the file is named as BIDS names a recording.
    pub(crate) fn of(path: &Path) -> Option<Self> {
        let name = name_of(path);
        let stem = ENDINGS.iter().find_map(|ending| name.strip_suffix(ending))?;
        stem.starts_with("sub-").then(|| Self(stem.split('_').map(str::to_owned).collect()))
    }

    /// The value that follows a prefix such as `task-`.
    pub(crate) fn entity(&self, prefix: &str) -> Option<&str> {
        self.0.iter().find_map(|entity| entity.strip_prefix(prefix))
    }
}

/// The nearest of `tables` whose name ends in `ending` and that applies to a recording: it lies
/// in the recording's folder or above it, and its name has no entity that the recording's lacks.
pub(crate) fn nearest_table<'a>(
    recording: &Path,
    tables: &'a [PathBuf],
    ending: &str,
) -> Option<&'a Path> {
    let BidsName(entities) = BidsName::of(recording)?;
    let shared = |entity: &str| entity.is_empty() || entities.iter().any(|own| own == entity);
    let applies = |table: &&PathBuf| {
        table.parent().is_some_and(|folder| recording.starts_with(folder))
            && name_of(table).strip_suffix(ending).is_some_and(|stem| stem.split('_').all(shared))
    };
    let nearness = |table: &&PathBuf| (table.components().count(), table.as_os_str().len());
    tables.iter().filter(applies).max_by_key(nearness).map(PathBuf::as_path)
}
