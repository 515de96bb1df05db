//! EDF, EDF+, BDF and BDF+, a record at a time.

mod annotations;
mod header;
mod lane;
mod neuracle;
mod status;

use std::fs::File;
use std::io::{BufReader, Read, Seek};

pub(crate) use annotations::OFFSET_NOTE;
pub(crate) use header::{FAULT_CODES, PART_BYTES, SIGNAL_FIELDS, is_edf};
pub(crate) use lane::RESERVED_CODES;

use crate::channel::Channel;
use crate::context::Context;
use crate::error::{Attempt, damaged, list, refuse};
use crate::limits::BLOCK_VALUES;
use crate::montage::Montage;
use crate::source::{Gap, Opened, Source};
use crate::text::{decode, finite};
use annotations::lists;
use header::{Header, Signal};
use lane::Lane;
use status::{Status, TRIGGER_BITS};

/// A file that holds less than this share of what it promises is not merely cut short.
const LEAST_SHARE_HELD: f64 = 0.01;
/// A channel with an electrode's name at a lower rate holds its contact quality or the like.
const SLOWEST_ELECTRODE_RATE: f64 = 20.0;

pub(super) fn open(mut file: File, context: &mut Context) -> Attempt<Opened> {
    let size = file.metadata()?.len();
    file.rewind()?;
    let mut file = BufReader::with_capacity(1 << 16, file);
    let header = Header::read(&mut file, size)?;
    if header.record_seconds == 0.0 || header.record_bytes == 0 {
        refuse!("holds only annotations; give the EDF file that has the signals");
    }
    let montage = montage(&header, context)?;
    let own_rate =
        |signal: usize| tidy(header.signals[signal].samples as f64 / header.record_seconds);
    let fastest = montage.picks.iter().map(|pick| own_rate(pick.channel)).fold(0.0, f64::max);
    let rate = context.rate(Some(fastest))?;
    let slower = montage.picks.iter().filter(|pick| own_rate(pick.channel) < rate);
    if slower.clone().next().is_some() {
        let slower = list(slower.map(|pick| pick.electrode));
        context.warn(format!("its slower electrodes ({slower}) are resampled to {rate} Hz"));
    }
    let lanes = montage.picks.iter().map(|pick| {
        let signal = &header.signals[pick.channel];
        let (gain, offset) = signal.calibration.unwrap_or_default();
        Lane {
            signal: pick.channel,
            gain: gain * pick.scale,
            offset: offset * pick.scale,
            shift: 0.0,
            padding: signal.has_fault_codes.then_some(-1 << (8 * header.sample_bytes - 1)),
            rates: Some((own_rate(pick.channel), rate)).filter(|(own, _)| *own < rate),
            resampler: None,
            values: Vec::new(),
        }
    });
    for line in &mut context.triggers.lines {
        let calibration = header.signals[line.channel].calibration;
        if let Some(calibration) = calibration.filter(|_| header.status() != Some(line.channel)) {
            line.calibration = calibration;
        }
    }
    let records = count_records(&header, size, context)?;
    neuracle::annotate(context)?;
    let record_frames = (header.record_seconds * rate).round() as u64;
    let is_padded = header.signals.iter().any(|signal| signal.has_fault_codes);
    let source = Edf {
        records,
        length: records.checked_mul(record_frames).filter(|_| !header.discontinuous && !is_padded),
        lanes: lanes.collect(),
        status: header.status().map(Status::new),
        record: Vec::new(),
        held: false,
        codes: Vec::new(),
        gap: Gap::default(),
        first_onset: None,
        shared_note: None,
        position: 0,
        file,
        header,
        rate,
    };
    Ok(Opened { format: source.header.format(), montage, rate, source: Box::new(source) })
}

/// MNE writes an annotation that concerns some channels once for each, as in `calm@@F3`.
fn without_channel<'a>(text: &'a [u8], header: &Header) -> Option<&'a [u8]> {
    let at = memchr::memmem::rfind(text, b"@@")?;
    let channel = decode(&text[at + 2..]);
    header.signals.iter().any(|signal| signal.label == channel).then_some(&text[..at])
}

/// A record's length has only eight characters, so 1/3 s at 300 Hz gives 300.0003.
fn tidy(rate: f64) -> f64 {
    if (rate - rate.round()).abs() < 2e-6 * rate { rate.round() } else { rate }
}

