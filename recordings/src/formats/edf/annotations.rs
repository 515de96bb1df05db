//! The annotation lists of EDF+, and trigger channels.

use crate::error::Attempt;
use crate::source::Context;
use crate::text::{decode, finite};

/// Begins an annotation such as `BAD_offset Fp1=-3100 O2=0`, with which a live recording moves
/// the range of electrodes that drifted out of it. MNE leaves out what is marked `BAD`.
pub(crate) const OFFSET_NOTE: &str = "BAD_offset";

/// A time, and the texts that belong to it.
pub(super) struct List {
    pub onset: f64,
    pub duration: f64,
    /// Whether this is the record's own time, which an empty first text shows.
    pub keeps_time: bool,
    pub texts: Vec<String>,
}

/// The lists in one record's annotation signal. The first gives the record's own time.
pub(super) fn lists(bytes: &[u8]) -> impl Iterator<Item = List> {
    let signed = |list: &&[u8]| matches!(list.first(), Some(b'+' | b'-'));
    bytes.split(|&byte| byte == 0).filter(signed).filter_map(|list| {
        let mut parts = list.split(|&byte| byte == 0x14);
        let mut times = parts.next()?.split(|&byte| byte == 0x15).map(|time| finite(&decode(time)));
        Some(List {
            onset: times.next()??,
            duration: times.next().flatten().unwrap_or(0.0),
            keeps_time: parts.clone().next().is_none_or(<[u8]>::is_empty),
            texts: parts.filter(|text| !text.is_empty()).map(|text| decode(text).into()).collect(),
        })
    })
}

/// Turns each change of a trigger channel to a value other than 0 into an annotation.
pub(super) struct Triggers {
    pub signal: usize,
    /// The value at the start is the lines' resting state, and no event.
    previous: Option<i64>,
}

impl Triggers {
    pub(super) fn new(signal: usize) -> Self {
        Self { signal, previous: None }
    }

    pub(super) fn scan(
        &mut self,
        values: impl Iterator<Item = i64>,
        start: f64,
        step: f64,
        context: &mut Context,
    ) -> Attempt<()> {
        for (index, value) in values.enumerate() {
            if value != 0 && self.previous.is_some_and(|previous| previous != value) {
                context.annotate(start + index as f64 * step, 0.0, &value.to_string())?;
            }
            self.previous = Some(value);
        }
        Ok(())
    }
}
