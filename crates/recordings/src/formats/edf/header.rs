//! The header of an EDF or BDF file.

use std::io::Read;

use crate::error::{Attempt, damaged, quoted, refuse};
use crate::limits::{MAX_RECORD_BYTES, check_channels};
use crate::text::{decode, finite};

/// The length of the fixed part, and of each signal's part.
pub(crate) const PART_BYTES: usize = 256;
/// Label, transducer, unit, physical and digital range, filters, samples a record, reserved.
pub(crate) const SIGNAL_FIELDS: [usize; 10] = [16, 80, 8, 8, 8, 8, 8, 80, 8, 32];
/// In a signal's reserved field, this says that its lowest codes stand for faults.
pub(crate) const FAULT_CODES: &str = "Limbic fault codes 1";

pub(super) struct Header {
    /// 2 for EDF and 3 for BDF.
    pub sample_bytes: usize,
    pub discontinuous: bool,
    /// `None` while the recorder had not yet counted them.
    pub records: Option<u64>,
    pub record_seconds: f64,
    pub record_bytes: usize,
    pub signals: Vec<Signal>,
}

pub(super) struct Signal {
    pub label: String,
    pub unit: String,
    /// `(gain, offset)` from codes to the unit; `None` where the ranges are broken.
    pub calibration: Option<(f64, f64)>,
    pub has_fault_codes: bool,
    pub samples: usize,
    /// Where its samples begin in a record, in bytes.
    pub start: usize,
}

impl Signal {
    pub(super) fn holds_annotations(&self) -> bool {
        ["edf annotations", "bdf annotations"].contains(&self.label.to_lowercase().as_str())
    }

    pub(super) fn holds_triggers(&self) -> bool {
        let names = ["status", "trigger", "marker", "markers", "markervalueint", "sti 014"];
        names.contains(&self.label.to_lowercase().as_str())
    }
}

/// Whether a file's first bytes are an EDF or BDF header.
pub(crate) fn is_edf(start: &[u8]) -> bool {
    let padded = start.len() == PART_BYTES && !start.contains(&b'\n');
    start.starts_with(b"\xFFBIOSEMI")
        || (padded && (start.starts_with(b"0       ") || names_biosemi(start)))
}

fn names_biosemi(header: &[u8]) -> bool {
    memchr::memmem::find(&header[..8], b"BIOSEM").is_some()
}

/// BDF begins with the byte 255, which programs that write the header as text get wrong. Then
/// the rest of the header, or a size that only one width explains, has to tell.
fn sample_bytes(fixed: &[u8], has_wide_codes: bool, fits: impl Fn(u64) -> bool) -> usize {
    let reserved = &fixed[192..];
    let says_so =
        names_biosemi(fixed) || reserved.starts_with(b"24BIT") || reserved.starts_with(b"BDF");
    let is_wide = fixed[0] == 0xFF || (says_so && !fits(2)) || (has_wide_codes && fits(3));
    if is_wide { 3 } else { 2 }
}

fn text(field: &[u8]) -> String {
    let end = memchr::memchr(0, field).unwrap_or(field.len());
    decode(&field[..end]).trim().to_owned()
}

fn whole(field: &[u8], what: &str) -> Attempt<u64> {
    match finite(&text(field)) {
        Some(value) if value >= 0.0 && value.fract() == 0.0 => Ok(value as u64),
        _ => damaged!("its EDF header gives {} as {what}", quoted(&text(field))),
    }
}

