//! XDF, as LabRecorder writes it: one EEG stream, with any marker streams as its annotations.

mod choice;
mod clock;
mod index;
mod markers;
mod samples;

use std::collections::VecDeque;
use std::fs::File;
use std::io::BufReader;

use crate::channel::Pick;
use crate::context::Context;
use crate::error::Attempt;
use crate::limits::{BLOCK_VALUES, check_channels};
use crate::montage::Montage;
use crate::source::{Opened, Source, sample};
use crate::timing::{Clock, Sequence, Stamp};
use choice::choose;
use index::Stream;
use markers::{Marker, markers};
use samples::Samples;

pub(super) fn open(file: File, context: &mut Context) -> Attempt<Opened> {
    let mut file = BufReader::with_capacity(1 << 16, file);
    let mut streams = index::streams(&mut file, context)?;
    let eeg = streams.remove(choose(&streams, context)?);
    check_channels(eeg.width)?;
    let montage = Montage::new((0..eeg.width).map(|at| eeg.channel(at)).collect(), context)?;
    let markers = match context.annotations {
        Some(_) => markers(&mut file, streams, context)?,
        None => VecDeque::new(),
    };
    let clock = Clock {
        stated: Some(eeg.rate).filter(|rate| *rate > 0.0),
        given: context.options.input_rate,
        usual: &[],
        keeps_rate: false,
        timed: true,
        counted: false,
        packets_in_turn: None,
        tick: Some(1.0),
        least_tolerance: 0.0,
        too_slow: "record the raw EEG stream".to_owned(),
    };
    let mut rows = Rows::new(eeg, montage.picks.clone(), context);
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
    let source = Xdf { file, rows, sequence, markers, last: None, ended: false };
    Ok(Opened { format: "XDF".to_owned(), montage, rate, source: Box::new(source) })
}

/// The EEG samples that wait for their place in time.
struct Rows {
    samples: Samples,
    picks: Vec<Pick>,
    stamps: Vec<Stamp>,
    times: VecDeque<f64>,
    values: VecDeque<f32>,
    /// The channels of the trigger lines, and each row's values on them.
    lines: Vec<usize>,
    codes: VecDeque<f64>,
}

impl Rows {
    fn new(stream: Stream, picks: Vec<Pick>, context: &Context) -> Self {
        Self {
            samples: Samples::new(stream),
            picks,
            stamps: Vec::new(),
            times: VecDeque::new(),
            values: VecDeque::new(),
            lines: context.triggers.lines.iter().map(|line| line.channel).collect(),
            codes: VecDeque::new(),
        }
    }

    fn read_chunk(&mut self, file: &mut BufReader<File>) -> Attempt<bool> {
        let (scalar, mut frame) = (self.samples.stream.scalar, Vec::new());
        self.samples.read_chunk(file, &mut |time, parts| {
            let Some(scalar) = scalar else { return };
            frame.clear();
            scalar.decode(parts[0], false, &mut frame, |value| value);
            self.values
                .extend(self.picks.iter().map(|pick| sample(frame[pick.channel] * pick.scale)));
            self.codes.extend(self.lines.iter().map(|&channel| frame[channel]));
            self.stamps.push(Stamp { time, ..Stamp::UNKNOWN });
            self.times.push_back(time);
        })
    }
}

struct Xdf {
    file: BufReader<File>,
    rows: Rows,
    sequence: Sequence,
    markers: VecDeque<Marker>,
    /// The latest sample's seconds in the recording, and its timestamp.
    last: Option<(f64, f64)>,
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
                let seconds = frame as f64 / rate;
                let codes = self.rows.codes.drain(..self.rows.lines.len());
                for (line, code) in context.triggers.lines.iter_mut().zip(codes) {
                    line.push(seconds, code)?;
                }
                if let Some(time) = self.rows.times.pop_front().filter(|time| time.is_finite()) {
                    self.last = Some((seconds, time));
                    self.place_markers(time, context)?;
                }
            }
            if frames.len() >= BLOCK_VALUES / 2 {
                return Ok(());
            }
            if self.ended {
                self.sequence.check_rate_held(context)?;
                return self.place_markers(f64::INFINITY, context);
            }
            self.ended = !self.rows.read_chunk(&mut self.file)?;
        }
    }
}

impl Xdf {
    /// Each marker is placed by the sample next to it, so the clocks' drift cannot add up.
    fn place_markers(&mut self, until: f64, context: &mut Context) -> Attempt<()> {
        let Some((seconds, time)) = self.last else { return Ok(()) };
        while let Some(marker) = self.markers.pop_front_if(|marker| marker.time <= until) {
            context.annotate_bytes(seconds + (marker.time - time), 0.0, &marker.text)?;
        }
        Ok(())
    }
}
