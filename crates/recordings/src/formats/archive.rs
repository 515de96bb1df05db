//! A recording that was zipped or gzipped, with any files that belong to it.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;
use limbic_modelfile::setting::STREAM;
use tempfile::TempDir;

use super::{fif, workbook};
use crate::arrays::is_numpy;
use crate::context::Context;
use crate::error::{Attempt, list, quoted, refuse};
use crate::packed::{Allowance, GZIP_START, ZIP_START, Zip};
use crate::paths::{extension, name_of};
use crate::text::folded;

/// The extensions of recordings, the surest first: a `.txt` beside a `.csv` is only a note.
const KINDS: [&[&str]; 3] = [
    &["edf", "bdf", "vhdr", "set", "fif", "xdf", "easy"],
    &["csv", "tsv", "mat", "npy", "npz", "xlsx"],
    &["txt"],
];

pub(super) struct Unpacked {
    pub recording: PathBuf,
    _folder: TempDir,
}

/// Gives `None` for anything but an archive, and for the formats that are archives in themselves.
pub(super) fn unpack(path: &Path, context: &mut Context) -> Attempt<Option<Unpacked>> {
    let mut start = Vec::new();
    if path.is_file() {
        File::open(path)?.take(4).read_to_end(&mut start)?;
    }
    let is_gzip = start.starts_with(&GZIP_START) && !fif::is_fif(path, &start);
    let is_zip =
        start == ZIP_START && !is_numpy(path, &start) && !workbook::is_workbook(path, &start);
    if !is_gzip && !is_zip {
        return Ok(None);
    }
    let folder = tempfile::tempdir()?;
    let recording =
        if is_gzip { gunzip(path, folder.path())? } else { unzip(path, folder.path(), context)? };
    Ok(Some(Unpacked { recording, _folder: folder }))
}

fn gunzip(path: &Path, folder: &Path) -> Attempt<PathBuf> {
    let name = match extension(path).as_str() {
        "gz" | "gzip" => name_of(&path.with_extension("")),
        _ => name_of(path),
    };
    let copy = folder.join(name);
    Allowance::default()
        .copy(MultiGzDecoder::new(File::open(path)?), &mut File::create_new(&copy)?)?;
    Ok(copy)
}

/// An entry's folder and its own name. Only the name is used, so nothing lands outside our folder.
fn parts(entry: &str) -> (&str, &str) {
    entry.rsplit_once(['/', '\\']).unwrap_or(("", entry))
}

fn is_ordinary(entry: &str) -> bool {
    let name = parts(entry).1;
    !name.is_empty()
        && !name.starts_with('.')
        && !name.contains([':', '\0'])
        && !entry.starts_with("__MACOSX")
}

fn unzip(path: &Path, folder: &Path, context: &mut Context) -> Attempt<PathBuf> {
    let mut zip = Zip::open(path)?;
    let names = zip.names.clone();
    let (within, recording) = parts(chosen(&names, context)?);
    let mut allowance = Allowance::default();
    // A header's samples and markers lie beside it.
    for (index, entry) in
        names.iter().enumerate().filter(|(_, own)| is_ordinary(own) && parts(own).0 == within)
    {
        allowance.copy(zip.entry(index)?, &mut File::create(folder.join(parts(entry).1))?)?;
    }
    Ok(folder.join(recording))
}

fn chosen<'a>(names: &'a [String], context: &mut Context) -> Attempt<&'a str> {
    let files: Vec<&str> =
        names.iter().map(String::as_str).filter(|own| is_ordinary(own)).collect();
    let among =
        |fits: &dyn Fn(&str) -> bool| Vec::from_iter(files.iter().copied().filter(|own| fits(own)));
    let found = match context.options.stream.take() {
        Some(wish) => {
            let found = among(&|own| [own, parts(own).1].map(folded).contains(&folded(&wish)));
            if found.is_empty() {
                refuse!("holds no file {}; choose {STREAM} from {}", quoted(&wish), list(&files));
            }
            found
        }
        None => {
            let mut by_kind = KINDS
                .iter()
                .map(|kind| among(&|own| kind.contains(&extension(Path::new(own)).as_str())));
            by_kind.find(|found| !found.is_empty()).unwrap_or(files)
        }
    };
    match found[..] {
        [only] => Ok(only),
        [] => refuse!("is an archive with no files in it; zip the recording again"),
        _ => refuse!(
            "holds several files ({}); choose one with {STREAM}, or unpack it and give the folder",
            list(&found)
        ),
    }
}
