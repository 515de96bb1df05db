//! Sums of products of bytes, four to a lane, in each instruction set that has a fast way.
#![allow(unsafe_code)]

#[cfg(target_arch = "aarch64")]
use std::arch::aarch64::*;
#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

use crate::memory::reaches_within;

/// One that this CPU has: they come only from [`Self::available`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Instructions(Set);

#[derive(Clone, Copy, Debug)]
enum Set {
    #[cfg(target_arch = "x86_64")]
    Vnni512,
    #[cfg(target_arch = "x86_64")]
    Vnni256,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "aarch64")]
    Neon,
    Portable,
    /// The tiles of `Vnni512` in plain code, so that any CPU tests them.
    #[cfg(test)]
    PortableWide,
}

/// Pairs of indices, with the largest of each, so that one check bounds them all.
#[derive(Default)]
pub(crate) struct Pairs {
    pairs: Vec<[u32; 2]>,
    largest: [usize; 2],
}

impl Pairs {
    pub fn push(&mut self, pair: [u32; 2]) {
        self.largest = [0, 1].map(|side| self.largest[side].max(pair[side] as usize));
        self.pairs.push(pair);
    }
}

/// The sums of some places for some neighbouring outputs, which are as many as `starts`.
pub(crate) struct Dot<'a> {
    /// Four inputs to a word.
    pub words: &'a [u32],
    /// For each row, four weights for each output.
    pub weights: &'a [[i8; 4]],
    pub starts: &'a [i32],
    /// Each place's first word, and its row of the result.
    pub places: &'a Pairs,
    /// For each term, its word's distance from the first, and its row of the weights.
    pub terms: &'a Pairs,
}

impl Instructions {
    /// The fastest comes first.
    pub fn available() -> Vec<Self> {
        let sets = [
            #[cfg(target_arch = "x86_64")]
            (Set::Vnni512, is_x86_feature_detected!("avx512vnni")),
            #[cfg(target_arch = "x86_64")]
            (Set::Vnni256, is_x86_feature_detected!("avxvnni")),
            #[cfg(target_arch = "x86_64")]
            (Set::Avx2, is_x86_feature_detected!("avx2")),
            #[cfg(target_arch = "aarch64")]
            (Set::Neon, true),
            (Set::Portable, true),
            #[cfg(test)]
            (Set::PortableWide, true),
        ];
        sets.into_iter().filter(|(_, present)| *present).map(|(set, _)| Self(set)).collect()
    }

    /// The numbers of outputs that it takes at once, the largest first.
    pub fn widths(self) -> &'static [usize] {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Set::Vnni512 => &[64, 32, 16],
            #[cfg(target_arch = "x86_64")]
            Set::Vnni256 | Set::Avx2 => &[16, 8],
            #[cfg(target_arch = "aarch64")]
            Set::Neon => &[16, 4],
            Set::Portable => &[8],
            #[cfg(test)]
            Set::PortableWide => &[64, 32, 16],
        }
    }

    pub fn is_fused(self) -> bool {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Set::Vnni512 | Set::Vnni256 => true,
            _ => false,
        }
    }

    /// Whether it does fewer than twice the multiplications of the float product.
    pub fn is_narrow(self) -> bool {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Set::Vnni512 | Set::Vnni256 | Set::Avx2 => false,
            _ => true,
        }
    }

    /// What it takes off each input, if it multiplies only signed bytes.
    pub fn offset(self) -> u8 {
        match self.0 {
            #[cfg(target_arch = "aarch64")]
            Set::Neon => 128,
            _ => 0,
        }
    }

    /// Sets each place's row of `sums`. The weights have seven bits.
    pub fn run(self, dot: &Dot<'_>, sums: &mut [f32]) {
        let (width, [first, row], [distance, term]) =
            (dot.starts.len(), dot.places.largest, dot.terms.largest);
        assert!(self.widths().contains(&width));
        assert!(reaches_within(&[[2, first], [2, distance]], 1, dot.words.len()));
        assert!(reaches_within(&[[term + 1, width]], width, dot.weights.len()));
        assert!(reaches_within(&[[row + 1, width]], width, sums.len()));
        let sums = sums.as_mut_ptr();
        // SAFETY: the assertions bound every access, and `available` has detected the set.
        unsafe {
            match self.0 {
                #[cfg(target_arch = "x86_64")]
                Set::Vnni512 => dot.with_vnni512(sums),
                #[cfg(target_arch = "x86_64")]
                Set::Vnni256 => dot.with_vnni256(sums),
                #[cfg(target_arch = "x86_64")]
                Set::Avx2 => dot.with_avx2(sums),
                #[cfg(target_arch = "aarch64")]
                Set::Neon if width == 16 => dot.cover::<int32x4_t, 4, 4>(sums),
                #[cfg(target_arch = "aarch64")]
                Set::Neon => dot.cover::<int32x4_t, 8, 1>(sums),
                Set::Portable => dot.cover::<[i32; 4], 2, 2>(sums),
                #[cfg(test)]
                Set::PortableWide => dot.cover_wide::<[i32; 16]>(sums),
            }
        }
    }
}

