//! The transforms of a tile's inputs and sums, along one axis.

use std::arch::x86_64::{
    __m256i, _mm256_add_epi16 as add16, _mm256_add_epi32 as add32, _mm256_slli_epi16 as shift16,
    _mm256_slli_epi32 as shift32, _mm256_sub_epi16 as sub16, _mm256_sub_epi32 as sub32,
};

use super::SIDE;

pub type Line = [__m256i; SIDE];

/// For each point, the polynomial that vanishes at the other finite ones. No value grows more than tenfold.
#[inline]
#[target_feature(enable = "avx2")]
pub fn spread([a, b, c, d, e, f]: Line) -> Line {
    let (even, odd) = (sub16(e, c), sub16(d, b));
    let (far_even, far_odd) = (sub16(e, shift16::<2>(c)), sub16(d, shift16::<2>(b)));
    [
        add16(even, shift16::<2>(sub16(a, c))),
        add16(far_even, far_odd),
        sub16(far_even, far_odd),
        add16(even, shift16::<1>(odd)),
        sub16(even, shift16::<1>(odd)),
        sub16(sub16(f, d), shift16::<2>(odd)),
    ]
}

/// 24 times each of a tile's outputs, from the sums at the points.
#[inline]
#[target_feature(enable = "avx2")]
pub fn gather<const OUTPUTS: usize>([zero, a, b, c, d, infinity]: Line) -> [__m256i; OUTPUTS] {
    let (near, far) = ([add32(a, b), sub32(a, b)], [add32(c, d), sub32(c, d)]);
    let powers = [
        add32(zero, add32(near[0], far[0])),
        add32(near[1], shift32::<1>(far[1])),
        add32(near[0], shift32::<2>(far[0])),
        add32(near[1], shift32::<3>(far[1])),
        add32(near[0], shift32::<4>(far[0])),
    ];
    let mut outputs = [zero; OUTPUTS];
    outputs.copy_from_slice(&powers[..OUTPUTS]);
    let last = add32(shift32::<4>(infinity), shift32::<3>(infinity));
    outputs[OUTPUTS - 1] = add32(outputs[OUTPUTS - 1], last);
    outputs
}
