//! XDF, as LabRecorder writes it: one EEG stream, with any marker streams as its annotations.

mod clock;
mod index;

use std::collections::VecDeque;
use std::fs::File;
use std::io::BufReader;
use std::ops::Range;

use limbic_signal::Electrode;

use crate::error::{Attempt, damaged, list, quoted, refuse};
use crate::limits::{BLOCK_VALUES, MAX_ANNOTATIONS, check_channels};
use crate::montage::{Channel, Montage, Pick};
use crate::source::{Context, Opened, Source, sample};
use crate::text::decode;
use crate::timing::{Clock, Sequence, Stamp};
use clock::Correction;
use index::{Stream, contents, count, take};

pub(super) fn open(file: File, context: &mut Context) -> Attempt<Opened> {
    let mut file = BufReader::with_capacity(1 << 16, file);
    let mut streams = index::streams(&mut file, context)?;
    let eeg = streams.remove(choose(&streams, context)?);
    check_channels(eeg.width)?;
    let channel = |at: usize| match eeg.channels.get(at).filter(|channel| !channel.label.is_empty())
    {
        Some(channel) => channel.clone(),
        None => Channel::new(format!("channel {}", at + 1), ""),
    };
    let montage = Montage::new(&(0..eeg.width).map(channel).collect::<Vec<_>>(), context)?;
    let markers = match context.annotations {
        Some(_) => markers(&mut file, streams, context)?,
        None => VecDeque::new(),
    };
    let clock = Clock {
        stated: Some(eeg.rate).filter(|rate| *rate > 0.0),
        given: context.options.input_rate,
        timed: true,
        counted: false,
        tick: Some(1.0),
        least_tolerance: 0.0,
        too_slow: "record the raw EEG stream",
    };
    let mut rows = Rows::new(eeg, montage.picks.clone());
    let mut next_check = 16;
    while rows.read_chunk(&mut file)? {
        if rows.stamps.len() >= next_check {
            if clock.has_enough(&rows.stamps) {
                break;
            }
            next_check = rows.stamps.len() * 9 / 8;
        }
    }
    let sequence = clock.start(&rows.stamps, context)?;
    let rate = sequence.rate();
    let source = Xdf { file, rows, sequence, markers, ended: false };
    Ok(Opened { format: "XDF".to_owned(), montage, rate, source: Box::new(source) })
}

/// The stream that is called EEG, names the most electrodes, and is fastest, in that order.
fn choose(streams: &[Stream], context: &mut Context) -> Attempt<usize> {
    let merit = |stream: &Stream| {
        let named =
            stream.channels.iter().filter_map(|channel| Electrode::parse(&channel.label)).count();
        (stream.kind == "eeg", named, stream.rate as u64)
    };
    let usable = |at: &usize| {
        let stream = &streams[*at];
        stream.scalar.is_some()
            && !stream.chunks.is_empty()
            && (stream.rate > 0.0 || stream.kind == "eeg")
    };
    let candidates = (0..streams.len()).rev().filter(usable);
    let Some(best) = candidates.clone().max_by_key(|&at| merit(&streams[at])) else {
        refuse!(
            "has no stream of samples (its streams are {}); record it with the EEG stream selected",
            list(streams.iter().map(|stream| &stream.name))
        );
    };
    let rivals =
        candidates.filter(|&at| at != best && merit(&streams[at]).0 == merit(&streams[best]).0);
    if rivals.clone().next().is_some() {
        let others = list(rivals.map(|at| &streams[at].name));
        context
            .warn(format!("its stream {} is read, and not {others}", quoted(&streams[best].name)));
    }
    Ok(best)
}