/// Callers have checked the bounds for a width of `WIDE` vectors, and detected the instructions.
impl Dot<'_> {
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx512f,avx512vnni")]
    unsafe fn with_vnni512(&self, sums: *mut f32) {
        // SAFETY: the block's contract.
        unsafe { self.cover_wide::<__m512i>(sums) }
    }

    #[cfg(any(test, target_arch = "x86_64"))]
    #[inline(always)]
    unsafe fn cover_wide<V: Lanes>(&self, sums: *mut f32) {
        // SAFETY: the block's contract.
        unsafe {
            match self.starts.len() {
                64 => self.cover::<V, 6, 4>(sums),
                32 => self.cover::<V, 8, 2>(sums),
                _ => self.cover::<V, 8, 1>(sums),
            }
        }
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2,avxvnni")]
    unsafe fn with_vnni256(&self, sums: *mut f32) {
        // SAFETY: the block's contract.
        unsafe {
            match self.starts.len() {
                16 => self.cover::<Fused, 6, 2>(sums),
                _ => self.cover::<Fused, 8, 1>(sums),
            }
        }
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    unsafe fn with_avx2(&self, sums: *mut f32) {
        // SAFETY: the block's contract.
        unsafe {
            match self.starts.len() {
                16 => self.cover::<__m256i, 4, 2>(sums),
                _ => self.cover::<__m256i, 8, 1>(sums),
            }
        }
    }

    #[inline(always)]
    unsafe fn cover<V: Lanes, const TALL: usize, const WIDE: usize>(&self, sums: *mut f32) {
        // SAFETY: the block's contract.
        unsafe {
            let rest = self.tiles::<V, TALL, WIDE>(&self.places.pairs, sums);
            let rest = self.tiles::<V, 2, WIDE>(rest, sums);
            self.tiles::<V, 1, WIDE>(rest, sums);
        }
    }

    /// Takes the places `TALL` at a time, and gives those that are left.
    #[inline(always)]
    unsafe fn tiles<'p, V: Lanes, const TALL: usize, const WIDE: usize>(
        &self,
        places: &'p [[u32; 2]],
        results: *mut f32,
    ) -> &'p [[u32; 2]] {
        let ((tiles, rest), width) = (places.as_chunks::<TALL>(), WIDE * V::WIDTH);
        for tile in tiles {
            // SAFETY: the block's contract.
            unsafe {
                let mut firsts = [self.words.as_ptr(); TALL];
                for (first, place) in firsts.iter_mut().zip(tile) {
                    *first = first.add(place[0] as usize);
                }
                let mut sums = [self.starts.as_ptr().cast::<[V; WIDE]>().read_unaligned(); TALL];
                for &[distance, row] in &self.terms.pairs {
                    let weights = self.weights.as_ptr().add(row as usize * width);
                    let weights = weights.cast::<[V; WIDE]>().read_unaligned();
                    for (sums, first) in sums.iter_mut().zip(firsts) {
                        let inputs = V::splat(*first.add(distance as usize));
                        for (sum, weights) in sums.iter_mut().zip(weights) {
                            *sum = sum.add_products(inputs, weights);
                        }
                    }
                }
                for (sums, place) in sums.into_iter().zip(tile) {
                    for (index, sum) in sums.into_iter().enumerate() {
                        sum.store(results.add(place[1] as usize * width + index * V::WIDTH));
                    }
                }
            }
        }
        rest
    }
}