impl Header {
    /// Reads the header of a file of `size` bytes.
    pub(super) fn read(file: &mut impl Read, size: u64) -> Attempt<Self> {
        let mut fixed = [0; PART_BYTES];
        file.read_exact(&mut fixed)?;
        let count = whole(&fixed[252..], "the number of signals")? as usize;
        check_channels(count)?;
        let Some(record_seconds) = finite(&text(&fixed[244..252])).filter(|s| *s >= 0.0) else {
            damaged!(
                "its EDF header gives {} as a record's length",
                quoted(&text(&fixed[244..252]))
            );
        };
        let mut fields = vec![0; count * PART_BYTES];
        file.read_exact(&mut fields)?;
        let field = |index: usize, at: usize| {
            let start = count * SIGNAL_FIELDS[..at].iter().sum::<usize>();
            &fields[start + index * SIGNAL_FIELDS[at]..][..SIGNAL_FIELDS[at]]
        };
        let numbers =
            |at: usize| (0..count).filter_map(move |index| finite(&text(field(index, at))));
        let records = whole(&fixed[236..244], "").ok().filter(|&records| records > 0);
        let promised = numbers(8).sum::<f64>() * records.unwrap_or(0) as f64;
        let held = size.saturating_sub((PART_BYTES * (count + 1)) as u64);
        let has_wide_codes = numbers(6).any(|highest| highest > f64::from(u16::MAX));
        let sample_bytes =
            sample_bytes(&fixed, has_wide_codes, |width| promised * width as f64 == held as f64);
        let (mut signals, mut record_bytes) = (Vec::new(), 0);
        for index in 0..count {
            let field = |at: usize| field(index, at);
            let samples = whole(field(8), "a signal's samples in a record")?;
            if samples.saturating_mul(sample_bytes as u64)
                > (MAX_RECORD_BYTES - record_bytes) as u64
            {
                refuse!(
                    "its header promises records of over {} MiB; export it again",
                    MAX_RECORD_BYTES >> 20
                );
            }
            signals.push(Signal {
                label: text(field(0)),
                unit: text(field(2)),
                calibration: calibration([3, 4, 5, 6].map(|at| finite(&text(field(at))))),
                has_fault_codes: text(field(9)) == FAULT_CODES,
                samples: samples as usize,
                start: record_bytes,
            });
            record_bytes += samples as usize * sample_bytes;
        }
        Ok(Self {
            sample_bytes,
            discontinuous: fixed[193..197] == *b"DF+D",
            records,
            record_seconds,
            record_bytes,
            signals,
        })
    }

    pub(super) fn len(&self) -> u64 {
        (PART_BYTES * (self.signals.len() + 1)) as u64
    }

    /// BioSemi's channel of sixteen trigger lines, with the amplifier's own state above them.
    pub(super) fn status(&self) -> Option<usize> {
        let is_status = |signal: &Signal| signal.label.eq_ignore_ascii_case("status");
        self.signals.iter().position(is_status).filter(|_| self.sample_bytes == 3)
    }

    pub(super) fn format(&self) -> String {
        let plus = if self.signals.iter().any(Signal::holds_annotations) { "+" } else { "" };
        format!("{}{plus}", if self.sample_bytes == 3 { "BDF" } else { "EDF" })
    }

    /// One signal's bytes in a record.
    pub(super) fn part<'a>(&self, record: &'a [u8], signal: usize) -> &'a [u8] {
        let signal = &self.signals[signal];
        &record[signal.start..][..signal.samples * self.sample_bytes]
    }

    /// Replaces `codes` with one signal's samples in a record.
    pub(super) fn codes(&self, record: &[u8], signal: usize, codes: &mut Vec<i32>) {
        let part = self.part(record, signal);
        codes.clear();
        if self.sample_bytes == 2 {
            codes
                .extend(part.as_chunks().0.iter().map(|&code| i32::from(i16::from_le_bytes(code))));
        } else {
            let widen =
                |&[low, middle, high]: &[u8; 3]| i32::from_le_bytes([0, low, middle, high]) >> 8;
            codes.extend(part.as_chunks().0.iter().map(widen));
        }
    }
}

fn calibration([low, high, lowest_code, highest_code]: [Option<f64>; 4]) -> Option<(f64, f64)> {
    let gain = (high? - low?) / (highest_code? - lowest_code?);
    gain.is_normal().then_some((gain, low? - lowest_code? * gain))
}
