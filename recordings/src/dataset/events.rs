//! Trials from events: a recording's own annotations, or those listed beside it.

use std::collections::BTreeSet;
use std::path::Path;

use super::labels::{Label, Labelling};
use super::stretches::{self, SLACK_SECONDS, Stretch};
use super::{DatasetOptions, Listing, Part, subjects};
use crate::Reader;
use crate::error::{Attempt, list as listed, quoted, refuse};
use crate::paths::name_of;
use crate::source::{Annotation, Context};
use crate::text::key;

/// An event that lasts less than this marks an instant, as a trigger pulse does.
const INSTANT_SECONDS: f64 = 0.1;
/// Notes on the recording itself. They are no class, and end no trial.
const HOUSEKEEPING: [&str; 9] = [
    "bad_",
    "bad ",
    "edge",
    "boundary",
    "new segment",
    "syncstatus",
    "/muse/",
    "recording ",
    "impedance",
];

pub(super) fn list(path: &Path, options: &DatasetOptions) -> Attempt<Listing> {
    let mut listing = Listing { kind: "events", ..Listing::default() };
    subjects::keep(&mut vec!["1"], |subject| subject, options)?;
    let mut reader =
        Reader::open_in(path, Context::annotated(&options.read, options.label.as_deref()))?;
    let file = listing.add_recording(path, options.read.clone(), &mut reader);
    let seconds = reader.for_each_block(|_| Ok(()))? as f64 / reader.info().rate;
    let mut events = reader.take_annotations();
    events.retain(|event| !is_housekeeping(&event.text) && event.onset < seconds);
    // A label column that is 0 but for single rows holds markers, and its 0 is no class.
    if events.iter().all(|event| event.text == "0" || event.duration == 0.0)
        && events.iter().any(|event| event.text == "0" && event.duration > 0.0)
    {
        events.retain(|event| event.text != "0");
    }
    if events.is_empty() {
        refuse!(
            "has no annotations or markers to take labels from; \
             name its label column with --label, \
             or list its trials in a trials.csv and give that folder"
        );
    }
    let kept = reader.unused_label().map(|label| chosen(label, &events)).transpose()?;
    listing.labelling =
        Labelling::new(options.label.as_deref().unwrap_or("annotations"), options, None);
    let wanted = |text: &str| kept.as_ref().is_none_or(|kept| kept.iter().any(|kept| kept == text));
    add_events(&mut listing, file, ["1", "1"], &events, &wanted, seconds);
    Ok(listing)
}

pub(super) fn is_housekeeping(text: &str) -> bool {
    let text = text.to_lowercase();
    HOUSEKEEPING.iter().any(|start| text.starts_with(start))
}

/// The texts that `--label` names. `S1` finds `Stimulus/S  1`.
fn chosen(label: &str, events: &[Annotation]) -> Attempt<Vec<String>> {
    let texts: BTreeSet<&str> = events.iter().map(|event| event.text.as_str()).collect();
    let mut kept = Vec::new();
    for wish in label.split(',').map(str::trim) {
        let alike = |text: &&&str| {
            [**text, text.rsplit('/').next().unwrap_or(text)].map(key).contains(&key(wish))
        };
        let found: Vec<&&str> = match texts.get(wish) {
            Some(exact) => vec![exact],
            None => texts.iter().filter(alike).collect(),
        };
        if found.is_empty() {
            refuse!(
                "has no column or event {}; choose --label from {}",
                quoted(wish),
                listed(&texts)
            );
        }
        kept.extend(found.into_iter().map(|text| text.to_string()));
    }
    Ok(kept)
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
             choose the events with --label"
            ),
        );
    }
}
