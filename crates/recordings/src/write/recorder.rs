//! Writes a live recording a second at a time.

use std::collections::VecDeque;
use std::fmt::Write as _;
use std::fs::File;
use std::io::{Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use limbic_signal::{Electrode, Fault};

use super::edf::{COUNT_OFFSET, FAULT_NOTE_BYTES, MAX_MICROVOLTS, Range, Shape, note, record_size};
use crate::Result;
use crate::error::{Attempt, blaming, quoted, refuse};
use crate::formats::edf::OFFSET_NOTE;
use crate::limits::{check_channels, check_rate};
use crate::paths::extension;

/// Half the range, for steps of 0.1 µV in 16 bits and of 1/32 µV in 24.
const REACH_MICROVOLTS: [f64; 2] = [3277.0, 262_144.0];
const MAX_TEXT_BYTES: usize = 200;
/// Room in each record for the caller's annotations. The rest wait for the next.
const TEXT_ROOM_BYTES: usize = 512;
/// Room for one electrode's part of an offset annotation, and for the rest of it.
const SHIFT_BYTES: usize = 18;
const OFFSET_NOTE_BYTES: usize = 40;

/// An incremental EDF+ writer, or BDF+ where the path ends in `.bdf`. After every second the
/// file on disk is complete, so a kill loses only the second in progress.
///
/// BDF+ holds ±262 mV in steps of 1/32 µV. EDF+ has only 16 bits, so it holds ±3.3 mV in steps
/// of 0.1 µV around each electrode's level in the first second. When an electrode drifts out of
/// that range, the range follows it and a `BAD_offset` annotation records by how much. A
/// [`Reader`](crate::Reader) adds that back, and other programs see a step there. What does not
/// fit in the range even within one second is stored as railed.
pub struct EdfRecorder {
    path: PathBuf,
    file: File,
    shape: Shape,
    shifts: Vec<f64>,
    /// The frames of the record in progress.
    frames: Vec<f32>,
    notes: VecDeque<Vec<u8>>,
    records: u64,
}

impl EdfRecorder {
    /// Creates the file and its folder. An existing file is an error, and is left as it is.
    pub fn create(path: &Path, electrodes: &[Electrode], rate: f64) -> Result<Self> {
        blaming(path, || {
            check_channels(electrodes.len())?;
            let (record_frames, record_seconds) = record_size(check_rate(rate)?, None);
            let sample_bytes = match extension(path).as_str() {
                "edf" => 2,
                "bdf" => 3,
                _ => refuse!("has no known format; end a recording's name in .edf or .bdf"),
            };
            let reach = REACH_MICROVOLTS[sample_bytes - 2];
            let count = electrodes.len();
            let shape = Shape {
                sample_bytes,
                electrodes: electrodes.to_vec(),
                ranges: vec![Range { low: -reach, high: reach }; count],
                record_frames,
                record_seconds,
                note_bytes: FAULT_NOTE_BYTES
                    + OFFSET_NOTE_BYTES
                    + SHIFT_BYTES * count
                    + TEXT_ROOM_BYTES,
            };
            limbic_modelfile::atomic::folder_of(path)?;
            let mut file = File::create_new(path)?;
            file.write_all(&shape.header(0))?;
            let (frames, notes, shifts) = (Vec::new(), VecDeque::new(), vec![0.0; count]);
            Ok(Self { path: path.to_owned(), file, shape, shifts, frames, notes, records: 0 })
        })
    }

    /// Appends whole interleaved frames in microvolts. Marked faults are kept.
    pub fn push(&mut self, frames: &[f32]) -> Result<()> {
        self.attempt(|this| {
            let (mut frames, width) = (frames, this.shifts.len());
            if !frames.len().is_multiple_of(width) {
                refuse!("was given {} values; push whole frames of {width}", frames.len());
            }
            let size = this.shape.record_frames * width;
            while let Some((now, later)) = frames.split_at_checked(size - this.frames.len()) {
                this.frames.extend_from_slice(now);
                this.write_record()?;
                frames = later;
            }
            this.frames.extend_from_slice(frames);
            Ok(())
        })
    }

    /// Adds an event, in seconds from the first frame. It is written with the next record.
    pub fn annotate(&mut self, onset: f64, duration: f64, text: &str) -> Result<()> {
        self.attempt(|this| {
            if !onset.is_finite() || !(0.0..f64::INFINITY).contains(&duration) {
                refuse!("cannot hold an event of {duration} s at {onset} s; give finite times");
            }
            let fits = !text.trim().is_empty() && text.len() <= MAX_TEXT_BYTES;
            if !fits || text.starts_with(OFFSET_NOTE) {
                refuse!(
                    "cannot hold the event {}; give 1 to {MAX_TEXT_BYTES} bytes that do \
                     not begin {OFFSET_NOTE}",
                    quoted(text)
                );
            }
            this.notes.push_back(note(onset, duration, text));
            Ok(())
        })
    }

    /// Writes what remains. Dropping the recorder does the same, but cannot report an error.
    pub fn finish(mut self) -> Result<()> {
        self.attempt(Self::write_rest)
    }

    fn attempt(&mut self, work: impl FnOnce(&mut Self) -> Attempt<()>) -> Result<()> {
        work(self).map_err(|problem| problem.in_file(self.path.display()))
    }

    fn write_rest(&mut self) -> Attempt<()> {
        while !self.frames.is_empty() || !self.notes.is_empty() {
            self.write_record()?;
        }
        Ok(self.file.sync_all()?)
    }

    fn write_record(&mut self) -> Attempt<()> {
        let mut frames = std::mem::take(&mut self.frames);
        let mut notes = self.follow_drift(&mut frames);
        notes.extend(self.shape.fault_notes(self.records, &frames));
        while let Some(note) =
            self.notes.pop_front_if(|note| notes.len() + note.len() <= self.shape.note_bytes)
        {
            notes.extend(note);
        }
        let record = self.shape.record(self.records, &frames, &self.shifts, &notes);
        let header = self.shape.header(self.records + 1);
        if self.records == 0 {
            self.write_at(0, &self.shape.header(0))?;
        }
        // The record goes first, so that the count never promises more than the file holds.
        self.write_at(header.len() as u64 + self.records * record.len() as u64, &record)?;
        self.write_at(COUNT_OFFSET, &header[COUNT_OFFSET as usize..][..8])?;
        self.records += 1;
        Ok(())
    }

    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> Attempt<()> {
        self.file.seek(SeekFrom::Start(offset))?;
        Ok(self.file.write_all(bytes)?)
    }

    /// Moves each range to where this record's values lie, marks those that still do not fit,
    /// and returns the annotation that says what moved.
    fn follow_drift(&mut self, frames: &mut [f32]) -> Vec<u8> {
        let (width, reach) = (self.shifts.len(), REACH_MICROVOLTS[self.shape.sample_bytes - 2]);
        let mut moved = String::new();
        for (at, (range, shift)) in self.shape.ranges.iter_mut().zip(&mut self.shifts).enumerate() {
            let own = frames.iter().skip(at).step_by(width).map(|&value| f64::from(value));
            let mut values: Vec<f64> = own.filter(|value| value.abs() < MAX_MICROVOLTS).collect();
            values.sort_by(f64::total_cmp);
            // The margin keeps values clear of the reserved codes.
            let fits = |value: f64, centre: f64| (value - centre).abs() <= reach - 1.0;
            let mut centre = range.low + reach + *shift;
            if let (Some(&low), Some(&high)) = (values.first(), values.last())
                && !(fits(low, centre) && fits(high, centre) && (self.records > 0 || reach > 1e5))
            {
                let middle = ((low + high) / 2.0).round();
                centre = if fits(low, middle) && fits(high, middle) {
                    middle
                } else {
                    values[values.len() / 2].round()
                };
                if self.records == 0 {
                    *range = Range { low: centre - reach, high: centre + reach };
                } else {
                    *shift = centre - reach - range.low;
                    write!(moved, " {}={shift}", self.shape.electrodes[at]).ok();
                }
            }
            for value in frames.iter_mut().skip(at).step_by(width) {
                if value.is_finite() && !fits(f64::from(*value), centre) {
                    *value = Fault::Railed.mark();
                }
            }
        }
        match moved.is_empty() {
            true => Vec::new(),
            false => note(
                self.records as f64 * self.shape.record_seconds,
                0.0,
                &format!("{OFFSET_NOTE}{moved}"),
            ),
        }
    }
}

impl Drop for EdfRecorder {
    fn drop(&mut self) {
        self.write_rest().ok();
    }
}
