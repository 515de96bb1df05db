//! A recording that a program hands over, such as MNE's Raw or Epochs.

use std::ops::Range;
use std::sync::Arc;

use limbic_signal::Fault;
use serde::Deserialize;

use super::matrix::Held;
use super::mne::{self, ChannelType};
use crate::Unit;
use crate::channel::{Channel, Kind};
use crate::context::{Context, Cutting};
use crate::error::{Attempt, list, refuse};
use crate::joins::discontinuity;
use crate::source::{Opened, sample};

/// MNE fills a pause with zeros and gives it this annotation. In a file it has no samples.
const PAUSE: &str = "BAD_ACQ_SKIP";

/// A recording in memory.
#[derive(Debug, Deserialize)]
pub struct HeldRecording {
    /// Stands for a file's path in messages.
    pub name: String,
    /// Every channel, of any type.
    pub channels: Vec<HeldChannel>,
    /// Samples a second.
    pub rate: f64,
    /// That of the electrodes' values.
    pub unit: Unit,
    /// Each channel's samples in turn. Epochs follow one another, each laid out so.
    #[serde(skip)]
    pub values: Vec<f32>,
    /// What happened when.
    pub events: HeldEvents,
    /// Whether it has projectors that its values have not been through.
    #[serde(default)]
    pub has_unapplied_projectors: bool,
}

/// One channel of a [`HeldRecording`].
#[derive(Debug, Deserialize)]
pub struct HeldChannel {
    /// Its label.
    pub name: String,
    /// What it holds.
    pub holds: ChannelType,
    /// Whether someone marked it as unusable.
    pub is_bad: bool,
}

/// The events of a [`HeldRecording`].
#[derive(Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum HeldEvents {
    /// It is continuous. Each has an onset and a duration in seconds, and a text.
    Annotations(Vec<(f64, f64, String)>),
    /// It is cut into epochs of one length.
    Epochs {
        /// Each one's place in the recording that it was cut from, in samples, and its name.
        events: Vec<(f64, String)>,
        /// The rate of that recording.
        original_rate: f64,
        /// The seconds from an event to its epoch's start.
        start: f64,
        /// A JSON list with an object for each epoch, or nothing.
        #[serde(default)]
        metadata: String,
    },
}

impl HeldRecording {
    /// The number of epochs, and the frames in each. A continuous recording is one.
    fn shape(&self) -> Attempt<(usize, usize)> {
        let epochs = match &self.events {
            HeldEvents::Annotations(_) => 1,
            HeldEvents::Epochs { events, .. } => events.len(),
        };
        if self.values.is_empty() {
            refuse!("holds no samples; if all its epochs were dropped, give it before that");
        }
        if !self.values.len().is_multiple_of(epochs * self.channels.len()) {
            refuse!("has channels or epochs of different lengths; give them all one length");
        }
        Ok((epochs, self.values.len() / epochs / self.channels.len()))
    }

    pub(crate) fn cutting(&self) -> Attempt<Cutting> {
        let HeldEvents::Epochs { events, original_rate, start, metadata } = &self.events else {
            return Ok(Cutting::default());
        };
        Ok(Cutting {
            epochs: mne::epochs(events.iter().map(|(sample, _)| *sample), metadata),
            start: *start,
            seconds: self.shape()?.1 as f64 / self.rate,
            original_rate: *original_rate,
        })
    }

    fn described_channels(&self) -> Vec<Channel> {
        let has_eeg = self.channels.iter().any(|channel| channel.holds == ChannelType::Eeg);
        let describe = |channel: &HeldChannel| Channel {
            kind: channel.holds.kind(has_eeg),
            is_bad: channel.is_bad,
            ..Channel::new(&channel.name, self.unit.to_string())
        };
        self.channels.iter().map(describe).collect()
    }

    /// Hands the events to `context`, and gives the frames of any pauses.
    fn note_events(
        &self,
        length: usize,
        rate: f64,
        context: &mut Context,
    ) -> Attempt<Vec<Range<usize>>> {
        match &self.events {
            HeldEvents::Annotations(all) => {
                let spans = all
                    .iter()
                    .map(|(onset, duration, text)| (*onset, onset + duration, text.clone()));
                mne::annotate(spans.clone(), rate, context)?;
                let frame = |seconds: f64| (seconds * rate).round() as usize;
                let pauses = spans.filter(|(_, _, text)| text.eq_ignore_ascii_case(PAUSE));
                Ok(pauses.map(|(onset, end, _)| frame(onset)..frame(end)).collect())
            }
            HeldEvents::Epochs { events, .. } => {
                for (index, (_, name)) in events.iter().enumerate() {
                    mne::note_epoch(
                        (index * (length + 1)) as u64,
                        length as u64,
                        name,
                        rate,
                        context,
                    )?;
                }
                // Whoever hands epochs over needs no warning that they are epochs.
                context.joins.parted = 0;
                context.cutting = self.cutting()?;
                Ok(Vec::new())
            }
        }
    }
}

pub(crate) fn open(recording: &Arc<HeldRecording>, context: &mut Context) -> Attempt<Opened> {
    let (epochs, length) = recording.shape()?;
    let is_raw = matches!(recording.events, HeldEvents::Annotations(_));
    let channels = recording.described_channels();
    let montage = mne::montage(channels.clone(), is_raw, context)?;
    let rate = mne::rate(recording.rate, context)?;
    let pauses = recording.note_events(length, rate, context)?;
    if recording.has_unapplied_projectors {
        context.warn(mne::UNAPPLIED_PROJECTORS);
    }
    let is_unnamed = |own: &&Channel| {
        own.kind == Kind::Signal
            && !own.is_optional()
            && !own.is_bad
            && montage.ignored.contains(&own.label)
    };
    let unnamed: Vec<&String> = channels.iter().filter(is_unnamed).map(|own| &own.label).collect();
    if !unnamed.is_empty() && context.options.channels.is_none() {
        context.warn(format!(
            "the channels {} have no electrode's name, and are left out",
            list(unnamed)
        ));
    }

    let recording = Arc::clone(recording);
    let value = move |frame: usize, channel: usize, scale: f64| {
        let (epoch, within) = (frame / (length + 1), frame % (length + 1));
        if within == length {
            return discontinuity();
        }
        if pauses.iter().any(|pause| pause.contains(&frame)) {
            return Fault::Gap.mark();
        }
        let stored = recording.values[(epoch * channels.len() + channel) * length + within];
        // A NaN may carry a fault's mark.
        if stored.is_nan() { stored } else { sample(f64::from(stored) * scale) }
    };
    let source =
        Held { value, frames: 0..epochs * (length + 1) - 1, picks: montage.picks.clone(), rate };
    Ok(Opened { format: "memory".to_owned(), montage, rate, source: Box::new(source) })
}
