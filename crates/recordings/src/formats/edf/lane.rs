//! One electrode's way from codes to microvolts at the recording's rate.

use limbic_modelfile::setting::CHANNELS;
use limbic_signal::{Fault, Resampler};

use crate::error::{Attempt, refuse};
use crate::source::sample;

/// In files that we write, the lowest code pads the last record, and the codes above it stand
/// for the faults, by their numbers.
pub(crate) const RESERVED_CODES: i32 = 8;
/// Each slower electrode has a resampler, whose storage grows with the ratio of the rates.
const MAX_RATE_RATIO: f64 = 64.0;

pub(super) struct Lane {
    pub signal: usize,
    pub gain: f64,
    pub offset: f64,
    /// Added to every value since the last offset annotation.
    pub shift: f64,
    /// The code for padding, if the signal has reserved codes.
    pub padding: Option<i32>,
    /// The electrode's own rate and the recording's, if they differ.
    pub rates: Option<(f64, f64)>,
    pub resampler: Option<Resampler<Vec<f32>>>,
    /// Values that have not been handed over.
    pub values: Vec<f32>,
}

impl Lane {
    pub(super) fn push(&mut self, codes: &[i32]) -> Attempt<()> {
        let (gain, offset, start) = (self.gain, self.offset + self.shift, self.values.len());
        self.values.extend(codes.iter().map(|&code| sample(f64::from(code) * gain + offset)));
        // A fold without an early exit vectorises, and nearly every record is sound.
        let has_reserved = |padding: &i32| {
            codes.iter().fold(false, |any, &code| any | (code < padding + RESERVED_CODES))
        };
        if let Some(padding) = self.padding.filter(has_reserved) {
            for (value, &code) in self.values[start..].iter_mut().zip(codes) {
                if code < padding + RESERVED_CODES {
                    let mut faults = Fault::ALL.into_iter().chain([Fault::Break]);
                    let fault = faults.find(|fault| *fault as i32 == code - padding - 1);
                    *value = fault.unwrap_or(Fault::Gap).mark();
                }
            }
            let padded = codes.iter().rev().take_while(|&&code| code == padding).count();
            self.values.truncate(self.values.len() - padded);
        }
        let Some((from, to)) = self.rates else { return Ok(()) };
        if self.resampler.is_none() && to / from <= MAX_RATE_RATIO {
            let storage = vec![0.0; Resampler::storage_len(1, from, to)];
            self.resampler = Resampler::new(1, from, to, storage);
        }
        let Some(resampler) = &mut self.resampler else {
            refuse!(
                "has electrodes at both {from} and {to} Hz; choose the fast ones with {CHANNELS}"
            );
        };
        for value in self.values.split_off(start) {
            resampler.push(&[value], |frame| self.values.push(frame[0]));
        }
        Ok(())
    }

    /// Ends a continuous stretch, leaving exactly `length` values.
    pub(super) fn finish(&mut self, length: usize) {
        if let Some(mut resampler) = self.resampler.take() {
            resampler.finish(|frame| self.values.push(frame[0]));
        }
        let last = self.values.last().copied().unwrap_or(Fault::Missing.mark());
        self.values.resize(length, last);
    }
}
