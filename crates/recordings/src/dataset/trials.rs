//! A folder with `trials.csv`.

use std::collections::HashMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use limbic_modelfile::setting::LABEL;

use super::labels::{Label, Labelling, QUADRANT};
use super::stretches::{self, Stretch, overlap};
use super::{DatasetOptions, Listing, Part, stimuli, subjects};
use crate::error::{Attempt, list as listed, quoted, refuse};
use crate::paths::{name_of, resolve};
use crate::spreadsheet::unguarded;
use crate::text::{Row, Table, finite, folded, is_absent, key};
use crate::{ReadOptions, Reader};

const NAMES: [&str; 2] = ["trials.csv", "trials.tsv"];
const FILE: [&str; 3] = ["file", "filename", "path"];
const SUBJECT: [&str; 2] = ["subject", "participant"];
const RATE: [&str; 2] = ["rate", "rate (Hz)"];

const TIMES: [&str; 4] = ["start", "end", "baseline_start", "baseline_end"];

fn time_spellings(name: &str) -> [String; 4] {
    ["", " (s)", " time", " seconds"].map(|suffix| format!("{name}{suffix}"))
}

/// The [`key`] of each spelling of the column called `name`, the preferred one first, if that
/// column has a meaning of its own in `trials.csv`.
#[doc(hidden)]
pub fn trial_column(name: &str) -> Option<Vec<String>> {
    let keys = |names: &[&str]| -> Vec<String> { names.iter().map(|name| key(name)).collect() };
    let fixed = [&FILE[..], &SUBJECT, &RATE, &["session"], &["label"], &["stimulus"]].map(keys);
    let times = TIMES.map(|time| time_spellings(time).map(|name| key(&name)).into());
    fixed.into_iter().chain(times).find(|spellings| spellings.contains(&key(name)))
}

pub(super) fn is_table(path: &Path) -> bool {
    NAMES.contains(&name_of(path).to_lowercase().as_str())
}

pub(super) fn table_in(folder: &Path) -> Option<PathBuf> {
    NAMES.iter().find_map(|name| resolve(folder, name))
}

/// One row, checked.
struct Entry {
    line: u64,
    file: String,
    subject: String,
    session: String,
    stimulus: Option<String>,
    label: Label,
    stretch: Stretch,
    rate: Option<f64>,
}

pub(super) fn list(path: &Path, options: &DatasetOptions) -> Attempt<Listing> {
    let mut listing = Listing { kind: "trials", ..Listing::default() };
    let table = Table::read(path, &FILE, &mut listing.warnings)?;
    let mut entries = entries(&table, path, options, &mut listing)?;
    subjects::keep(&mut entries, |entry| &entry.subject, options)?;
    let folder = path.parent().unwrap_or(Path::new(""));
    let mut positions = HashMap::new();
    let mut by_file: Vec<Vec<&Entry>> = Vec::new();
    for entry in &entries {
        let Some(file) = resolve(folder, &entry.file) else {
            refuse!(
                "line {} names {}, which does not exist; give each file's path from this folder",
                entry.line,
                quoted(&entry.file)
            );
        };
        let position = *positions.entry(file.canonicalize()?).or_insert(by_file.len());
        if position == by_file.len() {
            let input_rate = entry.rate.or(options.read.input_rate);
            let read = ReadOptions { input_rate, ..options.read.clone() };
            listing.add_recording(&file, read.clone(), &mut Reader::open(&file, &read)?);
            by_file.push(Vec::new());
        }
        by_file[position].push(entry);
        let relative =
            file.strip_prefix(folder).map_or(name_of(&file), |p| p.display().to_string());
        let name = stretches::name(&relative, &entry.stretch.span);
        let part = Part::Stretch(entry.stretch.clone());
        let sitter = [entry.subject.as_str(), &entry.session];
        listing.add(&name, sitter, position, part, entry.label.clone()).stimulus =
            entry.stimulus.clone();
    }
    for entries in &mut by_file {
        if let Some(warning) = check_file(entries)? {
            listing.warn(path, warning);
        }
    }
    Ok(listing)
}

/// Refuses trials of one file that share samples, and warns of a baseline that lies in a trial.
fn check_file(entries: &mut [&Entry]) -> Attempt<Option<String>> {
    let first = entries[0];
    if let Some(other) =
        entries.iter().find(|entry| entry.rate.is_some() && entry.rate != first.rate)
    {
        refuse!(
            "lines {} and {} give {} two rates; make them agree",
            first.line,
            other.line,
            first.file
        );
    }
    entries.sort_by(|a, b| a.stretch.span.start.total_cmp(&b.stretch.span.start));
    if let Some([a, b]) =
        entries.array_windows().find(|[a, b]| overlap(&a.stretch.span, &b.stretch.span))
    {
        refuse!(
            "lines {} and {} cover the same stretch of {}, so a held-out trial would also be \
             trained on; remove one, or give them start and end times that do not overlap",
            a.line,
            b.line,
            a.file
        );
    }
    Ok(entries.iter().find_map(|entry| {
        let baseline = entry.stretch.baseline.as_ref()?;
        let next = entries.partition_point(|other| other.stretch.span.end <= baseline.start);
        let other =
            entries[next..].iter().take(2).find(|other| overlap(baseline, &other.stretch.span))?;
        Some(format!(
            "the baseline on line {} overlaps the trial on line {}",
            entry.line, other.line
        ))
    }))
}

