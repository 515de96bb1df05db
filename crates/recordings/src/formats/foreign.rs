//! Formats that are known but not read, so that a refusal can say which one it met.

use std::path::Path;

use crate::error::{Attempt, Problem, refuse};
use crate::paths::extension;

const THROUGH_MNE: &str = "open it in MNE and save it as FIF, or export it as EDF";
const FROM_ITS_PROGRAM: &str = "export it as EDF from the program that recorded it";
const AS_A_TABLE: &str = "save it as CSV, with a column for each electrode";

pub(super) struct Format {
    name: &'static str,
    /// How its files may begin.
    starts: &'static [&'static [u8]],
    extensions: &'static [&'static str],
    fix: &'static str,
}

const fn format(
    name: &'static str,
    starts: &'static [&'static [u8]],
    extensions: &'static [&'static str],
    fix: &'static str,
) -> Format {
    Format { name, starts, extensions, fix }
}

/// People give these extensions to tables too, so they count only for a file that is not text.
const LOOSE_EXTENSIONS: [&str; 3] = ["raw", "data", "e"];

/// Its header is text that could pass for a table, and its samples for BrainVision's usual ones.
pub(super) static V_AMP: Format =
    format("BrainVision's V-Amp format (.ahdr)", &[], &[], THROUGH_MNE);

#[rustfmt::skip]
static FORMATS: [Format; 21] = [
    format("GDF", &[b"GDF 1.", b"GDF 2.", b"GDF 3."], &["gdf"], THROUGH_MNE),
    format("Neuroscan's or ANT's CNT format", &[b"Version 3.0\0"], &["cnt"], THROUGH_MNE),
    format("EGI's MFF format", &[], &["mff"], THROUGH_MNE),
    format("EGI's simple binary format", &[], &["raw", "egi"], THROUGH_MNE),
    format("Curry's format", &[], &["cdt", "dap", "dpa", "dpo", "rs3", "cef"], THROUGH_MNE),
    format("Nihon Kohden's format", &[b"EEG-1100", b"EEG-1200", b"EEG-2100"], &["21e"], THROUGH_MNE),
    format("Nicolet's format", &[], &["data", "e"], FROM_ITS_PROGRAM),
    format("Persyst's format", &[], &["lay"], THROUGH_MNE),
    format("Nexstim's eXimia format", &[], &["nxe"], THROUGH_MNE),
    format("Neuroelectrics' NEDF format", &[b"<nedf"], &["nedf"], "give the .easy file of the same recording"),
    format("Micromed's TRC format", &[b"* MICROMED"], &["trc"], FROM_ITS_PROGRAM),
    format("BCI2000's format", &[b"BCI2000V=", b"HeaderLen="], &[], FROM_ITS_PROGRAM),
    format("TMSi's Poly5 format", &[b"POLY SAMPLE FILE"], &["poly5"], FROM_ITS_PROGRAM),
    format("BIOPAC's AcqKnowledge format", &[], &["acq"], FROM_ITS_PROGRAM),
    format("OpenViBE's stream format", &[], &["ov"], FROM_ITS_PROGRAM),
    format("Muse's own binary format", &[], &["muse"], AS_A_TABLE),
    format("an MEG system's format", &[], &["ds", "sqd", "con"], THROUGH_MNE),
    format("MEF", &[], &["mef", "mefd"], FROM_ITS_PROGRAM),
    format("HDF5 (such as NWB or SNIRF)", &[], &["h5", "hdf5", "nwb", "snirf"], AS_A_TABLE),
    format("Parquet or Arrow format", &[b"PAR1\x15", b"ARROW1\0"], &["parquet", "feather"], AS_A_TABLE),
    format("JSON", &[], &["json", "jsonl"], AS_A_TABLE),
];

impl Format {
    pub(super) fn refusal(&self) -> Problem {
        Problem::Invalid(format!("is in {}, which Limbic cannot read; {}", self.name, self.fix))
    }
}

fn refuse_as(format: Option<&Format>) -> Attempt<()> {
    format.map_or(Ok(()), |format| Err(format.refusal()))
}

/// Refuses a file whose first bytes show one of these formats.
pub(super) fn refuse_by_content(start: &[u8]) -> Attempt<()> {
    let is_annexed = start.len() < 256 && memchr::memmem::find(start, b"annex/objects/").is_some();
    if start.starts_with(b"version https://git-lfs") || is_annexed {
        let fetch = if is_annexed { "git annex get or datalad get" } else { "git lfs pull" };
        refuse!("is only a pointer to a file that was not downloaded; fetch that with {fetch}");
    }
    refuse_as(FORMATS.iter().find(|format| format.starts.iter().any(|own| start.starts_with(own))))
}

/// Refuses a file that could not be read, if its extension is that of one of these formats.
pub(super) fn refuse_by_extension(path: &Path, is_binary: bool) -> Attempt<()> {
    if is_binary || !LOOSE_EXTENSIONS.contains(&extension(path).as_str()) {
        refuse_if_foreign(path)?;
    }
    Ok(())
}

/// Refuses a file or a folder with the extension of one of these formats.
pub(crate) fn refuse_if_foreign(path: &Path) -> Attempt<()> {
    let extension = extension(path);
    refuse_as(FORMATS.iter().find(|format| format.extensions.contains(&extension.as_str())))
}