fn montage(header: &Header, context: &mut Context) -> Attempt<Montage> {
    let most = header.signals.iter().filter(|s| !s.holds_annotations()).map(|s| s.samples).max();
    let least = (SLOWEST_ELECTRODE_RATE * header.record_seconds).min(most.unwrap_or(0) as f64);
    let channel = |signal: &Signal| Channel {
        auxiliary: signal.holds_annotations()
            || signal.holds_triggers()
            || (signal.samples as f64) < least.max(1.0),
        ..Channel::new(if signal.holds_annotations() { "" } else { &signal.label }, &signal.unit)
    };
    let channels: Vec<Channel> = header.signals.iter().map(channel).collect();
    let mut montage = Montage::new(channels.clone(), context)?;
    let broken =
        montage.picks.extract_if(.., |pick| header.signals[pick.channel].calibration.is_none());
    let broken: Vec<String> = broken.map(|pick| channels[pick.channel].label.clone()).collect();
    if montage.picks.is_empty() {
        damaged!("no electrode has a usable physical and digital range");
    }
    if !broken.is_empty() {
        context.warn(format!("{} cannot be read: the header gives no usable range", list(&broken)));
    }
    montage.ignored.extend(broken);
    Ok(montage)
}

/// The file's size decides, since a recorder that was stopped never corrects its count.
fn count_records(header: &Header, size: u64, context: &mut Context) -> Attempt<u64> {
    let bytes = size.saturating_sub(header.len());
    let (held, rest) = (bytes / header.record_bytes as u64, bytes % header.record_bytes as u64);
    match header.records {
        Some(promised) if (held as f64) < LEAST_SHARE_HELD * promised as f64 => damaged!(
            "its header promises {promised} records of {} bytes, but the file holds {held}",
            header.record_bytes
        ),
        Some(promised) if promised != held => context.warn(format!(
            "its header promises {promised} records, but the file holds {held} whole \
             ones, which are read"
        )),
        None if rest > 0 => context.warn("its last record is cut short, and is left out"),
        _ => {}
    }
    Ok(held)
}

struct Edf {
    file: BufReader<File>,
    header: Header,
    rate: f64,
    /// Those still in the file.
    records: u64,
    /// The frames in all, unless pauses or padding hide that.
    length: Option<u64>,
    record: Vec<u8>,
    /// Whether `record` waits for the gap before it to be handed over.
    held: bool,
    codes: Vec<i32>,
    lanes: Vec<Lane>,
    status: Option<Status>,
    gap: Gap,
    first_onset: Option<f64>,
    /// The onset and text of the latest annotation that named a channel.
    shared_note: Option<(f64, Vec<u8>)>,
    /// The frame at which `record` begins.
    position: u64,
}

impl Source for Edf {
    fn read(&mut self, frames: &mut Vec<f32>, context: &mut Context) -> Attempt<()> {
        while frames.len() < BLOCK_VALUES / 2 {
            if !self.held {
                if self.records == 0 {
                    self.end_stretch(frames);
                    break;
                }
                self.records -= 1;
                self.record.resize(self.header.record_bytes, 0);
                self.file.read_exact(&mut self.record)?;
                let lost = self.read_annotations(context)?;
                if lost > 0 {
                    self.end_stretch(frames);
                    self.gap.add(lost)?;
                    self.position += lost;
                }
            }
            self.held = !self.gap.drain(self.lanes.len(), frames);
            if !self.held {
                self.decode(context)?;
                self.hand_over(frames);
            }
        }
        Ok(())
    }

    fn length(&self) -> Option<u64> {
        self.length
    }
}