/// The times and texts of every marker stream, in order of time.
fn markers(
    file: &mut BufReader<File>,
    streams: Vec<Stream>,
    context: &mut Context,
) -> Attempt<VecDeque<(f64, String)>> {
    let mut markers = Vec::new();
    let marks = |stream: &Stream| stream.scalar.is_none() || stream.kind.starts_with("marker");
    for stream in streams.into_iter().filter(marks) {
        let (name, scalar, mut previous) = (quoted(&stream.name), stream.scalar, 0.0);
        let sampled = stream.rate > 0.0;
        let mut samples = Samples::new(stream);
        let mut visit = |time: f64, bytes: &[u8]| {
            let text = match scalar {
                None => decode(bytes).into_owned(),
                Some(scalar) => {
                    let mut value = Vec::new();
                    scalar.decode(&bytes[..scalar.bytes()], false, &mut value, |value| value);
                    // A stream with a rate repeats its state, and 0 is no event.
                    if sampled
                        && (std::mem::replace(&mut previous, value[0]) == value[0]
                            || value[0] == 0.0)
                    {
                        return;
                    }
                    value[0].to_string()
                }
            };
            if time.is_finite() && markers.len() <= MAX_ANNOTATIONS {
                markers.push((time, text));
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
    }
    markers.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(markers.into())
}

/// One stream's samples, a chunk at a time.
struct Samples {
    stream: Stream,
    chunks: std::vec::IntoIter<Range<u64>>,
    correction: Correction,
    time: f64,
}

impl Samples {
    fn new(mut stream: Stream) -> Self {
        let (chunks, correction) =
            (std::mem::take(&mut stream.chunks).into_iter(), Correction::new(&stream.offsets));
        Self { stream, chunks, correction, time: f64::NAN }
    }

    /// Visits each sample's time and bytes (of a string sample, its first channel's). Gives
    /// `false` at the end.
    fn read_chunk(
        &mut self,
        file: &mut BufReader<File>,
        visit: &mut impl FnMut(f64, &[u8]),
    ) -> Attempt<bool> {
        let Some(chunk) = self.chunks.next() else { return Ok(false) };
        let bytes = contents(file, &chunk)?;
        let mut rest = &bytes[..];
        for _ in 0..count(&mut rest)? {
            self.time = match take(&mut rest)? {
                [0] if self.stream.rate > 0.0 => self.time + 1.0 / self.stream.rate,
                [0] => self.time,
                [8] => f64::from_le_bytes(take(&mut rest)?),
                [other] => damaged!("a timestamp claims to be {other} bytes long"),
            };
            let mut first = None;
            for _ in 0..if self.stream.scalar.is_some() { 1 } else { self.stream.width } {
                let length = match self.stream.scalar {
                    Some(scalar) => scalar.bytes() * self.stream.width,
                    None => count(&mut rest)? as usize,
                };
                let Some(part) = rest.split_off(..length) else {
                    damaged!("a chunk holds fewer samples than it claims")
                };
                first.get_or_insert(part);
            }
            visit(self.correction.apply(self.time, chunk.start), first.unwrap_or_default());
        }
        Ok(true)
    }
}

/// The EEG samples that wait for their place in time.
struct Rows {
    samples: Samples,
    picks: Vec<Pick>,
    stamps: Vec<Stamp>,
    times: VecDeque<f64>,
    values: VecDeque<f32>,
}

impl Rows {
    fn new(stream: Stream, picks: Vec<Pick>) -> Self {
        let (times, values) = (VecDeque::new(), VecDeque::new());
        Self { samples: Samples::new(stream), picks, stamps: Vec::new(), times, values }
    }

    fn read_chunk(&mut self, file: &mut BufReader<File>) -> Attempt<bool> {
        let (scalar, mut frame) = (self.samples.stream.scalar, Vec::new());
        self.samples.read_chunk(file, &mut |time, bytes| {
            let Some(scalar) = scalar else { return };
            frame.clear();
            scalar.decode(bytes, false, &mut frame, |value| value);
            self.values
                .extend(self.picks.iter().map(|pick| sample(frame[pick.channel] * pick.scale)));
            self.stamps.push(Stamp { time, ..Stamp::UNKNOWN });
            self.times.push_back(time);
        })
    }
}

struct Xdf {
    file: BufReader<File>,
    rows: Rows,
    sequence: Sequence,
    markers: VecDeque<(f64, String)>,
    ended: bool,
}

impl Source for Xdf {
    fn read(&mut self, frames: &mut Vec<f32>, context: &mut Context) -> Attempt<()> {
        let (width, rate) = (self.rows.picks.len(), self.sequence.rate());
        loop {
            self.sequence.push(&mut self.rows.stamps);
            while let Some(frame) =
                self.sequence.advance(&mut self.rows.values, width, self.ended, frames, context)?
            {
                let time = self.rows.times.pop_front().unwrap_or(f64::NAN);
                // Each marker is placed by the sample after it, so the clocks' drift cannot add up.
                while let Some((at, text)) = self.markers.pop_front_if(|(at, _)| *at <= time) {
                    context.annotate(frame as f64 / rate - (time - at), 0.0, &text)?;
                }
            }
            if frames.len() >= BLOCK_VALUES / 2 {
                return Ok(());
            }
            if self.ended {
                self.sequence.check_rate_held(context);
                return Ok(());
            }
            self.ended = !self.rows.read_chunk(&mut self.file)?;
        }
    }
}
