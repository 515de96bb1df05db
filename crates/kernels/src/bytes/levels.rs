//! Between numbers and bytes.

use limbic_signal::exponential::ROUNDER;

use crate::with_wide_vectors;

/// The numbers that the 256 bytes stand for.
#[derive(Clone, Copy, Debug)]
pub struct Levels {
    pub step: f32,
    /// The byte that stands for zero.
    pub zero: u8,
}

impl Levels {
    /// Sets each byte to the level nearest its value.
    pub fn quantise(self, values: &[f32], bytes: &mut [u8]) {
        self.round(values, bytes, move |value| value / self.step);
    }

    /// The same for sums and their bias, of which one is `steps` steps.
    pub fn requantise(self, sums: &[f32], bias: f32, steps: f32, bytes: &mut [u8]) {
        self.round(sums, bytes, move |sum| (sum + bias) * steps);
    }

    #[inline(always)]
    fn round(self, values: &[f32], bytes: &mut [u8], steps: impl Fn(f32) -> f32) {
        let (low, high) = (-f32::from(self.zero), f32::from(u8::MAX - self.zero));
        with_wide_vectors(
            #[inline(always)]
            move || {
                for (byte, &value) in bytes.iter_mut().zip(values) {
                    let steps = steps(value);
                    let steps = if steps > low { steps } else { low };
                    let steps = if steps < high { steps } else { high };
                    *byte = ((steps + ROUNDER).to_bits() as u8).wrapping_add(self.zero);
                }
            },
        );
    }

    /// Sets each value to what its byte stands for.
    pub fn dequantise(self, bytes: &[u8], values: &mut [f32]) {
        with_wide_vectors(
            #[inline(always)]
            move || {
                for (value, &byte) in values.iter_mut().zip(bytes) {
                    *value = (f32::from(byte) - f32::from(self.zero)) * self.step;
                }
            },
        );
    }
}
