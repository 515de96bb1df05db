//! The bytes of EDF+ and BDF+ headers and records.

use limbic_signal::{Electrode, Fault};

use crate::formats::edf::{FAULT_CODES, PART_BYTES, RESERVED_CODES, SIGNAL_FIELDS};

/// Where the header keeps its count of records.
pub(super) const COUNT_OFFSET: u64 = 236;
/// Room for the list that gives a record's own time.
pub(super) const TIME_LIST_BYTES: usize = 24;
/// Every annotation about the signal itself begins so, and MNE leaves those stretches out.
pub(super) const FAULT_NOTE: &str = "BAD_";
/// MNE's name for the padding of a last record.
pub(crate) const PADDING_NOTE: &str = "BAD_ACQ_SKIP";
/// The widest physical range that eight characters hold.
pub(super) const MAX_MICROVOLTS: f64 = 9_000_000.0;

/// One electrode's physical range, in numbers that the header holds exactly.
#[derive(Clone, Copy)]
pub(super) struct Range {
    pub low: f64,
    pub high: f64,
}

impl Range {
    /// A range that holds `low` to `high` clear of the reserved codes.
    pub(super) fn around(low: f64, high: f64) -> Self {
        let [low, high] = [low, high].map(|value| value.clamp(-MAX_MICROVOLTS, MAX_MICROVOLTS));
        let margin = f64::max((high - low) / 4096.0, 1e-5);
        let outward = |value: f64, round: fn(f64) -> f64| {
            let decimals = 6 - format!("{:.0}", value.abs().ceil()).len() as i32;
            let scale = 10_f64.powi(decimals.max(0));
            round(value * scale) / scale
        };
        Self { low: outward(low - margin, f64::floor), high: outward(high + margin, f64::ceil) }
    }
}

/// The shape of a file.
pub(super) struct Shape {
    /// 2 for EDF+ and 3 for BDF+.
    pub sample_bytes: usize,
    pub electrodes: Vec<Electrode>,
    pub ranges: Vec<Range>,
    pub record_frames: usize,
    pub record_seconds: f64,
    /// Room for annotations in each record.
    pub note_bytes: usize,
}

/// A record of at most a second whose length the header can state, as frames and seconds. If
/// one divides `total`, the last record needs no padding.
pub(super) fn record_size(rate: f64, total: Option<u64>) -> (usize, f64) {
    let seconds = |frames: usize| (frames as f64 / rate * 1e6).round() / 1e6;
    let error = |frames: usize| (frames as f64 / seconds(frames) / rate - 1.0).abs();
    let most = (rate as usize).max(1);
    let sizes = (most.div_ceil(16)..=most).rev();
    let divides = |frames: &usize| total.is_some_and(|total| total % *frames as u64 == 0);
    let frames = (sizes.clone().filter(divides).find(|&frames| error(frames) < 1e-12))
        .or_else(|| sizes.clone().find(|&frames| error(frames) < 1e-12))
        .or_else(|| sizes.min_by(|a, b| error(*a).total_cmp(&error(*b))))
        .unwrap_or(most);
    (frames, seconds(frames))
}

/// One annotation, as it lies in a record.
pub(super) fn note(onset: f64, duration: f64, text: &str) -> Vec<u8> {
    let time = |seconds: f64| (seconds.clamp(-1e9, 1e9) * 1e6).round() / 1e6 + 0.0;
    let text = text.replace(char::is_control, " ");
    format!("{:+}\x15{}\x14{text}\x14\0", time(onset), time(duration)).into_bytes()
}

impl Shape {
    fn lowest_code(&self) -> i32 {
        -1 << (8 * self.sample_bytes - 1)
    }

    /// The microvolts between neighbouring codes of one electrode.
    pub(super) fn step(&self, electrode: usize) -> f64 {
        let Range { low, high } = self.ranges[electrode];
        (high - low) / (-2.0 * f64::from(self.lowest_code()) - 1.0)
    }

    fn note_samples(&self) -> usize {
        (TIME_LIST_BYTES + self.note_bytes).div_ceil(self.sample_bytes)
    }

