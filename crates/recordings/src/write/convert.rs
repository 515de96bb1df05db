//! From any recording to CSV, EDF+ or BDF+.

use std::io::Write;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use limbic_modelfile::atomic::{check_writable, is_same_file, stream_atomically};
use limbic_modelfile::setting::UNIT;

use super::CsvWriter;
use super::edf::{
    FAULT_NOTE_BYTES, MAX_MICROVOLTS, Range, Shape, is_fault_note, note, record_size,
};
use crate::context::Context;
use crate::error::{Attempt, Problem, blaming, list, printable, refuse};
use crate::joins::discontinuity;
use crate::limits::MAX_RECORD_BYTES;
use crate::notes::{Annotation, marks_join};
use crate::paths::{extension, name_of};
use crate::sidecars::emotiv_marker_list;
use crate::{Error, ReadOptions, Reader, Result};

/// Coarser steps than this start to bury the weakest rhythms of EEG.
const COARSE_MICROVOLTS: f64 = 0.25;

/// Writes a recording's electrodes at its own rate, and returns warnings.
///
/// The extension of `output` chooses the format: `.csv`, `.edf` (EDF+, 16 bits over each
/// electrode's own range) or `.bdf` (BDF+, 24 bits). Gaps, missing values and annotations are
/// kept. The input is read twice and never held in memory. Once `stop` is set, it ends and leaves
/// no file behind.
pub fn convert(
    input: &Path,
    output: &Path,
    options: &ReadOptions,
    stop: &AtomicBool,
) -> Result<Vec<String>> {
    blaming(output, || {
        let sample_bytes = match extension(output).as_str() {
            "csv" => None,
            "edf" => Some(2),
            "bdf" => Some(3),
            _ => refuse!("has no known format; end the output's name in .csv, .edf or .bdf"),
        };
        check_output(input, output)?;
        let mut survey = Survey::of(input, options, stop)?;
        let mut reader = Reader::open(input, options)?;
        let info = reader.info().clone();
        stream_atomically(output, |file| {
            let written = match sample_bytes {
                Some(bytes) => {
                    let (shape, notes) = survey.plan(&reader, bytes)?;
                    survey.warn_of_rounding(&shape, output);
                    write_edf(&mut reader, &shape, &notes, file, stop)?
                }
                None => {
                    survey.annotations.retain(|annotation| !marks_join(&annotation.text));
                    let has_markers = survey.has_joins || !survey.annotations.is_empty();
                    let markers = has_markers.then_some(&survey.annotations[..]);
                    let mut csv = CsvWriter::new(file, &info.electrodes, info.rate, markers)?;
                    each_block(&mut reader, stop, |frames| Ok(csv.push(frames)?))?
                }
            };
            if written != survey.frames {
                refuse!(
                    "was not written, because the recording changed; convert it once it has ended"
                );
            }
            Ok(())
        })?;
        Ok(survey.warnings)
    })
}

fn check_output(input: &Path, output: &Path) -> Attempt<()> {
    if is_same_file(input, output) {
        refuse!("is the recording being converted; give the output another name");
    }
    if emotiv_marker_list(input).is_some_and(|list| is_same_file(&list, output)) {
        refuse!("holds the markers of the recording being converted; give the output another name");
    }
    if name_of(output).eq_ignore_ascii_case("trials.csv") && output.exists() {
        refuse!("is a data set's table of trials; give the output another name");
    }
    Ok(check_writable(output)?)
}

fn each_block(
    reader: &mut Reader,
    stop: &AtomicBool,
    mut visit: impl FnMut(&[f32]) -> Attempt<()>,
) -> Attempt<u64> {
    reader.for_each_block(|frames| {
        if stop.load(Ordering::Relaxed) {
            return Err(Error::Interrupted.into());
        }
        visit(frames)
    })
}

/// What has to be known before the first byte is written.
struct Survey {
    frames: u64,
    has_joins: bool,
    /// The lowest and highest value of each electrode.
    extremes: Vec<[f32; 2]>,
    annotations: Vec<Annotation>,
    warnings: Vec<String>,
}

