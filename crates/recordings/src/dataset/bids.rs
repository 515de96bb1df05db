//! A BIDS folder: recordings named `sub-..._eeg.*`, each with an `events.tsv`.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use limbic_modelfile::setting::{LABEL, TASK};

use super::events::{add_events, drop_notes};
use super::labels::{Label, Labelling};
use super::{DatasetOptions, Listing, Trial, stimuli, subjects};
use crate::Reader;
use crate::error::{Attempt, blaming, list as listed, printable, quoted, refuse};
use crate::notes::Annotation;
use crate::outside::drop_outside;
use crate::paths::name_of;
use crate::sidecars::{BidsName, nearest_table};
use crate::text::{Table, finite, folded, is_absent, read_text};

const EVENTS: &str = "events.tsv";

struct Recording<'a> {
    path: &'a Path,
    name: BidsName,
}

impl Recording<'_> {
    fn task(&self) -> &str {
        self.name.entity("task-").unwrap_or_default()
    }
}

/// A recording and its events.
struct Run<'a> {
    recording: Recording<'a>,
    table_path: &'a Path,
    table: Table,
}

impl Run<'_> {
    /// The column with this name, unless it is absent or empty.
    fn filled(&self, name: &str) -> crate::Result<Option<usize>> {
        let column = blaming(self.table_path, || self.table.column(&[name]))?;
        Ok(column.filter(|&at| self.table.rows.iter().any(|row| is_label(row.cell(at)))))
    }
}

/// Gives `None` if no file is named as BIDS names a recording.
pub(super) fn list(files: &[PathBuf], options: &DatasetOptions) -> Attempt<Option<Listing>> {
    let named = files.iter().filter_map(|path| Some(Recording { path, name: BidsName::of(path)? }));
    // The first part of a split file leads to the others.
    let is_first =
        |own: &Recording| own.name.entity("split-").is_none_or(|part| part.parse() == Ok(1));
    let mut recordings: Vec<Recording> = named.filter(is_first).collect();
    if recordings.is_empty() {
        return Ok(None);
    }
    subjects::keep(&mut recordings, |own| own.name.entity("sub-").unwrap_or_default(), options)?;
    keep_tasks(&mut recordings, options)?;
    let tables: Vec<PathBuf> =
        files.iter().filter(|path| name_of(path).ends_with(EVENTS)).cloned().collect();
    let mut listing = Listing { kind: "bids", ..Listing::default() };
    let runs = runs(recordings, &tables, &mut listing)?;
    // `trial_type=happy,sad` keeps only those values.
    let (wish, kept) = match options.label.as_deref().map(|wish| (wish, wish.split_once('='))) {
        Some((_, Some((column, values)))) => (Some(column), Some(values)),
        other => (other.map(|(column, _)| column), None),
    };
    let label = label_column(&runs, wish)?;
    let mut tasks = BTreeSet::new();
    for run in &runs {
        let Some(column) = run.filled(label)? else {
            let warning = format!("has no labels under {}, so its run is left out", quoted(label));
            listing.warn(run.table_path, warning);
            continue;
        };
        listing.labelling = Labelling::new(&run.table.header[column].to_lowercase(), options, None);
        let events = blaming(run.table_path, || read_events(run, column, kept, &mut listing))?;
        let earlier = listing.trials.len();
        if add_run(run, events, options, &mut listing)? {
            blaming(run.table_path, || {
                name_stimuli(run, column, options, &mut listing.trials[earlier..])
            })?;
            tasks.insert(run.recording.task());
        }
    }
    if tasks.len() > 1 && options.task.is_none() {
        listing.warnings.push(format!(
            "{} tasks are pooled ({}), and a label may mean something else in each; \
             choose with {TASK}",
            tasks.len(),
            listed(&tasks)
        ));
    }
    Ok(Some(listing))
}

fn keep_tasks(recordings: &mut Vec<Recording>, options: &DatasetOptions) -> Attempt<()> {
    let Some(wishes) = &options.task else { return Ok(()) };
    let wishes: Vec<String> =
        wishes.split(',').map(|wish| folded(wish.trim().trim_start_matches("task-"))).collect();
    let present: BTreeSet<&str> = recordings.iter().map(Recording::task).collect();
    if let Some(absent) = wishes.iter().find(|wish| present.iter().all(|own| folded(own) != **wish))
    {
        refuse!("has no task {}; choose {TASK} from {}", quoted(absent), listed(&present));
    }
    recordings.retain(|recording| wishes.contains(&folded(recording.task())));
    Ok(())
}

/// The recordings that have events. There is at least one.
fn runs<'a>(
    recordings: Vec<Recording<'a>>,
    tables: &'a [PathBuf],
    listing: &mut Listing,
) -> Attempt<Vec<Run<'a>>> {
    let mut runs = Vec::new();
    for recording in recordings {
        let Some(table_path) = nearest_table(recording.path, tables, EVENTS) else {
            listing.warn(recording.path, "has no events.tsv, and is left out");
            continue;
        };
        match blaming(table_path, || Table::read(table_path, &["onset"], &mut listing.warnings)) {
            Ok(table) => runs.push(Run { recording, table_path, table }),
            Err(_) if read_text(table_path).is_ok_and(|text| is_absent(text.trim())) => {
                listing.warn(table_path, "is empty, so its run is left out");
            }
            Err(error) => return Err(error.into()),
        }
    }
    if runs.is_empty() {
        refuse!(
            "is a BIDS folder with no events.tsv; add them, or list the trials in a trials.csv"
        );
    }
    Ok(runs)
}

