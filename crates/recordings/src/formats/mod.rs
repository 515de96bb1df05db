//! Recognises a recording's format.

mod archive;
mod bare;
mod brainvision;
pub(crate) mod edf;
mod eeglab;
mod fif;
mod foreign;
pub(crate) mod held;
mod matrix;
pub(crate) mod mne;
mod published;
mod workbook;
mod xdf;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::context::Context;
use crate::dataset::is_published;
use crate::error::{Attempt, quoted, refuse};
use crate::paths::{extension, name_of, resolve};
use crate::source::Opened;
use crate::{arrays, text};

pub(crate) use foreign::refuse_if_foreign;

pub(crate) fn open(path: &Path, context: &mut Context) -> Attempt<Opened> {
    let Some(unpacked) = archive::unpack(path, context)? else { return open_plain(path, context) };
    // What has been opened stays readable when the folder goes, so no copy of the EEG lingers.
    let opened = open_plain(&unpacked.recording, context);
    context.path = Some(path.to_owned());
    opened
}

fn open_plain(path: &Path, context: &mut Context) -> Attempt<Opened> {
    context.path = Some(path.to_owned());
    if path.is_dir() {
        refuse_if_foreign(path)?;
        refuse!("is a folder; give one of the recordings in it");
    }
    let mut file = File::open(path)?;
    // A named pipe cannot be rewound, and a look at its start would hold a live stream up.
    if !file.metadata()?.is_file() {
        return text::open_stream(Box::new(file), context);
    }
    let mut start = Vec::new();
    file.by_ref().take(256).read_to_end(&mut start)?;
    let beside =
        |extension: &str| resolve(path.parent()?, &name_of(&path.with_extension(extension)));
    foreign::refuse_by_content(&start)?;
    match extension(path).as_str() {
        _ if edf::is_edf(&start) => edf::open(file, context),
        _ if start.starts_with(b"XDF:") => xdf::open(file, context),
        _ if fif::is_fif(path, &start) => fif::open(path, context),
        _ if arrays::is_numpy(path, &start) => bare::open(path, "NumPy", context),
        _ if workbook::is_workbook(path, &start) => workbook::open(path, context),
        "vhdr" => brainvision::open(path, context),
        "ahdr" | "amrk" => Err(foreign::V_AMP.refusal()),
        "eeg" | "vmrk" | "dat" if let Some(header) = beside("vhdr") => {
            context.path = Some(header.clone());
            brainvision::open(&header, context)
        }
        "fdt" if let Some(header) = beside("set") => {
            context.path = Some(header.clone());
            eeglab::open(&header, context)
        }
        "eeg" if beside("ahdr").is_some() => Err(foreign::V_AMP.refusal()),
        "eeg" | "vmrk" | "fdt" => {
            refuse!("needs its header; give the .vhdr or .set file that goes with it")
        }
        _ if is_published(path) => published::open(path, context),
        "set" | "mat" => eeglab::open(path, context),
        "edf" | "bdf" if !start.contains(&b'\n') => edf::open(file, context),
        _ => {
            // Tables are saved under any extension, so it counts only once this has failed.
            let is_binary = start.contains(&0);
            let opened = text::open_file(file, context);
            if opened.is_err() {
                foreign::refuse_by_extension(path, is_binary)?;
            }
            opened
        }
    }
}

/// The file that a header refers to. Renaming a recording leaves the old name in its header,
/// so failing that, a file named like the header is taken.
fn companion(
    header: &Path,
    written: Option<&str>,
    extensions: &[&str],
    context: &mut Context,
) -> Attempt<PathBuf> {
    let folder = header.parent().unwrap_or(Path::new(""));
    let stem = header.file_stem().unwrap_or_default().to_string_lossy();
    // Only the name counts: a header must not lead outside its own folder.
    let written = written.and_then(|name| name.rsplit(['/', '\\']).next()).unwrap_or_default();
    let written = written.replace("$b", &stem);
    if let Some(named) = resolve(folder, &written) {
        return Ok(named);
    }
    let Some(alike) =
        extensions.iter().find_map(|extension| resolve(folder, &format!("{stem}.{extension}")))
    else {
        let name = if written.is_empty() { format!("{stem}.{}", extensions[0]) } else { written };
        refuse!(
            "needs the file {}, which is not beside it; copy it into the same folder",
            quoted(&name)
        );
    };
    context.warn(format!(
        "names {}, which is absent, so {} is read",
        quoted(&written),
        name_of(&alike)
    ));
    Ok(alike)
}

/// Notes the joins between epochs of one length, whose event times count them end to end.
fn join_epochs(epochs: u64, points: u64, rate: f64, context: &mut Context) -> Attempt<()> {
    for epoch in (1..epochs).take_while(|_| points > 0) {
        let first = epoch.saturating_mul(points);
        context.joins.add(first)?;
        context.end_epoch(first as f64 / rate);
    }
    Ok(())
}
