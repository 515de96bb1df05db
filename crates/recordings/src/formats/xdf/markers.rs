//! The events in the streams beside the EEG.

use std::collections::VecDeque;
use std::fs::File;
use std::io::BufReader;

use super::index::Stream;
use super::samples::Samples;
use crate::context::Context;
use crate::error::{Attempt, quoted};
use crate::limits::{MAX_ANNOTATIONS, MAX_CHANNELS, too_many_events};
use crate::notes::Annotation;
use crate::text::{decode, finite, key};
use crate::triggers::{Coding, Line, analogue_warning, looks_idle, told_apart};

/// Parts of a name or a type that say that a stream holds events.
const EVENT_WORDS: [&str; 4] = ["marker", "event", "trig", "stim"];
/// Parts of the types of streams that come at no fixed rate, but hold measurements.
#[rustfmt::skip]
const MEASUREMENTS: [&str; 16] = [
    "acc", "battery", "ecg", "eeg", "gaze", "gyro", "heart", "hr", "ibi", "impedance", "metric",
    "mocap", "position", "ppg", "quality", "rr",
];
/// A stream that misses this many of its own samples does not send them steadily.
const SILENT_SAMPLES: f64 = 5.0;
/// A port that was set is cleared within this time.
const CLEARED_SECONDS: f64 = 1.0;

#[derive(Clone)]
pub(super) struct Marker {
    /// On the recording computer's clock.
    pub time: f64,
    pub text: Vec<u8>,
}

/// What one channel sent, without the repeats of a steady stream.
#[derive(Clone, Default)]
struct Messages {
    /// Each with the number of repeats just before it.
    sent: Vec<(u64, Marker)>,
    repeats: u64,
}

/// The markers of every stream that has any, or of the one that `--label` names, in order.
pub(super) fn markers(
    file: &mut BufReader<File>,
    mut streams: Vec<Stream>,
    context: &mut Context,
) -> Attempt<VecDeque<Marker>> {
    streams.retain(|stream| stream.width <= MAX_CHANNELS && !stream.chunks.is_empty());
    let named_channel =
        |stream: &Stream| stream.channels.iter().position(|own| context.label_names(&own.label));
    let asked = streams.iter().enumerate().find_map(|(at, stream)| match named_channel(stream) {
        _ if context.triggers.asked_for => None,
        _ if context.label_names(&stream.name) => Some((at, None)),
        channel => Some((at, Some(channel?))),
    });
    let mut markers = Vec::new();
    if let Some((at, channel)) = asked {
        markers = events(file, streams.swap_remove(at), channel, true, context)?;
        context.keep_only_what_label_names();
        context.triggers.lines.clear();
    } else {
        for stream in streams {
            let described = key(&format!("{} {}", stream.name, stream.kind));
            let is_certain =
                stream.scalar.is_none() || EVENT_WORDS.iter().any(|word| described.contains(word));
            let measures = MEASUREMENTS.iter().any(|word| key(&stream.kind).starts_with(word));
            if stream.scalar.is_none() || (!measures && (is_certain || stream.rate == 0.0)) {
                markers.extend(events(file, stream, None, is_certain, context)?);
            }
            if markers.len() > MAX_ANNOTATIONS {
                return Err(too_many_events());
            }
        }
    }
    markers.sort_by(|a, b| a.time.total_cmp(&b.time));
    Ok(markers.into())
}

