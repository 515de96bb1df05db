//! A BIDS folder: recordings named `sub-..._eeg.*`, each with an `events.tsv`.

use std::path::{Path, PathBuf};

use super::events::{add_events, is_housekeeping};
use super::labels::Labelling;
use super::{DatasetOptions, Listing, subjects};
use crate::Reader;
use crate::error::{Attempt, blaming, refuse};
use crate::paths::name_of;
use crate::source::Annotation;
use crate::text::{Table, is_absent};

const EVENTS: &str = "events.tsv";
const ENDINGS: [&str; 4] = ["_eeg.edf", "_eeg.bdf", "_eeg.vhdr", "_eeg.set"];

struct Recording<'a> {
    path: &'a Path,
    /// The parts of its name, such as `sub-01` and `task-films`.
    entities: Vec<String>,
}

impl Recording<'_> {
    fn entity(&self, prefix: &str) -> Option<&str> {
        self.entities.iter().find_map(|entity| entity.strip_prefix(prefix))
    }

    /// The nearest table of events that applies: it lies in the recording's folder or above
    /// it, and its name has no entity that the recording's lacks.
    fn events<'a>(&self, tables: &[&'a PathBuf]) -> Option<&'a Path> {
        let applies = |table: &&&PathBuf| {
            let shared =
                |entity: &str| entity.is_empty() || self.entities.iter().any(|own| own == entity);
            table.parent().is_some_and(|folder| self.path.starts_with(folder))
                && name_of(table)
                    .strip_suffix(EVENTS)
                    .is_some_and(|stem| stem.split('_').all(shared))
        };
        tables
            .iter()
            .filter(applies)
            .max_by_key(|table| table.as_os_str().len())
            .map(|table| table.as_path())
    }
}

/// Gives `None` if no file is named as BIDS names a recording.
pub(super) fn list(files: &[PathBuf], options: &DatasetOptions) -> Attempt<Option<Listing>> {
    let mut recordings = Vec::new();
    for path in files {
        let name = name_of(path);
        let stem = ENDINGS.iter().find_map(|ending| name.strip_suffix(ending));
        if let Some(stem) = stem.filter(|stem| stem.starts_with("sub-")) {
            recordings
                .push(Recording { path, entities: stem.split('_').map(str::to_owned).collect() });
        }
    }
    if recordings.is_empty() {
        return Ok(None);
    }
    subjects::keep(
        &mut recordings,
        |recording| recording.entity("sub-").unwrap_or_default(),
        options,
    )?;
    let tables: Vec<&PathBuf> =
        files.iter().filter(|path| name_of(path).ends_with(EVENTS)).collect();
    let mut listing = Listing { kind: "bids", ..Listing::default() };
    for recording in &recordings {
        let Some(table) = recording.events(&tables) else {
            listing.warn(recording.path, "has no events.tsv, and is left out");
            continue;
        };
        let events = blaming(table, || read_events(table, options, &mut listing))?;
        let mut reader = Reader::open(recording.path, &options.read)?;
        let file = listing.add_recording(recording.path, options.read.clone(), &mut reader);
        let [subject, session] =
            ["sub-", "ses-"].map(|prefix| recording.entity(prefix).unwrap_or("1"));
        add_events(
            &mut listing,
            file,
            [subject, session],
            &events,
            &|text| !text.is_empty(),
            f64::INFINITY,
        );
    }
    if listing.files.is_empty() {
        refuse!(
            "is a BIDS folder with no events.tsv; add them, or list the trials in a trials.csv"
        );
    }
    Ok(Some(listing))
}

/// An event without a label has an empty text: it is no trial, but it ends one.
fn read_events(
    path: &Path,
    options: &DatasetOptions,
    listing: &mut Listing,
) -> Attempt<Vec<Annotation>> {
    let table = Table::read(path, &["onset"], &mut listing.warnings)?;
    let (onset, duration) = (table.column(&["onset"])?, table.column(&["duration"])?);
    let filled = |column: usize| table.rows.iter().any(|row| !is_absent(row.cell(column)));
    let typed =
        table.column(&["trial_type"])?.is_some_and(filled) || table.column(&["value"])?.is_none();
    let usual = [if typed { "trial_type" } else { "value" }];
    let wish = options.label.as_deref();
    // `trial_type=happy,sad` keeps only those values.
    let (wish, kept) = wish
        .and_then(|wish| wish.split_once('='))
        .map_or((wish, None), |(c, v)| (Some(c), Some(v)));
    let names = wish.as_ref().map_or(&usual[..], std::slice::from_ref);
    let label = table.required(names, "choose the column that gives the class with --label")?;
    listing.labelling = Labelling::new(&table.header[label].to_lowercase(), options, None);
    let mut events = Vec::new();
    for row in table.rows.iter().filter(|row| !is_housekeeping(row.cell(label))) {
        let Some(onset) = table.number(row, onset)? else {
            listing.warn(path, "events without an onset are left out");
            continue;
        };
        let text = row.cell(label);
        let wanted = kept
            .is_none_or(|kept| kept.split(',').any(|kept| kept.trim().eq_ignore_ascii_case(text)));
        let labelled = !is_absent(text) || text.eq_ignore_ascii_case("none");
        let text = if wanted && labelled { text.to_owned() } else { String::new() };
        events.push(Annotation {
            onset,
            duration: table.number(row, duration)?.unwrap_or(0.0),
            text,
        });
    }
    events.sort_by(|a, b| a.onset.total_cmp(&b.onset));
    Ok(events)
}