impl Survey {
    fn of(input: &Path, options: &ReadOptions, stop: &AtomicBool) -> Attempt<Self> {
        let invalid = |text: &str| Problem::Invalid(text.to_owned()).in_file(input.display());
        if input.metadata().is_ok_and(|file| !file.is_file() && !file.is_dir()) {
            return Err(invalid("can be read only once; save it to a file and convert that").into());
        }
        let mut reader = Reader::open_in(input, Context::annotated(options, None))?;
        let mut extremes = vec![[f32::INFINITY, f32::NEG_INFINITY]; reader.info().electrodes.len()];
        let mut has_joins = false;
        let frames = each_block(&mut reader, stop, |frames| {
            for frame in frames.chunks_exact(extremes.len()) {
                has_joins |= frame[0].to_bits() == discontinuity().to_bits();
                for ([low, high], &value) in extremes.iter_mut().zip(frame) {
                    (*low, *high) = (low.min(value), high.max(value));
                }
            }
            Ok(())
        })?;
        if frames == 0 {
            return Err(invalid("holds no samples; record or export it again").into());
        }
        let mut annotations = reader.take_annotations()?;
        annotations.retain(|annotation| !is_fault_note(&annotation.text));
        Ok(Self { frames, has_joins, extremes, annotations, warnings: reader.take_warnings() })
    }

    /// The file's shape, and each record's annotations.
    fn plan(&self, reader: &Reader, sample_bytes: usize) -> Attempt<(Shape, Vec<Vec<u8>>)> {
        let (record_frames, record_seconds) = record_size(reader.info().rate, Some(self.frames));
        let mut notes = vec![Vec::new(); self.frames.div_ceil(record_frames as u64) as usize];
        for Annotation { onset, duration, text } in &self.annotations {
            let record = ((onset / record_seconds) as usize).min(notes.len() - 1);
            notes[record].extend(note(*onset, *duration, text));
        }
        let note_bytes = FAULT_NOTE_BYTES + notes.iter().map(Vec::len).max().unwrap_or(0);
        if note_bytes + record_frames * self.extremes.len() * sample_bytes > MAX_RECORD_BYTES / 2 {
            refuse!("cannot hold so much in each second; convert to .csv");
        }
        let range = |&[low, high]: &[f32; 2]| match low <= high {
            true => Range::around(low.into(), high.into()),
            false => Range::around(-1.0, 1.0),
        };
        let ranges = self.extremes.iter().map(range).collect();
        let electrodes = reader.info().electrodes.clone();
        Ok((
            Shape { sample_bytes, electrodes, ranges, record_frames, record_seconds, note_bytes },
            notes,
        ))
    }

    fn warn_of_rounding(&mut self, shape: &Shape, output: &Path) {
        let mut warn =
            |text: String| self.warnings.push(printable(format!("{}: {text}", output.display())));
        let coarse: Vec<usize> =
            (0..shape.ranges.len()).filter(|&at| shape.step(at) > COARSE_MICROVOLTS).collect();
        if let Some(step) = coarse.iter().map(|&at| shape.step(at)).reduce(f64::max) {
            warn(format!(
                "the wide range of {} leaves steps of up to {step:.2} uV; \
                 .bdf is 256 times finer than .edf, and .csv is exact",
                list(coarse.iter().map(|&at| shape.electrodes[at]))
            ));
        }
        if self
            .extremes
            .iter()
            .flatten()
            .any(|end| end.is_finite() && f64::from(end.abs()) > MAX_MICROVOLTS)
        {
            warn(format!("values beyond 9 V do not fit, and are marked as railed; check {UNIT}"));
        }
    }
}

fn write_edf(
    reader: &mut Reader,
    shape: &Shape,
    notes: &[Vec<u8>],
    file: &mut impl Write,
    stop: &AtomicBool,
) -> Attempt<u64> {
    file.write_all(&shape.header(notes.len() as u64))?;
    let shifts = vec![0.0; shape.electrodes.len()];
    let mut index = 0;
    let mut write = |frames: &[f32]| {
        let own = notes.get(index as usize).map_or(&[][..], Vec::as_slice);
        let notes = [own, &shape.fault_notes(index, frames)].concat();
        index += 1;
        file.write_all(&shape.record(index - 1, frames, &shifts, &notes))
    };
    let (size, mut pending) = (shape.record_frames * shifts.len(), Vec::new());
    let total = each_block(reader, stop, |frames| {
        pending.extend_from_slice(frames);
        pending.chunks_exact(size).try_for_each(&mut write)?;
        pending.drain(..pending.len() / size * size);
        Ok(())
    })?;
    if !pending.is_empty() {
        write(&pending)?;
    }
    Ok(total)
}
