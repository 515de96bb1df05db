//! Swapping rows and columns, in small squares.
#![allow(unsafe_code)]

use crate::LANES;
use crate::memory::reaches_within;

/// A matrix inside a slice, with the step from one row to the next.
pub(crate) type Rows<T> = (T, usize);

/// Sets the first `columns` rows of `to` from the first `rows` rows of `from`.
pub fn transpose(
    (from, from_pitch): Rows<&[f32]>,
    (to, to_pitch): Rows<&mut [f32]>,
    [rows, columns]: [usize; 2],
) {
    assert!(
        rows == 0
            || columns == 0
            || (reaches_within(&[[rows, from_pitch]], columns, from.len())
                && reaches_within(&[[columns, to_pitch]], rows, to.len()))
    );
    #[cfg(target_arch = "x86_64")]
    if rows >= 8 && columns >= 8 && is_x86_feature_detected!("avx2") {
        // SAFETY: AVX2 was just detected, and the assertion bounds every access.
        return unsafe {
            in_eights((from.as_ptr(), from_pitch), (to.as_mut_ptr(), to_pitch), [rows, columns])
        };
    }
    // Squares of a cache line's width are finished one at a time, so no line is fetched twice.
    for top in (0..rows).step_by(LANES) {
        for left in (0..columns).step_by(LANES) {
            let (height, width) = (LANES.min(rows - top), LANES.min(columns - left));
            let from = &from[top * from_pitch + left..][..(height - 1) * from_pitch + width];
            let to = &mut to[left * to_pitch + top..][..(width - 1) * to_pitch + height];
            let (whole_rows, whole_columns) = (height / 4 * 4, width / 4 * 4);
            for row in (0..whole_rows).step_by(4) {
                for column in (0..whole_columns).step_by(4) {
                    // SAFETY: the assertion bounds every access.
                    unsafe {
                        let from = from.as_ptr().add(row * from_pitch + column);
                        let to = to.as_mut_ptr().add(column * to_pitch + row);
                        square((from, from_pitch), (to, to_pitch));
                    }
                }
            }
            for row in if whole_columns < width { 0 } else { whole_rows }..height {
                for column in if row < whole_rows { whole_columns } else { 0 }..width {
                    to[column * to_pitch + row] = from[row * from_pitch + column];
                }
            }
        }
    }
}

/// In blocks of eight rows and four columns. The last ones overlap those before them.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
unsafe fn in_eights(
    (from, from_pitch): Rows<*const f32>,
    (to, to_pitch): Rows<*mut f32>,
    [rows, columns]: [usize; 2],
) {
    use std::arch::x86_64::*;
    // Sixteen rows at a time fill whole cache lines of the result.
    for top in (0..rows).step_by(LANES) {
        for left in (0..columns.div_ceil(4)).map(|index| (4 * index).min(columns - 4)) {
            for top in [top, top + 8].into_iter().filter(|&top| top < rows) {
                let top = top.min(rows - 8);
                // SAFETY: these eight rows and four columns lie within the caller's.
                unsafe {
                    let (from, to) =
                        (from.add(top * from_pitch + left), to.add(left * to_pitch + top));
                    let pair = |row: usize| {
                        _mm256_loadu2_m128(
                            from.add((row + 4) * from_pitch),
                            from.add(row * from_pitch),
                        )
                    };
                    let [a, b, c, d] = [pair(0), pair(1), pair(2), pair(3)];
                    let low = [_mm256_unpacklo_ps(a, b), _mm256_unpacklo_ps(c, d)];
                    let high = [_mm256_unpackhi_ps(a, b), _mm256_unpackhi_ps(c, d)];
                    for (half, [ab, cd]) in [low, high].into_iter().enumerate() {
                        let to = to.add(2 * half * to_pitch);
                        _mm256_storeu_ps(to, _mm256_shuffle_ps::<0b01_00_01_00>(ab, cd));
                        _mm256_storeu_ps(
                            to.add(to_pitch),
                            _mm256_shuffle_ps::<0b11_10_11_10>(ab, cd),
                        );
                    }
                }
            }
        }
    }
}

/// Transposes four by four values. Both must reach four rows of four, and not overlap.
#[inline(always)]
pub(crate) unsafe fn square((from, from_pitch): Rows<*const f32>, (to, to_pitch): Rows<*mut f32>) {
    // SAFETY: the caller's bounds, and every x86-64 has SSE.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        use std::arch::x86_64::{_MM_TRANSPOSE4_PS, _mm_loadu_ps, _mm_storeu_ps};
        let row = |row: usize| _mm_loadu_ps(from.add(row * from_pitch));
        let [mut a, mut b, mut c, mut d] = [row(0), row(1), row(2), row(3)];
        _MM_TRANSPOSE4_PS(&mut a, &mut b, &mut c, &mut d);
        for (row, values) in [a, b, c, d].into_iter().enumerate() {
            _mm_storeu_ps(to.add(row * to_pitch), values);
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    for (row, column) in (0..16).map(|index| (index / 4, index % 4)) {
        // SAFETY: the caller's bounds.
        unsafe { *to.add(column * to_pitch + row) = *from.add(row * from_pitch + column) };
    }
}
