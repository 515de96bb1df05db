//! Finding the files of a data set or a recording.

use std::path::{Path, PathBuf};

use crate::error::{Attempt, refuse};
use crate::text::folded;

/// BIDS keeps recordings three folders down, and a download adds one or two around that.
const MAX_DEPTH: usize = 5;
const MAX_FILES: usize = 500_000;
/// These hold processed or original copies of the same recordings.
const PASSED_OVER: [&str; 4] = ["derivatives", "sourcedata", "code", "__MACOSX"];

/// The last part of a path.
pub(crate) fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// The extension in lower case, or nothing.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Every file in `folder` and below it that is not hidden, in order.
pub(crate) fn files_under(folder: &Path) -> Attempt<Vec<PathBuf>> {
    let (mut files, mut folders, mut seen) = (Vec::new(), vec![(folder.to_owned(), 0)], 0);
    while let Some((folder, depth)) = folders.pop() {
        let entries = match folder.read_dir() {
            Err(_) if depth > 0 => continue,
            entries => entries?,
        };
        for entry in entries {
            let path = entry?.path();
            let name = name_of(&path);
            seen += 1;
            if seen > MAX_FILES {
                refuse!("holds over {MAX_FILES} files; give the data set's own folder");
            }
            match path.is_dir() {
                _ if name.starts_with('.') || PASSED_OVER.contains(&name.as_str()) => {}
                true if depth < MAX_DEPTH => folders.push((path, depth + 1)),
                true => {}
                false => files.push(path),
            }
        }
    }
    files.sort();
    Ok(files)
}

/// What lies in `folder` itself. One that cannot be listed holds nothing.
pub(crate) fn files_in(folder: &Path) -> Vec<PathBuf> {
    let listed = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
    let entries = listed.read_dir().into_iter().flatten().flatten();
    entries.take(MAX_FILES).map(|entry| folder.join(entry.file_name())).collect()
}

/// The entry of `folder` with this name, as it is written or else in any case and Unicode form.
fn entry(folder: &Path, name: &str) -> Option<PathBuf> {
    let exact = folder.join(name);
    if exact.exists() {
        return Some(exact);
    }
    let wanted = folded(name);
    let mut alike = files_in(folder).into_iter().filter(|other| folded(&name_of(other)) == wanted);
    alike.next().filter(|_| alike.next().is_none())
}

/// Follows a path that was written on any system, from `folder`. Of an absolute path from
/// another machine, the longest ending that exists here is taken.
pub(crate) fn resolve(folder: &Path, written: &str) -> Option<PathBuf> {
    if folder.join(written).is_file() {
        return Some(folder.join(written));
    }
    let parts: Vec<&str> = written.split(['/', '\\']).filter(|part| !part.is_empty()).collect();
    let absolute = written.starts_with(['/', '\\']) || parts.first()?.ends_with(':');
    let follow =
        |skip: usize| parts[skip..].iter().try_fold(folder.to_owned(), |at, part| entry(&at, part));
    (0..if absolute { parts.len().min(32) } else { 1 })
        .filter_map(follow)
        .find(|path| path.is_file())
}
