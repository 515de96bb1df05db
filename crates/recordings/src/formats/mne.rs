//! What MNE's channels, annotations and epochs mean. Its files and its objects in memory are both
//! read by these rules, so that the two cannot differ.

use serde::Deserialize;

use crate::channel::{Channel, Kind};
use crate::context::{Context, Epoch};
use crate::error::Attempt;
use crate::montage::Montage;
use crate::notes::marks_bad_signal;

pub(super) const UNAPPLIED_PROJECTORS: &str =
    "its projectors are not applied; to use them, call apply_proj() in MNE first";

/// What MNE says that a channel holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ChannelType {
    /// An electrode.
    Eeg,
    /// Event codes.
    Stim,
    /// MNE's default for the channels of an array.
    Misc,
    /// The eyes, the heart or anything else.
    #[serde(other)]
    Other,
}

impl ChannelType {
    /// Where no channel is said to be EEG, nobody has set the types.
    pub(super) fn kind(self, has_eeg: bool) -> Kind {
        match self {
            Self::Eeg => Kind::Signal,
            Self::Misc if !has_eeg => Kind::Signal,
            Self::Stim => Kind::Trigger,
            Self::Misc | Self::Other => Kind::Other,
        }
    }
}

/// A file keeps the rate in single precision, in which 173.61 is 173.61000061.
pub(super) fn rate(stated: f64, context: &mut Context) -> Attempt<f64> {
    context.rate((stated as f32).to_string().parse().ok())
}

pub(super) fn montage(
    channels: Vec<Channel>,
    is_raw: bool,
    context: &mut Context,
) -> Attempt<Montage> {
    let montage = Montage::new(channels, context)?;
    // Epochs have their own events, which their trigger channel only repeats.
    if !is_raw && !context.triggers.asked_for {
        context.triggers.lines.clear();
    }
    Ok(montage)
}

/// Takes each annotation's onset, its end and its text.
pub(super) fn annotate(
    annotations: impl Iterator<Item = (f64, f64, String)>,
    rate: f64,
    context: &mut Context,
) -> Attempt<()> {
    let frame = |seconds: f64| (seconds * rate).round() as u64;
    let mut bad = Vec::new();
    for (onset, end, text) in annotations {
        context.heed_join(onset, &text, rate)?;
        context.annotate(onset, end - onset, &text)?;
        if marks_bad_signal(&text) {
            bad.push(frame(onset)..frame(end));
        }
    }
    context.joins.reject(bad);
    Ok(())
}

/// Makes an event of the epoch that starts at frame `first`. One marked frame parts it from the last.
pub(super) fn note_epoch(
    first: u64,
    frames: u64,
    name: &str,
    rate: f64,
    context: &mut Context,
) -> Attempt<()> {
    if first > 0 {
        context.end_epoch((first - 1) as f64 / rate);
        context.joins.parted += 1;
    }
    context.annotate(first as f64 / rate, frames as f64 / rate, name)
}

/// From each event's sample, and the metadata as pandas writes them: a JSON object for each epoch.
pub(super) fn epochs(samples: impl Iterator<Item = f64>, metadata: &str) -> Vec<Epoch> {
    // Metadata in any other form say nothing that is needed to read the signal.
    let rows: Vec<serde_json::Map<String, serde_json::Value>> =
        serde_json::from_str(metadata).unwrap_or_default();
    let mut rows = rows.into_iter();
    samples.map(|sample| Epoch { sample, metadata: rows.next().unwrap_or_default() }).collect()
}