/// Lanes of 32 bits. Callers have detected the type's instruction set.
trait Lanes: Copy {
    const WIDTH: usize = size_of::<Self>() / size_of::<i32>();

    unsafe fn splat(word: u32) -> Self;
    unsafe fn add_products(self, inputs: Self, weights: Self) -> Self;
    /// Converts them, and writes `WIDTH` values.
    unsafe fn store(self, to: *mut f32);
}

impl<const N: usize> Lanes for [i32; N] {
    #[inline(always)]
    unsafe fn splat(word: u32) -> Self {
        [word as i32; N]
    }

    #[inline(always)]
    unsafe fn add_products(self, inputs: Self, weights: Self) -> Self {
        std::array::from_fn(|lane| {
            let pairs = inputs[lane].to_ne_bytes().into_iter().zip(weights[lane].to_ne_bytes());
            let products = pairs.map(|(input, weight)| i32::from(input) * i32::from(weight as i8));
            self[lane].wrapping_add(products.sum())
        })
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut f32) {
        // SAFETY: the trait's contract.
        unsafe { to.cast::<[f32; N]>().write_unaligned(self.map(|sum| sum as f32)) }
    }
}

/// AVX2's vector, where one instruction multiplies and adds.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy)]
#[repr(transparent)]
struct Fused(__m256i);

macro_rules! lanes {
    (
        $arch:literal, $vector:ty,
        |$word:ident| $splat:expr,
        |$sums:ident, $inputs:ident, $weights:ident| $add_products:expr,
        |$to:ident| $store:expr
    ) => {
        #[cfg(target_arch = $arch)]
        impl Lanes for $vector {
            #[inline(always)]
            unsafe fn splat($word: u32) -> Self {
                // SAFETY: the trait's contract.
                unsafe { $splat }
            }

            #[inline(always)]
            unsafe fn add_products(self, $inputs: Self, $weights: Self) -> Self {
                let $sums = self;
                // SAFETY: the trait's contract.
                unsafe { $add_products }
            }

            #[inline(always)]
            unsafe fn store(self, $to: *mut f32) {
                let $sums = self;
                // SAFETY: the trait's contract.
                unsafe { $store }
            }
        }
    };
}

lanes!(
    "x86_64",
    __m512i,
    |word| _mm512_set1_epi32(word as i32),
    |sums, inputs, weights| _mm512_dpbusd_epi32(sums, inputs, weights),
    |to| _mm512_storeu_ps(to, _mm512_cvtepi32_ps(sums))
);
lanes!(
    "x86_64",
    Fused,
    |word| Fused(__m256i::splat(word)),
    |sums, inputs, weights| Fused(_mm256_dpbusd_avx_epi32(sums.0, inputs.0, weights.0)),
    |to| sums.0.store(to)
);
// These two add pairs of products in 16 bits, which weights of seven bits cannot overflow.
lanes!(
    "x86_64",
    __m256i,
    |word| _mm256_set1_epi32(word as i32),
    |sums, inputs, weights| {
        let pairs = _mm256_maddubs_epi16(inputs, weights);
        _mm256_add_epi32(sums, _mm256_madd_epi16(pairs, _mm256_set1_epi16(1)))
    },
    |to| _mm256_storeu_ps(to, _mm256_cvtepi32_ps(sums))
);
lanes!(
    "aarch64",
    int32x4_t,
    |word| vdupq_n_s32(word as i32),
    |sums, inputs, weights| {
        let (inputs, weights) = (vreinterpretq_s8_s32(inputs), vreinterpretq_s8_s32(weights));
        let low = vmull_s8(vget_low_s8(inputs), vget_low_s8(weights));
        vpadalq_s16(sums, vpaddq_s16(low, vmull_high_s8(inputs, weights)))
    },
    |to| vst1q_f32(to, vcvtq_f32_s32(sums))
);
