//! What every format gives to the [`Reader`](crate::Reader).

use limbic_signal::Fault;

use crate::ReadOptions;
use crate::error::{Attempt, refuse};
use crate::limits::{BLOCK_VALUES, MAX_ANNOTATIONS, MAX_LOST_FRAMES, check_rate};
use crate::montage::Montage;

/// The frames of one open recording.
pub(crate) trait Source: Send {
    /// Appends frames of every electrode in the montage, in microvolts; none only at the end.
    fn read(&mut self, frames: &mut Vec<f32>, context: &mut Context) -> Attempt<()>;
}

/// A recording whose header has been read.
pub(crate) struct Opened {
    pub format: String,
    pub montage: Montage,
    pub rate: f64,
    pub source: Box<dyn Source>,
}

/// An event in a recording. Times are seconds from the first frame.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Annotation {
    pub onset: f64,
    /// Zero for an instant.
    pub duration: f64,
    pub text: String,
}

/// What a format is asked for, and what it finds beside the signal.
#[derive(Default)]
pub(crate) struct Context {
    pub options: ReadOptions,
    /// The column to take annotations from, in place of the usual marker column.
    pub label: Option<String>,
    /// `None` discards them, so that an endless stream needs no more memory as it goes.
    pub annotations: Option<Vec<Annotation>>,
    pub warnings: Vec<String>,
    /// The rate that the first timestamps show, if it is not the one in use.
    pub stamped_rate: Option<f64>,
    warned: Vec<&'static str>,
}

impl Context {
    pub(crate) fn new(options: &ReadOptions) -> Self {
        Self { options: options.clone(), ..Self::default() }
    }

    pub(crate) fn annotated(options: &ReadOptions, label: Option<&str>) -> Self {
        let label = label.map(str::to_owned);
        Self { label, annotations: Some(Vec::new()), ..Self::new(options) }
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
            refuse!("has more than {MAX_ANNOTATIONS} events; export it without its markers");
        }
        let text = text.trim();
        if onset.is_finite() && !text.is_empty() {
            let duration = if duration.is_finite() { duration.max(0.0) } else { 0.0 };
            annotations.push(Annotation { onset, duration, text: text.to_owned() });
        }
        Ok(())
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
            None => refuse!("does not state its sampling rate; give it with --input-rate"),
        }
    }
}

/// Lost frames that are still to be handed over. A long gap goes out a block at a time.
#[derive(Default)]
pub(crate) struct Gap {
    pending: u64,
    total: u64,
}

impl Gap {
    pub(crate) fn add(&mut self, frames: u64) -> Attempt<()> {
        self.total = self.total.saturating_add(frames);
        if self.total > MAX_LOST_FRAMES {
            refuse!(
                "its clock skips {} samples, and gaps may total {MAX_LOST_FRAMES}; \
                 correct the times, or split the file where they jump",
                self.total
            );
        }
        self.pending += frames;
        Ok(())
    }

    /// Appends as much of the gap as fits in a block, and says whether all of it is out.
    pub(crate) fn drain(&mut self, electrodes: usize, frames: &mut Vec<f32>) -> bool {
        if self.pending > 0 {
            let count = self.pending.min((BLOCK_VALUES / electrodes) as u64);
            frames.resize(frames.len() + count as usize * electrodes, Fault::Gap.mark());
            self.pending -= count;
        }
        self.pending == 0
    }
}

/// Narrows a value, and marks one that is not a finite number as missing.
pub(crate) fn sample(microvolts: f64) -> f32 {
    let value = microvolts as f32;
    if value.is_finite() { value } else { Fault::Missing.mark() }
}
