//! Places where a recording's signal does not continue: pauses, cuts and the edges of epochs.

use std::collections::BTreeSet;
use std::ops::Range;

use limbic_signal::Fault;

use crate::error::{Attempt, refuse};
use crate::limits::MAX_ANNOTATIONS;

/// The mark of a frame whose two sides do not belong together, however short it is.
pub(crate) fn discontinuity() -> f32 {
    Fault::Break.mark()
}

/// Whether a value belongs to a frame that was lost, or that parts two pieces.
pub(crate) fn is_gap(value: f32) -> bool {
    Fault::of(value).map(Fault::reported) == Some(Fault::Gap)
}

/// The joins found so far.
///
/// Where a file's own times run on across a join, an extra frame would shift every later event.
/// So the first frame of the new piece carries the mark in place of its values.
#[derive(Default)]
pub(crate) struct Joins {
    /// The first frame of each such piece.
    starts: BTreeSet<u64>,
    /// The joins at which the source puts in a marked frame of its own.
    pub parted: u64,
    /// Frames that someone marked as bad, in order and apart. No trial uses them.
    rejected: Vec<Range<u64>>,
}

impl Joins {
    pub(crate) fn add(&mut self, first_frame: u64) -> Attempt<()> {
        if self.starts.len() == MAX_ANNOTATIONS {
            refuse!("is made of over {MAX_ANNOTATIONS} pieces; export the continuous signal");
        }
        if first_frame > 0 {
            self.starts.insert(first_frame);
        }
        Ok(())
    }

    /// Takes a time on the new piece's first frame, or halfway to it as EEGLAB writes it.
    pub(crate) fn add_at(&mut self, seconds: f64, rate: f64) -> Attempt<()> {
        self.add((seconds * rate - 0.25).ceil() as u64)
    }

    pub(crate) fn reject(&mut self, mut spans: Vec<Range<u64>>) {
        spans.retain(|span| !span.is_empty());
        spans.sort_by_key(|span| span.start);
        for span in spans {
            match self.rejected.last_mut() {
                Some(last) if span.start <= last.end => last.end = last.end.max(span.end),
                _ => self.rejected.push(span),
            }
        }
    }

    /// The pieces of a recording of this many frames.
    pub(crate) fn pieces(&self, frames: u64) -> u64 {
        1 + self.parted + self.starts.range(..frames).count() as u64
    }

    /// Marks the joins in `frames`, which begin at frame `first`.
    pub(crate) fn mark(&self, frames: &mut [f32], first: u64, width: usize) {
        let end = first.saturating_add((frames.len() / width) as u64);
        for start in self.starts.range(first..end) {
            frames[(start - first) as usize * width..][..width].fill(discontinuity());
        }
    }

    /// As [`mark`](Self::mark), for a trial. One that begins with a piece keeps its first frame.
    pub(crate) fn mark_trial(&self, frames: &mut [f32], first: u64, width: usize) {
        if frames.is_empty() {
            return;
        }
        self.mark(&mut frames[width..], first + 1, width);
        let end = first + (frames.len() / width) as u64;
        let offset = |frame: u64| (frame.clamp(first, end) - first) as usize * width;
        let later = &self.rejected[self.rejected.partition_point(|span| span.end <= first)..];
        for span in later.iter().take_while(|span| span.start < end) {
            frames[offset(span.start)..offset(span.end)].fill(discontinuity());
        }
    }
}
