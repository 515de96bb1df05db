//! What MNE's epochs know beside their signal: when they were recorded, and from whom.

use std::ops::Range;
use std::path::Path;

use limbic_modelfile::setting::Setting;
use serde::Serialize;
use serde_json::Value;

use super::stretches::{SLACK_SECONDS, overlap};
use super::{DatasetOptions, stimuli};
use crate::context::{Cutting, Epoch};
use crate::error::{Attempt, blaming, printable};
use crate::text::{SUBJECT_COLUMNS, is_absent, key};
use crate::{HeldRecording, Result};

const SESSION: [&str; 3] = ["session", "sessionid", "ses"];
/// Epochs that were made from an array are only numbered. Real events are more samples apart.
const LEAST_STEP: f64 = 4.0;

/// What is known of one epoch.
#[derive(Clone, Debug, Serialize)]
pub struct EpochFacts {
    /// The seconds that it covered in its recording. It is empty where only the order is known.
    pub cut_from: Range<f64>,
    /// From the metadata.
    pub subject: Option<String>,
    /// From the metadata.
    pub session: Option<String>,
    /// From the metadata.
    pub stimulus: Option<String>,
}

/// The facts of each epoch in memory, and warnings about them.
pub fn epoch_facts(
    recording: &HeldRecording,
    options: &DatasetOptions,
) -> Result<(Vec<EpochFacts>, Vec<String>)> {
    blaming(Path::new(&recording.name), || {
        let (facts, doubts) = facts_of(&recording.cutting()?, options)?;
        Ok((facts, doubts.iter().map(|doubt| format!("{}: {doubt}", recording.name)).collect()))
    })
}

pub(super) fn facts_of(
    cutting: &Cutting,
    options: &DatasetOptions,
) -> Attempt<(Vec<EpochFacts>, Vec<String>)> {
    let names = cutting.epochs.first().into_iter().flat_map(|epoch| epoch.metadata.keys());
    let header: Vec<String> = names.cloned().collect();
    let cell = |epoch: &Epoch, column: usize| match epoch.metadata.get(&header[column])? {
        Value::String(text) if !is_absent(text) => Some(printable(text)),
        Value::Number(number) => number.as_f64().map(|number| number.to_string()),
        _ => None,
    };
    let is_filled =
        |column: usize| cutting.epochs.iter().all(|epoch| cell(epoch, column).is_some());
    let named = |names: &[&str]| {
        let places =
            names.iter().filter_map(|name| header.iter().position(|own| key(own) == *name));
        places.into_iter().find(|&column| is_filled(column))
    };
    let (subject, session) = (named(&SUBJECT_COLUMNS), named(&SESSION));
    let stimulus =
        if header.is_empty() { None } else { stimuli::column(&header, options, is_filled)? };

    let seconds = if are_only_numbered(&cutting.epochs) { 0.0 } else { cutting.seconds };
    let of_epoch = |epoch: &Epoch| {
        let start = epoch.sample / cutting.original_rate;
        EpochFacts {
            cut_from: start..start + seconds,
            subject: subject.and_then(|column| cell(epoch, column)),
            session: session.and_then(|column| cell(epoch, column)),
            stimulus: stimulus.and_then(|column| cell(epoch, column)),
        }
    };
    let facts: Vec<EpochFacts> = cutting.epochs.iter().map(of_epoch).collect();
    let doubts = doubts(cutting, &facts);
    Ok((facts, doubts))
}

fn are_only_numbered(epochs: &[Epoch]) -> bool {
    let mut samples: Vec<f64> = epochs.iter().map(|epoch| epoch.sample).collect();
    samples.sort_by(f64::total_cmp);
    samples.dedup();
    let close = samples.array_windows().filter(|[a, b]| b - a < LEAST_STEP).count();
    samples.len() < 2 || 3 * close >= samples.len() - 1
}

fn doubts(cutting: &Cutting, facts: &[EpochFacts]) -> Vec<String> {
    let mut doubts = Vec::new();
    let mut ordered: Vec<_> =
        facts.iter().map(|own| ((&own.subject, &own.session), &own.cut_from)).collect();
    ordered.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.start.total_cmp(&b.1.start)));
    if ordered.array_windows().any(|[a, b]| a.0 == b.0 && overlap(a.1, b.1)) {
        doubts.push(
            "its epochs overlap, so those that share signal with a held-out one are not trained on"
                .to_owned(),
        );
    }
    let before = (-cutting.start).min(cutting.seconds);
    if before > SLACK_SECONDS {
        doubts.push(format!(
            "the first {before:.2} s of each epoch lie before its event, and count as its class all the same; \
             cut them off with MNE's crop(tmin=0), or with {}",
            Setting::new("crop")
        ));
    }
    doubts
}
