//! Trials from events: a recording's own annotations, or those listed beside it.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use limbic_modelfile::setting::LABEL;

use super::labels::{Label, Labelling, chosen};
use super::stretches::{self, SLACK_SECONDS, Stretch};
use super::{DatasetOptions, EpochFacts, Listing, Part, epochs, subjects};
use crate::{HeldRecording, Reader};

use crate::context::Context;
use crate::error::{Attempt, list as listed, refuse};
use crate::notes::{Annotation, is_note, may_be_class};
use crate::paths::name_of;
use crate::text::key;

/// An event that lasts less than this marks an instant, as a trigger pulse does.
const INSTANT_SECONDS: f64 = 0.1;

pub(super) fn list(
    path: &Path,
    held: Option<&Arc<HeldRecording>>,
    options: &DatasetOptions,
) -> Attempt<Listing> {
    let mut listing = Listing { kind: "events", ..Listing::default() };

    let context = Context::annotated(&options.read, options.label.as_deref());
    let mut reader = Reader::open_either(path, held, context)?;
    let file = listing.add_recording(path, options.read.clone(), &mut reader);
    listing.files[file].label.clone_from(&options.label);
    let seconds = reader.for_each_block(|_| Ok(()))? as f64 / reader.info().rate;
    listing.warnings.extend(reader.take_warnings());
    let mut events = reader.take_annotations()?;
    let doubts = reader.take_warnings();
    drop_notes(&mut events, reader.unused_label(), path, &mut listing);
    if events.is_empty() {
        let causes: Vec<&str> =
            doubts.iter().filter_map(|doubt| doubt.strip_prefix(reader.name())).collect();
        refuse!(
            "has no annotations or markers to take labels from{}; \
             name its label column or trigger channel with {LABEL}, \
             or list its trials in a trials.csv and give that folder",
            causes.concat()
        );
    }
    listing.warnings.extend(doubts);
    let kept = reader
        .unused_label()
        .map(|label| chosen(label, events.iter().map(|event| event.text.as_str()).collect()))
        .transpose()?;
    listing.labelling =
        Labelling::new(options.label.as_deref().unwrap_or("annotations"), options, None);
    // An event without a text is no trial, but it ends one.
    let ending = |&onset: &f64| Annotation { onset, duration: 0.0, text: String::new() };
    events.extend(reader.epoch_ends().iter().map(ending));
    events.sort_by(|a, b| a.onset.total_cmp(&b.onset));
    let wanted = |text: &str| {
        !text.is_empty() && kept.as_ref().is_none_or(|kept| kept.iter().any(|kept| kept == text))
    };
    add_events(&mut listing, file, ["1", "1"], &events, &wanted, seconds);
    add_facts_of_epochs(&mut listing, &reader, options)?;
    name_subjects(&mut listing, reader.subjects());
    if !listing.trials.is_empty() {
        subjects::keep(&mut listing.trials, |(trial, _)| &trial.subject, options)?;
    }
    Ok(listing)
}

fn add_facts_of_epochs(
    listing: &mut Listing,
    reader: &Reader,
    options: &DatasetOptions,
) -> Attempt<()> {
    let (facts, doubts) = epochs::facts_of(reader.cutting(), options)?;
    for doubt in doubts {
        listing.warn(Path::new(reader.name()), doubt);
    }
    for (trial, _) in &mut listing.trials {
        let epoch = reader.epoch_ends().partition_point(|end| Some(*end) <= trial.start());
        let Some(EpochFacts { cut_from, subject, session, stimulus }) = facts.get(epoch).cloned()
        else {
            continue;
        };
        trial.cut_from = Some(cut_from);
        trial.subject = subject.unwrap_or_else(|| "1".to_owned());
        trial.session = session.unwrap_or_else(|| "1".to_owned());
        trial.stimulus = stimulus;
    }
    Ok(())
}

/// A table of one person stays subject 1, like any other single recording.
fn name_subjects(listing: &mut Listing, subjects: &[(f64, String)]) {
    if subjects.len() < 2 {
        return;
    }
    for (trial, _) in &mut listing.trials {
        let begun = subjects.partition_point(|(start, _)| Some(*start) <= trial.start());
        trial.subject.clone_from(&subjects[begun.saturating_sub(1)].1);
    }
}

/// Removes the notes on the recording itself, except those among the texts that were `asked` for.
pub(super) fn drop_notes(
    events: &mut Vec<Annotation>,
    asked: Option<&str>,
    path: &Path,
    listing: &mut Listing,
) {
    let is_asked =
        |text: &str| asked.is_some_and(|all| all.split(',').any(|own| key(own) == key(text)));
    let notes = events.extract_if(.., |event| is_note(&event.text) && !is_asked(&event.text));
    let doubtful: BTreeSet<String> =
        notes.map(|note| note.text).filter(|text| may_be_class(text)).collect();
    if !doubtful.is_empty() && asked.is_none() {
        let warning = format!(
            "events that begin with BAD_ make no trials ({}); if they are classes, \
             list all the classes with {LABEL}",
            listed(doubtful)
        );
        listing.warn(path, warning);
    }
}

/// Adds a trial for each wanted event. An instant lasts until the next event of any kind, or
/// until `end`. The events are in order of onset.
pub(super) fn add_events(
    listing: &mut Listing,
    file: usize,
    subject_and_session: [&str; 2],
    events: &[Annotation],
    wanted: &dyn Fn(&str) -> bool,
    end: f64,
) {
    let path = listing.files[file].path.clone();
    let (mut covered, mut overlapping) = (0.0, 0);
    for event in events.iter().filter(|event| wanted(&event.text)) {
        let next = events.partition_point(|other| other.onset <= event.onset + SLACK_SECONDS);
        let stop = match event.duration < INSTANT_SECONDS {
            true => events.get(next).map_or(end, |next| next.onset),
            false => (event.onset + event.duration).min(end),
        };
        let span = event.onset.max(0.0)..stop;
        if span.start < covered - SLACK_SECONDS {
            overlapping += 1;
        } else if !span.is_empty() {
            covered = span.end;
            let name = stretches::name(&name_of(&path), &span);
            let part = Part::Stretch(Stretch { span, baseline: None, is_event: true });
            listing.add(&name, subject_and_session, file, part, Label::Text(event.text.clone()));
        }
    }
    if overlapping > 0 {
        listing.warn(
            &path,
            format!(
                "{overlapping} events begin inside an earlier trial and are left out; \
             choose the events with {LABEL}"
            ),
        );
    }
}