    /// A header that names no person and no date.
    pub(super) fn header(&self, records: u64) -> Vec<u8> {
        let kind = if self.sample_bytes == 3 { "BDF" } else { "EDF" };
        let signals = self.electrodes.len() + 1;
        let mut header = if self.sample_bytes == 3 { b"\xFFBIOSEMI" } else { b"0       " }.to_vec();
        let mut put =
            |text: &str, width: usize| header.extend(format!("{text:<width$.width$}").bytes());
        put("X X X X", 80);
        put("Startdate X X X Limbic", 80);
        put("01.01.8500.00.00", 16);
        put(&(PART_BYTES * (signals + 1)).to_string(), 8);
        put(&format!("{kind}+C"), 44);
        put(&records.to_string(), 8);
        put(&self.record_seconds.to_string(), 8);
        put(&signals.to_string(), 4);
        let fields = |label: &str, unit: &str, range: Range, samples: usize, reserved: &str| {
            let [low, high] = [range.low, range.high].map(|end| end.to_string());
            let [lowest, highest] =
                [self.lowest_code(), !self.lowest_code()].map(|code| code.to_string());
            [label, "", unit, &low, &high, &lowest, &highest, "", &samples.to_string(), reserved]
                .map(str::to_owned)
        };
        let electrodes = self.electrodes.iter().zip(&self.ranges);
        let mut all: Vec<_> = electrodes
            .map(|(name, range)| fields(name.name(), "uV", *range, self.record_frames, FAULT_CODES))
            .collect();
        let unit_range = Range { low: -1.0, high: 1.0 };
        all.push(fields(&format!("{kind} Annotations"), "", unit_range, self.note_samples(), ""));
        for (field, width) in SIGNAL_FIELDS.into_iter().enumerate() {
            all.iter().for_each(|signal| put(&signal[field], width));
        }
        header
    }

    /// Record number `index`, padded if `frames` is short. Each electrode's shift is taken off
    /// its values, and a value outside the range is stored as railed.
    pub(super) fn record(
        &self,
        index: u64,
        frames: &[f32],
        shifts: &[f64],
        notes: &[u8],
    ) -> Vec<u8> {
        let (width, lowest) = (self.electrodes.len(), self.lowest_code());
        let valid = f64::from(lowest + RESERVED_CODES)..=f64::from(!lowest);
        let mut record = Vec::new();
        for (electrode, shift) in shifts.iter().enumerate() {
            let (low, step) = (self.ranges[electrode].low + shift, self.step(electrode));
            let codes = frames.chunks_exact(width).map(|frame| {
                let code = ((f64::from(frame[electrode]) - low) / step).round() + f64::from(lowest);
                match Fault::of(frame[electrode]) {
                    None if valid.contains(&code) => code as i32,
                    fault => lowest + 1 + fault.unwrap_or(Fault::Railed) as i32,
                }
            });
            for code in codes.chain(std::iter::repeat(lowest)).take(self.record_frames) {
                record.extend_from_slice(&code.to_le_bytes()[..self.sample_bytes]);
            }
        }
        let end = record.len() + self.note_samples() * self.sample_bytes;
        let onset = (index as f64 * self.record_seconds * 1e6).round() / 1e6;
        record.extend(format!("+{onset}\x14\x14\0").bytes());
        record.extend_from_slice(notes);
        debug_assert!(record.len() <= end, "the annotations overflow their record");
        record.resize(end, 0);
        record
    }

    /// The annotation that tells other programs about the faults or padding in a record.
    pub(super) fn fault_notes(&self, index: u64, frames: &[f32]) -> Vec<u8> {
        let width = self.electrodes.len();
        let period = self.record_seconds / self.record_frames as f64;
        let span = |first: usize, end: usize, text: &str| {
            let onset = index as f64 * self.record_seconds + first as f64 * period;
            note(onset, (end - first) as f64 * period, text)
        };
        let mut notes = Vec::new();
        let faulty = |value: &f32| !value.is_finite();
        if let Some((first, last)) =
            frames.iter().position(faulty).zip(frames.iter().rposition(faulty))
        {
            let name = Fault::of(frames[first]).unwrap_or(Fault::Missing).name();
            notes = span(first / width, last / width + 1, &format!("{FAULT_NOTE}{name}"));
        }
        if frames.len() / width < self.record_frames {
            notes.extend(span(frames.len() / width, self.record_frames, PADDING_NOTE));
        }
        notes
    }
}

/// The most that [`Shape::fault_notes`] gives.
pub(super) const FAULT_NOTE_BYTES: usize = 96;

/// Whether an annotation is one that [`Shape::fault_notes`] writes.
pub(crate) fn is_fault_note(text: &str) -> bool {
    let names_fault = |name: &str| Fault::ALL.iter().any(|fault| fault.name() == name);
    text == PADDING_NOTE || text.strip_prefix(FAULT_NOTE).is_some_and(names_fault)
}
