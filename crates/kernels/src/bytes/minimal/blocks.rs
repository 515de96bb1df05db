//! Between planes of bytes and blocks, which hold a group of channels at one place.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::GROUP;

pub type Block = [u8; GROUP];

/// Fills a block for each place from up to a group of planes. A missing plane repeats the last.
#[target_feature(enable = "avx2")]
pub fn from_planes(planes: &[u8], blocks: &mut [Block]) {
    let places = blocks.len();
    for first in starts(places) {
        let mut rows = [[0; GROUP]; GROUP];
        for (plane, row) in rows.iter_mut().enumerate() {
            let start = (plane * places).min(planes.len() - places) + first;
            row.copy_from_slice(&planes[start..][..GROUP]);
        }
        blocks[first..][..GROUP].copy_from_slice(&transposed(&rows));
    }
}

/// The reverse, for as many planes as there is room for.
#[target_feature(enable = "avx2")]
pub fn to_planes(blocks: &[Block], planes: &mut [u8]) {
    for first in starts(blocks.len()) {
        let Some(square) = blocks[first..].first_chunk() else { return };
        for (plane, row) in planes.chunks_exact_mut(blocks.len()).zip(&transposed(square)) {
            plane[first..][..GROUP].copy_from_slice(row);
        }
    }
}

/// The last square overlaps the one before it, so there must be at least a group of places.
fn starts(places: usize) -> impl Iterator<Item = usize> {
    (0..places).step_by(GROUP).map(move |first| first.min(places - GROUP))
}

/// Four perfect shuffles of the rows are a transposition.
#[inline]
#[target_feature(enable = "avx2")]
fn transposed(rows: &[Block; GROUP]) -> [Block; GROUP] {
    // SAFETY: both are 256 plain bytes.
    let mut rows: [__m128i; GROUP] = unsafe { std::mem::transmute(*rows) };
    for _ in 0..4 {
        let before = rows;
        for row in 0..GROUP / 2 {
            rows[2 * row] = _mm_unpacklo_epi8(before[row], before[row + GROUP / 2]);
            rows[2 * row + 1] = _mm_unpackhi_epi8(before[row], before[row + GROUP / 2]);
        }
    }
    // SAFETY: as above.
    unsafe { std::mem::transmute(rows) }
}
