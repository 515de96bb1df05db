//! How BIDS names a recording, and which tables belong to it.

use std::path::{Path, PathBuf};

use crate::paths::{files_in, name_of};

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
    // A table of positions names their space, which a recording never does.
    let shared = |entity: &str| {
        entity.is_empty()
            || entity.starts_with("space-")
            || entities.iter().any(|own| own.eq_ignore_ascii_case(entity))
    };
    let applies = |table: &&PathBuf| {
        table.parent().is_some_and(|folder| recording.starts_with(folder))
            && name_of(table).strip_suffix(ending).is_some_and(|stem| stem.split('_').all(shared))
    };
    let nearness = |table: &&PathBuf| {
        let is_exact = name_of(table)
            .split('_')
            .rev()
            .skip(1)
            .all(|part| entities.iter().any(|own| own == part));
        (table.components().count(), table.as_os_str().len(), is_exact)
    };
    tables.iter().filter(applies).max_by_key(nearness).map(PathBuf::as_path)
}

/// Looks in the recording's folder, and above it as far as the folder that holds the subjects.
pub(super) fn table_for(recording: &Path, ending: &str) -> Option<PathBuf> {
    BidsName::of(recording)?;
    let recording = std::path::absolute(recording).ok()?;
    let folders: Vec<&Path> = recording.ancestors().skip(1).take(4).collect();
    let subject = folders.iter().position(|folder| name_of(folder).starts_with("sub-"));
    let folders = folders.into_iter().take(subject.map_or(1, |at| at + 2));
    let tables: Vec<PathBuf> = folders.flat_map(files_in).collect();
    nearest_table(&recording, &tables, ending).map(Path::to_owned)
}