fn entries(
    table: &Table,
    path: &Path,
    options: &DatasetOptions,
    listing: &mut Listing,
) -> Attempt<Vec<Entry>> {
    let file = table.required(&FILE, "add one")?;
    let subject = table.required(&SUBJECT, "add one, with 1 in every row for one person")?;
    let label = options.label.as_deref().unwrap_or("label");
    let fix = &format!("choose the column that gives the class with {LABEL}");
    let labels = match table.column(&[label])? {
        None if key(label) == QUADRANT => {
            vec![table.required(&["valence"], fix)?, table.required(&["arousal"], fix)?]
        }
        _ => vec![table.required(&[label], fix)?],
    };
    listing.labelling = Labelling::new(&label.trim().to_lowercase(), options, None);
    let (session, rate) = (table.column(&["session"])?, table.column(&RATE)?);
    // As the label, the column gives the classes, and says nothing more about the trials.
    let stimulus = stimuli::column(&table.header, options, |column| !labels.contains(&column))?;
    let (mut entries, mut unlabelled, mut spellings) = (Vec::new(), Vec::new(), HashMap::new());
    let (span_columns, baseline_columns) =
        (time_columns(table, &TIMES[..2])?, time_columns(table, &TIMES[2..])?);
    for row in &table.rows {
        // A class may well be called "none".
        if labels.iter().any(|&at| is_absent(row.cell(at)) && key(row.cell(at)) != "none") {
            unlabelled.push(row.line);
            continue;
        }
        // "S1" and "s1", or "01" and "1", must not count as two people.
        let mut identity = |column: usize| {
            let text = unguarded(row.cell(column));
            if names_nobody(text) {
                refuse!(
                    "line {} has {} under {}; fill it in",
                    row.line,
                    if text.is_empty() {
                        "nothing".to_owned()
                    } else {
                        format!("only {}", quoted(text))
                    },
                    quoted(&table.header[column])
                );
            }
            let same = finite(text).map_or_else(|| folded(text), |number| number.to_string());
            Ok(spellings.entry((column, same)).or_insert(text).to_string())
        };
        let subject = identity(subject)?;
        let stimulus =
            stimulus.filter(|&at| !is_absent(row.cell(at))).map(&mut identity).transpose()?;
        let session = session
            .filter(|&at| !names_nobody(row.cell(at)))
            .map_or(Ok("1".to_owned()), identity)?;
        let text = |column: usize| unguarded(row.cell(column)).to_owned();
        entries.push(Entry {
            line: row.line,
            file: row.cell(file).to_owned(),
            subject,
            session,
            stimulus,
            label: match labels[..] {
                [valence, arousal] => Label::Quadrant([text(valence), text(arousal)]),
                _ => Label::Text(text(labels[0])),
            },
            stretch: Stretch {
                span: span(table, row, span_columns)?.unwrap_or(0.0..f64::INFINITY),
                baseline: span(table, row, baseline_columns)?,
                is_event: false,
            },
            rate: table.number(row, rate)?,
        });
    }
    if !unlabelled.is_empty() {
        listing.warn(
            path,
            format!("trials without a label are left out, on lines {}", listed(unlabelled)),
        );
    }
    Ok(entries)
}

/// Whether a cell is a program's way to write "no value". Na, Nan and Nil are people's names too.
fn names_nobody(text: &str) -> bool {
    is_absent(text) && !["Na", "Nan", "Nil"].contains(&text)
}

fn time_columns(table: &Table, names: &[&str]) -> Attempt<[Option<usize>; 2]> {
    let find = |name: &str| table.column(&time_spellings(name).each_ref().map(String::as_str));
    Ok([find(names[0])?, find(names[1])?])
}

fn span(table: &Table, row: &Row, [start, end]: [Option<usize>; 2]) -> Attempt<Option<Range<f64>>> {
    let span = match (table.number(row, start)?, table.number(row, end)?) {
        (None, None) => return Ok(None),
        (start, end) => start.unwrap_or(0.0)..end.unwrap_or(f64::INFINITY),
    };
    if span.start < 0.0 || span.is_empty() {
        refuse!(
            "line {} runs from {} to {} s; \
             give seconds from the start of the file, with the end after the start",
            row.line,
            span.start,
            span.end
        );
    }
    Ok(Some(span))
}
