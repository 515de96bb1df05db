//! Events from trigger channels and marker columns, in any format.

mod coding;
mod line;
mod rest;

use std::collections::HashMap;

pub(crate) use coding::Coding;
pub(crate) use line::{Line, Triggers};
pub(crate) use rest::looks_idle;

use crate::channel::{Channel, Kind, Pick, is_numbered, is_trigger_name};
use crate::context::Context;
use crate::error::{Attempt, quoted};
use crate::notes::{Annotation, is_note};
use crate::sidecars::emotiv_marker_texts;
use crate::text::key;

/// Neuromag's sums of all the other `STI` channels.
const SUMS: [&str; 2] = ["sti014", "sti101"];
/// Two events this many frames apart or fewer are one, written down twice.
const SAME_FRAMES: f64 = 1.5;

/// Chooses the lines among the channels that are not read as electrodes.
pub(crate) fn watch(channels: &[Channel], picks: &[Pick], context: &mut Context) {
    if context.annotations.is_none() {
        return;
    }
    let is_free = |&(at, _): &(usize, &Channel)| picks.iter().all(|pick| pick.channel != at);
    let free: Vec<(usize, &Channel)> = channels.iter().enumerate().filter(is_free).collect();
    if let Some((at, channel)) = free.iter().find(|(_, own)| context.label_names(&own.label)) {
        let lines = vec![Line::new(&channel.label, *at, Coding::Pulses)];
        context.triggers = Triggers { lines, asked_for: true };
        return;
    }
    let has_sum = free.iter().any(|(_, channel)| SUMS.contains(&key(&channel.label).as_str()));
    for (at, channel) in free {
        let key = key(&channel.label);
        let coding = match key.as_str() {
            "markerindex" => Coding::Indices,
            _ if has_sum && is_numbered(&key, "sti") && !SUMS.contains(&key.as_str()) => continue,
            _ if channel.kind == Kind::Trigger || is_trigger_name(&key) => Coding::Pulses,
            _ => continue,
        };
        context.triggers.lines.push(Line::new(&channel.label, at, coding));
    }
}

/// Adds the lines' events to the annotations, once a recording of `seconds` has been read.
pub(crate) fn annotate(seconds: f64, rate: f64, context: &mut Context) -> Attempt<()> {
    let Triggers { lines, asked_for } = std::mem::take(&mut context.triggers);
    let (mut found, mut indices) = (Vec::new(), Vec::new());
    for mut line in lines {
        match line.events(seconds) {
            None => context.warn(analogue_warning(&line.name)),
            Some(events) if line.coding == Coding::Indices => indices = events,
            Some(events) if asked_for || line.coding != Coding::Pulses => {
                found.push((line.name, events));
            }
            // Programs that turn a trigger channel into annotations often keep the channel too.
            Some(events) => {
                if !without_known(events.clone(), rate, context).is_empty() {
                    found.push((line.name, events));
                }
            }
        }
    }
    if asked_for && found.iter().any(|(_, events)| !events.is_empty()) {
        context.keep_only_what_label_names();
    }
    for event in told_apart(found) {
        let duration = if event.duration * rate > SAME_FRAMES { event.duration } else { 0.0 };
        context.annotate(event.onset, duration, &event.text)?;
    }
    annotate_text_markers(without_known(indices, rate, context), context)
}

pub(crate) fn analogue_warning(name: &str) -> String {
    format!("{} changes all the time, as a signal does, so it gives no events", quoted(name))
}

/// The events of all the named lines. Where two lines share a code, each text says its line.
pub(crate) fn told_apart(lines: Vec<(String, Vec<Annotation>)>) -> Vec<Annotation> {
    let mut first_with = HashMap::new();
    let mut texts = lines
        .iter()
        .enumerate()
        .flat_map(|(at, (_, events))| events.iter().map(move |event| (event.text.as_str(), at)));
    let shared = texts.any(|(text, at)| *first_with.entry(text).or_insert(at) != at);
    let mut all = Vec::new();
    for (name, events) in lines {
        for mut event in events {
            if shared {
                event.text = format!("{name}/{}", event.text);
            }
            all.push(event);
        }
    }
    all
}

/// The events at whose time there is no annotation yet.
fn without_known(mut events: Vec<Annotation>, rate: f64, context: &Context) -> Vec<Annotation> {
    if events.is_empty() {
        return events;
    }
    let known = context.annotations.iter().flatten().filter(|known| !is_note(&known.text));
    let mut onsets: Vec<f64> = known.map(|known| known.onset).collect();
    onsets.sort_by(f64::total_cmp);
    let slack = SAME_FRAMES / rate;
    events.retain(|event| {
        let next = onsets.partition_point(|onset| *onset < event.onset - slack);
        onsets.get(next).is_none_or(|onset| *onset > event.onset + slack)
    });
    events
}

/// EmotivPRO gives a marker whose value is text only a number, and lists the texts apart.
fn annotate_text_markers(markers: Vec<Annotation>, context: &mut Context) -> Attempt<()> {
    if markers.is_empty() {
        return Ok(());
    }
    let texts = emotiv_marker_texts(context);
    for Annotation { onset, text: index, .. } in markers {
        let text = texts.get(&index).cloned().unwrap_or_else(|| {
            context.warn_once("text markers", || {
                "its text markers are only numbered; for their texts, keep the export's \
                 _intervalMarker.csv beside it"
                    .to_owned()
            });
            format!("marker {index}")
        });
        context.annotate(onset, 0.0, &text)?;
    }
    Ok(())
}
