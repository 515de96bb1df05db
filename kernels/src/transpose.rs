//! Swapping rows and columns, four by four.
#![allow(unsafe_code)]

use crate::LANES;

/// A matrix inside a slice, with the step from one row to the next.
pub(crate) type Rows<T> = (T, usize);

/// Sets the first `columns` rows of `to` from the first `rows` rows of `from`.
pub(crate) fn transpose(
    (from, from_pitch): Rows<&[f32]>,
    (to, to_pitch): Rows<&mut [f32]>,
    [rows, columns]: [usize; 2],
) {
    // Squares of a cache line's width are finished one at a time, so no line is fetched twice.
    for top in (0..rows).step_by(LANES) {
        for left in (0..columns).step_by(LANES) {
            let (height, width) = (LANES.min(rows - top), LANES.min(columns - left));
            let from = &from[top * from_pitch + left..][..(height - 1) * from_pitch + width];
            let to = &mut to[left * to_pitch + top..][..(width - 1) * to_pitch + height];
            let (whole_rows, whole_columns) = (height / 4 * 4, width / 4 * 4);
            for row in (0..whole_rows).step_by(4) {
                for column in (0..whole_columns).step_by(4) {
                    let (from, to) =
                        (&from[row * from_pitch + column..], &mut to[column * to_pitch + row..]);
                    square((from, from_pitch), (to, to_pitch));
                }
            }
            for row in 0..height {
                for column in if row < whole_rows { whole_columns } else { 0 }..width {
                    to[column * to_pitch + row] = from[row * from_pitch + column];
                }
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn square((from, from_pitch): Rows<&[f32]>, (to, to_pitch): Rows<&mut [f32]>) {
    use std::arch::x86_64::{_MM_TRANSPOSE4_PS, _mm_loadu_ps, _mm_storeu_ps};

    use crate::memory::reaches_within;
    assert!(
        reaches_within(&[[4, from_pitch]], 4, from.len())
            && reaches_within(&[[4, to_pitch]], 4, to.len())
    );
    // SAFETY: the assertion bounds every access, and every x86-64 has SSE.
    unsafe {
        let [mut a, mut b, mut c, mut d] =
            [0, 1, 2, 3].map(|row| _mm_loadu_ps(from.as_ptr().add(row * from_pitch)));
        _MM_TRANSPOSE4_PS(&mut a, &mut b, &mut c, &mut d);
        for (row, values) in [a, b, c, d].into_iter().enumerate() {
            _mm_storeu_ps(to.as_mut_ptr().add(row * to_pitch), values);
        }
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn square((from, from_pitch): Rows<&[f32]>, (to, to_pitch): Rows<&mut [f32]>) {
    for (row, column) in (0..16).map(|index| (index / 4, index % 4)) {
        to[column * to_pitch + row] = from[row * from_pitch + column];
    }
}