/// One column serves the whole folder, or one class would go by two names. It is `trial_type`,
/// unless more runs of the tasks that have that column fill in `value`.
fn label_column<'a>(runs: &[Run], wish: Option<&'a str>) -> Attempt<&'a str> {
    let tasks_filling = |name: &str| -> Attempt<Vec<&str>> {
        let mut tasks = Vec::new();
        for run in runs {
            tasks.extend(run.filled(name)?.map(|_| run.recording.task()));
        }
        Ok(tasks)
    };
    let mut best = wish.unwrap_or("trial_type");
    if wish.is_none() {
        let (typed, valued) = (tasks_filling(best)?, tasks_filling("value")?);
        let tasks: BTreeSet<&str> = typed.iter().copied().collect();
        if typed.is_empty()
            || valued.iter().filter(|task| tasks.contains(*task)).count() > typed.len()
        {
            best = "value";
        }
    }
    if tasks_filling(best)?.is_empty() {
        refuse!(
            "no events.tsv has labels under {}, and their columns are {}; \
             choose the column that gives the class with {LABEL}",
            wish.map_or("trial_type or value".to_owned(), quoted),
            listed(runs.iter().flat_map(|run| &run.table.header).collect::<BTreeSet<_>>())
        );
    }
    Ok(best)
}

/// A class may well be called "none".
fn is_label(text: &str) -> bool {
    !is_absent(text) || text.eq_ignore_ascii_case("none")
}

/// An event without a label has an empty text: it is no trial, but it ends one.
fn read_events(
    run: &Run,
    label: usize,
    kept: Option<&str>,
    listing: &mut Listing,
) -> Attempt<Vec<Annotation>> {
    let table = &run.table;
    let (onset, duration) = (table.column(&["onset"])?, table.column(&["duration"])?);
    let mut events = Vec::new();
    for row in &table.rows {
        let Some(onset) = table.number(row, onset)? else {
            listing.warn(run.table_path, "events without an onset are left out");
            continue;
        };
        let duration = table.number(row, duration)?.unwrap_or(0.0);
        events.push(Annotation { onset, duration, text: row.cell(label).to_owned() });
    }
    drop_notes(&mut events, kept, run.table_path, listing);
    let kept: Option<Vec<String>> =
        kept.map(|kept| kept.split(',').map(|text| folded(text.trim())).collect());
    for event in &mut events {
        let is_kept = kept.as_ref().is_none_or(|kept| kept.contains(&folded(&event.text)));
        if !is_kept || !is_label(&event.text) {
            event.text.clear();
        }
    }
    events.sort_by(|a, b| a.onset.total_cmp(&b.onset));
    Ok(events)
}

/// Gives each of a run's trials the stimulus in its own row of the table.
fn name_stimuli(
    run: &Run,
    label: usize,
    options: &DatasetOptions,
    trials: &mut [(Trial, Label)],
) -> Attempt<()> {
    let table = &run.table;
    let onset = table.column(&["onset"])?;
    let mut rows = HashMap::new();
    for row in table.rows.iter().rev().filter(|row| is_label(row.cell(label))) {
        rows.extend(table.number(row, onset)?.map(|onset| (onset.max(0.0).to_bits(), row)));
    }
    let shown = |trial: &Trial, column: usize| {
        let row = rows.get(&trial.start()?.to_bits())?;
        let text = Some(row.cell(column)).filter(|text| !is_absent(text))?;
        // A table with empty cells is often written with 7.0 for 7.
        Some(finite(text).map_or_else(|| printable(text), |number| number.to_string()))
    };
    let is_usable =
        |column| column != label && trials.iter().all(|(trial, _)| shown(trial, column).is_some());
    if let Some(column) = stimuli::column(&table.header, options, is_usable)? {
        for (trial, _) in trials {
            trial.stimulus = shown(trial, column);
        }
    }
    Ok(())
}

/// Says whether the run has any trials. One without them must not narrow the common electrodes.
fn add_run(
    run: &Run,
    mut events: Vec<Annotation>,
    options: &DatasetOptions,
    listing: &mut Listing,
) -> Attempt<bool> {
    let has_trials = |events: &[Annotation]| events.iter().any(|event| !event.text.is_empty());
    if !has_trials(&events) {
        return Ok(false);
    }
    let Recording { path, name } = &run.recording;
    let mut reader = Reader::open(path, &options.read)?;
    if let Some(warning) = drop_outside(&mut events, reader.seconds()?) {
        listing.warn(run.table_path, warning);
    }
    if !has_trials(&events) {
        return Ok(false);
    }
    let file = listing.add_recording(path, options.read.clone(), &mut reader);
    let sitter = ["sub-", "ses-"].map(|prefix| name.entity(prefix).unwrap_or("1"));
    add_events(listing, file, sitter, &events, &|text| !text.is_empty(), f64::INFINITY);
    Ok(true)
}
