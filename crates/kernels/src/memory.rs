//! Buffers laid out for vectors and caches.

use std::ops::{Deref, DerefMut};

/// The values in the widest vector.
pub const LANES: usize = 16;

/// The step between rows of `length` values. Rows a power of two apart would share cache sets, so
/// those get a gap.
pub fn pitch(length: usize) -> usize {
    if length.is_multiple_of(128) { length + LANES } else { length }
}

/// Values that start on a cache line, with room for a vector to read past the last.
#[derive(Default)]
pub struct Aligned {
    buffer: Vec<f32>,
    start: usize,
}

impl Aligned {
    pub fn zeros(length: usize) -> Self {
        let buffer = vec![0.0; length + 2 * LANES];
        Self { start: buffer.as_ptr().align_offset(LANES * size_of::<f32>()).min(LANES), buffer }
    }

    /// Room for `length` values, which holds whatever was last written there.
    pub(crate) fn room(&mut self, length: usize) -> &mut [f32] {
        if self.len() < length {
            *self = Self::zeros(length);
        }
        &mut self[..length]
    }
}

impl Deref for Aligned {
    type Target = [f32];

    fn deref(&self) -> &[f32] {
        &self.buffer[self.start..]
    }
}

impl DerefMut for Aligned {
    fn deref_mut(&mut self) -> &mut [f32] {
        &mut self.buffer[self.start..]
    }
}

/// Whether every place that these counts of steps reach, and `run` values from there, lie within
/// `length`. A sum that overflows does not.
#[inline(always)]
pub(crate) fn reaches_within(steps: &[[usize; 2]], run: usize, length: usize) -> bool {
    let further = |end: usize, &[count, stride]: &[usize; 2]| {
        end.checked_add(count.checked_sub(1)?.checked_mul(stride)?)
    };
    steps.iter().try_fold(run, further).is_some_and(|end| end <= length)
}

#[cfg(test)]
mod tests {
    use super::reaches_within;

    #[test]
    fn a_reach_that_wraps_round_is_out_of_bounds() {
        assert!(reaches_within(&[[3, 4]], 2, 10) && !reaches_within(&[[3, 4]], 3, 10));
        assert!(!reaches_within(&[[3, usize::MAX / 2 + 1]], 2, 10));
        assert!(!reaches_within(&[[2, usize::MAX]], 2, 10) && !reaches_within(&[[0, 1]], 2, 10));
    }
}
