//! What a format is asked for, and what it finds beside the signal.

use std::path::PathBuf;

use limbic_modelfile::setting::INPUT_RATE;

use crate::ReadOptions;
use crate::error::{Attempt, printable, refuse};
use crate::joins::Joins;
use crate::limits::{MAX_ANNOTATIONS, check_rate, too_many_events};
use crate::notes::{Annotation, marks_join};
use crate::text::{code_page, composed, decode, decode_as, guess_warning, key};
use crate::triggers::Triggers;

/// How MNE cut a recording into epochs.
#[derive(Default)]
pub(crate) struct Cutting {
    pub epochs: Vec<Epoch>,
    /// The seconds from an event to its epoch's start, and the epoch's length.
    pub start: f64,
    pub seconds: f64,
    /// The rate that the events' samples count at.
    pub original_rate: f64,
}

pub(crate) struct Epoch {
    /// Its event's place in the recording that it was cut from.
    pub sample: f64,
    pub metadata: serde_json::Map<String, serde_json::Value>,
}

#[derive(Default)]
pub(crate) struct Context {
    pub options: ReadOptions,
    /// The file, unless the recording arrives as a stream.
    pub path: Option<PathBuf>,
    /// The column or channel to take annotations from, or the texts to keep, or both, as in
    /// `Status=1,2`.
    pub label: Option<String>,
    /// `None` discards them, so that an endless stream needs no more memory as it goes.
    pub annotations: Option<Vec<Annotation>>,
    /// The annotations that are not UTF-8, by their position, with their bytes.
    undecoded: Vec<(usize, Vec<u8>)>,
    pub triggers: Triggers,
    pub joins: Joins,
    /// The times at which one epoch gives way to the next. No event lasts beyond its epoch.
    pub epoch_ends: Vec<f64>,
    /// Each subject of a table, with the time at which their rows begin.
    pub subjects: Vec<(f64, String)>,
    /// It has no epochs unless MNE made them.
    pub cutting: Cutting,
    pub warnings: Vec<String>,
    /// The rate that the first timestamps show, if it is not the one in use.
    pub stamped_rate: Option<f64>,
    warned: Vec<&'static str>,
}

impl Context {
    pub(crate) fn new(options: &ReadOptions) -> Self {
        Self { options: options.clone(), ..Self::default() }
    }

    pub(crate) fn labelled(options: &ReadOptions, label: Option<&str>) -> Self {
        Self { label: label.map(str::to_owned), ..Self::new(options) }
    }

    pub(crate) fn annotated(options: &ReadOptions, label: Option<&str>) -> Self {
        Self { annotations: Some(Vec::new()), ..Self::labelled(options, label) }
    }

    pub(crate) fn warn(&mut self, warning: impl Into<String>) {
        self.warnings.push(warning.into());
    }

    /// Warns of the first fault of each kind, since one file may have it a million times.
    pub(crate) fn warn_once(&mut self, kind: &'static str, warning: impl FnOnce() -> String) {
        if !self.warned.contains(&kind) {
            self.warned.push(kind);
            self.warn(warning());
        }
    }

    pub(crate) fn annotate(&mut self, onset: f64, duration: f64, text: &str) -> Attempt<()> {
        let Some(annotations) = &mut self.annotations else { return Ok(()) };
        if annotations.len() == MAX_ANNOTATIONS {
            return Err(too_many_events());
        }
        let text = text.trim();
        if onset.is_finite() && !text.is_empty() {
            let duration = if duration.is_finite() { duration.max(0.0) } else { 0.0 };
            annotations.push(Annotation { onset, duration, text: composed(text) });
        }
        Ok(())
    }

    /// As [`annotate`](Self::annotate), for a text in an unknown code page.
    pub(crate) fn annotate_bytes(&mut self, onset: f64, duration: f64, text: &[u8]) -> Attempt<()> {
        let count = |context: &Self| context.annotations.as_ref().map_or(0, Vec::len);
        let position = count(self);
        self.annotate(onset, duration, &decode(text))?;
        if count(self) > position && std::str::from_utf8(text).is_err() {
            self.undecoded.push((position, text.to_vec()));
        }
        Ok(())
    }

    /// Decodes those texts together, since one word is too short to show its code page.
    pub(crate) fn decode_annotations(&mut self) {
        let undecoded = std::mem::take(&mut self.undecoded);
        let Some(annotations) = self.annotations.as_mut().filter(|_| !undecoded.is_empty()) else {
            return;
        };
        let texts: Vec<&[u8]> = undecoded.iter().map(|(_, text)| &text[..]).collect();
        let encoding = code_page(&texts.join(&b'\n'));
        for (position, text) in &undecoded {
            if let Some(text) = decode_as(encoding, text) {
                annotations[*position].text = composed(text.trim());
            }
        }
        self.warn(format!("the text of its events {}", guess_warning(encoding)));
    }

    /// Notes a join if an annotation with this text marks one.
    pub(crate) fn heed_join(&mut self, onset: f64, text: &str, rate: f64) -> Attempt<()> {
        if marks_join(text) { self.joins.add_at(onset, rate) } else { Ok(()) }
    }

    pub(crate) fn end_epoch(&mut self, seconds: f64) {
        if self.annotations.is_some() && self.epoch_ends.len() < MAX_ANNOTATIONS {
            self.epoch_ends.push(seconds);
        }
    }

    pub(crate) fn begin_subject(&mut self, seconds: f64, name: &str) -> Attempt<()> {
        if self.subjects.len() == MAX_ANNOTATIONS {
            refuse!(
                "changes its subject over {MAX_ANNOTATIONS} times; sort its rows by subject and time"
            );
        }
        if self.annotations.is_some() {
            self.subjects.push((seconds, printable(name)));
        }
        Ok(())
    }

    /// Whether `--label` names this channel, column or stream.
    pub(crate) fn label_names(&self, name: &str) -> bool {
        let Some(label) = &self.label else { return false };
        let wanted = label.split_once('=').map_or(label.as_str(), |(wanted, _)| wanted);
        !key(name).is_empty() && (key(wanted) == key(name) || label == name)
    }

    /// Drops the annotations so far, and leaves of `--label` only the texts to keep.
    pub(crate) fn keep_only_what_label_names(&mut self) {
        let texts = self.label.take().and_then(|label| Some(label.split_once('=')?.1.to_owned()));
        self.label = texts;
        self.undecoded.clear();
        self.annotations.iter_mut().for_each(Vec::clear);
    }

    /// The rate that the header states or, failing that, the one that the user gave.
    pub(crate) fn rate(&mut self, stated: Option<f64>) -> Attempt<f64> {
        let stated = stated.filter(|rate| *rate > 0.0);
        if let (Some(stated), Some(given)) = (stated, self.options.input_rate)
            && (stated / given - 1.0).abs() > 1e-6
        {
            self.warn(format!("states {stated} Hz, so the rate given, {given} Hz, is not used"));
        }
        match stated.or(self.options.input_rate) {
            Some(rate) => check_rate(rate),
            None => refuse!("does not state its sampling rate; give it with {INPUT_RATE}"),
        }
    }
}