/// The events in one channel of a stream, or in all. Unless it `is_certain` to hold events, a
/// stream with fractions in it has none.
fn events(
    file: &mut BufReader<File>,
    stream: Stream,
    only: Option<usize>,
    is_certain: bool,
    context: &mut Context,
) -> Attempt<Vec<Marker>> {
    let mut samples = Samples::new(stream);
    let (channels, end) = read(file, &mut samples, context);
    let stream = &samples.stream;
    let (mut texts, mut numbers) = (Vec::new(), Vec::new());
    for (at, Messages { sent, .. }) in channels.into_iter().enumerate() {
        if only.is_some_and(|only| only != at) {
            continue;
        }
        let name = stream.channel(at).label;
        let codes: Vec<Option<f64>> =
            sent.iter().map(|(_, marker)| finite(&decode(&marker.text))).collect();
        if !is_certain && codes.iter().flatten().any(|code| code.fract() != 0.0) {
            return Ok(Vec::new());
        }
        if stream.scalar.is_none() {
            let is_clearing = clearing(&sent, &codes);
            let kept = sent.into_iter().zip(codes).filter(|(_, code)| !is_clearing(*code));
            texts.extend(kept.map(|((_, marker), _)| marker).filter(|own| !own.text.is_empty()));
        } else if let Some(end) = end {
            let mut line = Line::new(&name, at, Coding::Markers);
            for ((repeats, marker), code) in sent.iter().zip(codes) {
                line.push_after(*repeats, marker.time, code.unwrap_or(f64::NAN))?;
            }
            match line.events(end) {
                Some(events) => numbers.push((name, events)),
                None => context.warn_once("analogue", || analogue_warning(&stream.name)),
            }
        } else {
            // Among several channels, 0 fills those that have nothing to say.
            let is_clearing = clearing(&sent, &codes);
            let says = |code: f64| !is_clearing(Some(code)) && (code != 0.0 || stream.width == 1);
            let event = |((_, marker), code): (&(u64, Marker), Option<f64>)| {
                let text = code.filter(|code| says(*code))?.to_string();
                Some(Annotation { onset: marker.time, duration: 0.0, text })
            };
            numbers.push((name, sent.iter().zip(codes).filter_map(event).collect()));
        }
    }
    let marker = |event: Annotation| Marker { time: event.onset, text: event.text.into() };
    texts.extend(told_apart(numbers).into_iter().map(marker));
    Ok(texts)
}

/// Says whether a code is the one that follows every other at once, to set the port back to rest.
fn clearing(sent: &[(u64, Marker)], codes: &[Option<f64>]) -> impl Fn(Option<f64>) -> bool + use<> {
    let rest = codes.last().copied().flatten().filter(|code| looks_idle(*code));
    let is_cleared = |at: usize| {
        codes[at] == rest
            || (codes[at + 1] == rest && sent[at + 1].1.time - sent[at].1.time < CLEARED_SECONDS)
    };
    let clears = rest.is_some()
        && codes.iter().any(|code| *code != rest)
        && (0..codes.len()).all(is_cleared);
    move |code| clears && code == rest
}

/// Each channel's messages and, if the stream sends its samples steadily, the time of its end.
fn read(
    file: &mut BufReader<File>,
    samples: &mut Samples,
    context: &mut Context,
) -> (Vec<Messages>, Option<f64>) {
    let Stream { scalar, rate, width, .. } = samples.stream;
    let name = quoted(&samples.stream.name);
    let (mut channels, mut values) = (vec![Messages::default(); width], Vec::new());
    let (mut previous, mut steady, mut silent, mut kept) = (f64::NAN, 0_u64, 0_u64, 0);
    let mut visit = |time: f64, parts: &[&[u8]]| {
        if !time.is_finite() || kept > 2 * MAX_ANNOTATIONS {
            return;
        }
        let follows_on = rate > 0.0 && (time - previous) * rate < SILENT_SAMPLES;
        *(if follows_on { &mut steady } else { &mut silent }) += 1;
        previous = time;
        values.clear();
        if let Some(scalar) = scalar {
            scalar.decode(parts[0], false, &mut values, |value| value);
        }
        for (at, channel) in channels.iter_mut().enumerate() {
            let text =
                values.get(at).map_or_else(|| parts[at].to_vec(), |value| value.to_string().into());
            if follows_on && channel.sent.last().is_some_and(|(_, last)| last.text == text) {
                channel.repeats += 1;
            } else {
                channel.sent.push((std::mem::take(&mut channel.repeats), Marker { time, text }));
                kept += 1;
            }
        }
    };
    loop {
        match samples.read_chunk(file, &mut visit) {
            Ok(true) => {}
            Ok(false) => break,
            Err(_) => context.warn_once("markers", || {
                format!("some markers in {name} are damaged, and left out")
            }),
        }
    }
    if kept > 2 * MAX_ANNOTATIONS {
        context.warn(format!("its stream {name} changes too often, and is read only in part"));
    }
    (channels, (steady > silent).then_some(previous + 1.0 / rate))
}