impl Edf {
    /// Returns the number of frames lost before this record.
    fn read_annotations(&mut self, context: &mut Context) -> Attempt<u64> {
        let signals = self.header.signals.iter().enumerate().filter(|(_, s)| s.holds_annotations());
        let all = signals.flat_map(|(signal, _)| lists(self.header.part(&self.record, signal)));
        let (mut lost, expected) = (0, self.position as f64 / self.rate);
        for (index, list) in all.enumerate() {
            let own_time = if list.keeps_time() { list.onset - expected } else { 0.0 };
            let onset = list.onset - *self.first_onset.get_or_insert(own_time);
            if index == 0 && list.keeps_time() && self.header.discontinuous {
                let late = (onset - expected) * self.rate;
                lost = if late >= 0.75 { late.round() as u64 } else { 0 };
                if late < -0.5 * self.header.record_seconds * self.rate {
                    context.warn_once("overlap", || {
                        format!(
                            "its records overlap at {expected:.3} s, and are read one after another"
                        )
                    });
                }
            }
            for mut bytes in list.texts.into_iter().filter(|text| !text.is_empty()) {
                if let Some(plain) = without_channel(bytes, &self.header) {
                    let note = Some((onset, plain.to_vec()));
                    if std::mem::replace(&mut self.shared_note, note) == self.shared_note {
                        continue;
                    }
                    bytes = plain;
                }
                let text = decode(bytes);
                let Some(shifts) = text.strip_prefix(OFFSET_NOTE) else {
                    context.heed_join(onset, &text, self.rate)?;
                    context.annotate_bytes(onset, list.duration, bytes)?;
                    continue;
                };
                for (label, shift) in shifts.split(' ').filter_map(|pair| pair.split_once('=')) {
                    let named = |lane: &&mut Lane| self.header.signals[lane.signal].label == label;
                    if let Some(lane) = self.lanes.iter_mut().find(named) {
                        lane.shift = finite(shift).unwrap_or(f64::NAN);
                    }
                }
            }
        }
        Ok(lost)
    }

    fn decode(&mut self, context: &mut Context) -> Attempt<()> {
        for lane in &mut self.lanes {
            self.header.codes(&self.record, lane.signal, &mut self.codes);
            lane.push(&self.codes)?;
        }
        self.scan_triggers(context)?;
        self.position += (self.header.record_seconds * self.rate).round() as u64;
        Ok(())
    }

    fn scan_triggers(&mut self, context: &mut Context) -> Attempt<()> {
        let start = self.position as f64 / self.rate;
        let time = |at: usize, codes: &[i32]| {
            start + at as f64 * self.header.record_seconds / codes.len() as f64
        };
        if let Some(status) = &mut self.status {
            self.header.codes(&self.record, status.signal, &mut self.codes);
            for (at, &code) in self.codes.iter().enumerate() {
                if status.resumes_at(code) {
                    context.joins.add_at(time(at, &self.codes), self.rate)?;
                }
            }
        }
        for line in &mut context.triggers.lines {
            let is_status = self.status.as_ref().is_some_and(|own| own.signal == line.channel);
            self.header.codes(&self.record, line.channel, &mut self.codes);
            for (at, &code) in self.codes.iter().enumerate() {
                let code = if is_status { code & TRIGGER_BITS } else { code };
                line.push(time(at, &self.codes), code.into())?;
            }
        }
        Ok(())
    }

    fn end_stretch(&mut self, frames: &mut Vec<f32>) {
        let at_full_rate = self.lanes.iter().filter(|lane| lane.rates.is_none());
        let length = at_full_rate.map(|lane| lane.values.len()).max().unwrap_or(0);
        self.lanes.iter_mut().for_each(|lane| lane.finish(length));
        self.hand_over(frames);
    }

    /// Interleaves as many frames as every lane has.
    fn hand_over(&mut self, frames: &mut Vec<f32>) {
        let count = self.lanes.iter().map(|lane| lane.values.len()).min().unwrap_or(0);
        let (start, width) = (frames.len(), self.lanes.len());
        frames.resize(start + count * width, 0.0);
        // Four lanes at a time take one store for each frame.
        let (fours, rest) = self.lanes.as_chunks::<4>();
        for (first, lanes) in (0..).step_by(4).zip(fours) {
            let [a, b, c, d] = lanes.each_ref().map(|lane| &lane.values[..count]);
            for (at, frame) in (0..count).zip(frames[start..].chunks_exact_mut(width)) {
                frame[first..][..4].copy_from_slice(&[a[at], b[at], c[at], d[at]]);
            }
        }
        for (index, lane) in (width - rest.len()..).zip(rest) {
            for (frame, &value) in frames[start..].chunks_exact_mut(width).zip(&lane.values) {
                frame[index] = value;
            }
        }
        for lane in &mut self.lanes {
            lane.values.drain(..count);
        }
    }
}
