//! `Aᵀ · A`. It is symmetric, so only the blocks on and above its diagonal are multiplied.
#![allow(unsafe_code)]

#[cfg(target_arch = "aarch64")]
use std::arch::aarch64::float32x4_t;
#[cfg(target_feature = "simd128")]
use std::arch::wasm32::v128;
#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::{__m256, __m512};
use std::ops::Range;

use crate::LANES;
use crate::memory::reaches_within;
use crate::transpose::square;
use crate::vector::Vector;

/// The product of the transpose of a matrix with that matrix, which has `size` columns.
///
/// All rows are [`pitch`](Self::pitch) apart, with zeros beyond `size`. A result needs room for
/// as many rows as that.
#[derive(Clone, Copy)]
pub struct Gram {
    pub size: usize,
}

#[derive(Clone, Copy)]
struct Operands {
    a: *const f32,
    depth: usize,
    result: *mut f32,
    /// For a [step](Gram::step), what the result is added to.
    total: Option<*mut f32>,
}

impl Gram {
    pub fn pitch(self) -> usize {
        self.size.next_multiple_of(LANES)
    }

    /// `a` has whole rows, and at least one.
    pub fn assign(self, a: &[f32], result: &mut [f32]) {
        self.run(self.operands(a, a.len() / self.pitch(), result));
    }

    /// `next = a² + 2a` for a symmetric `a`, which is added to the upper triangle of `total`.
    pub(crate) fn step(self, a: &[f32], next: &mut [f32], total: &mut [f32]) {
        assert!(self.is_square(a) && self.is_square(total));
        self.run(Operands { total: Some(total.as_mut_ptr()), ..self.operands(a, self.size, next) });
    }

    /// Completes the `total` of some steps.
    #[inline(always)]
    pub(crate) fn mirror(self, total: &mut [f32]) {
        assert!(self.is_square(total));
        let side = self.size.next_multiple_of(4);
        for top in (0..side).step_by(4) {
            // SAFETY: `side` is at most the pitch, and the columns start right of the rows.
            unsafe { self.mirror_rows(total.as_mut_ptr(), top..top + 4, top + 4..side) };
        }
    }

    fn is_square(self, values: &[f32]) -> bool {
        reaches_within(&[[self.pitch(); 2]], self.pitch(), values.len())
    }

    fn operands(self, a: &[f32], depth: usize, result: &mut [f32]) -> Operands {
        assert!(reaches_within(&[[depth, self.pitch()]], self.pitch(), a.len()));
        assert!(self.is_square(result));
        Operands { a: a.as_ptr(), depth, result: result.as_mut_ptr(), total: None }
    }

    fn run(self, at: Operands) {
        // SAFETY: the operands' bounds were asserted, and each instruction set is detected first.
        unsafe {
            #[cfg(target_arch = "x86_64")]
            if is_x86_feature_detected!("avx512f") {
                return self.with_avx512(at);
            } else if crate::Product::is_vectorised() {
                return self.with_avx2(at);
            }
            #[cfg(target_arch = "aarch64")]
            self.blocks::<float32x4_t>(at);
            #[cfg(target_feature = "simd128")]
            self.blocks::<v128>(at);
            #[cfg(not(any(target_arch = "aarch64", target_feature = "simd128")))]
            self.blocks::<[f32; 4]>(at);
        }
    }

    /// The results with plain vectors of every width, whatever this CPU has.
    #[cfg(test)]
    pub(crate) fn on_each_width(self, a: &[f32]) -> [Vec<f32>; 3] {
        let mut results = [(); 3].map(|()| vec![0.0; self.pitch().pow(2)]);
        let [narrow, middle, wide] =
            results.each_mut().map(|result| self.operands(a, a.len() / self.pitch(), result));
        // SAFETY: the operands' bounds were asserted.
        unsafe {
            self.blocks::<[f32; 4]>(narrow);
            self.blocks::<[f32; 8]>(middle);
            self.blocks::<[f32; 16]>(wide);
        }
        results
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx512f")]
    unsafe fn with_avx512(self, at: Operands) {
        // SAFETY: the caller's bounds.
        unsafe { self.blocks::<__m512>(at) }
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2,fma")]
    unsafe fn with_avx2(self, at: Operands) {
        // SAFETY: the caller's bounds.
        unsafe { self.blocks::<__m256>(at) }
    }

    /// Blocks are a vector wide and as tall. Tiles cover them with enough sums to keep the CPU busy.
    #[inline(always)]
    unsafe fn blocks<V: Vector>(self, at: Operands) {
        let side = self.size.next_multiple_of(V::WIDTH);
        for top in (0..side).step_by(V::WIDTH) {
            let mut left = top;
            // SAFETY: every block lies within `side`, which is at most the pitch.
            unsafe {
                while left < side {
                    left += match (side - left) / V::WIDTH {
                        1 if V::WIDTH >= 8 => self.tiles::<V, 8, 1>(at, top, left),
                        1 => self.tiles::<V, 4, 1>(at, top, left),
                        _ => self.tiles::<V, 4, 2>(at, top, left),
                    };
                }
                self.mirror_rows(at.result, top..top + V::WIDTH, top + V::WIDTH..side);
            }
        }
    }

    /// Copies these rows and columns, which come in fours, across the diagonal.
    #[inline(always)]
    unsafe fn mirror_rows(self, values: *mut f32, rows: Range<usize>, columns: Range<usize>) {
        let pitch = self.pitch();
        for row in rows.step_by(4) {
            for column in columns.clone().step_by(4) {
                let [above, below] = [row * pitch + column, column * pitch + row];
                // SAFETY: the caller keeps both within the square, and above its diagonal.
                unsafe { square((values.add(above), pitch), (values.add(below), pitch)) };
            }
        }
    }

    /// Covers `WIDE` blocks side by side, and gives their width.
    #[inline(always)]
    unsafe fn tiles<V: Vector, const TALL: usize, const WIDE: usize>(
        self,
        at: Operands,
        top: usize,
        left: usize,
    ) -> usize {
        let pitch = self.pitch();
        for row in (top..top + V::WIDTH).step_by(TALL) {
            // SAFETY: the caller's blocks, and the steps of the operands' depth.
            unsafe {
                let mut sums = [[V::splat(0.0); WIDE]; TALL];
                for step in 0..at.depth {
                    let values = at.a.add(step * pitch);
                    let mut columns = [V::splat(0.0); WIDE];
                    for (index, column) in columns.iter_mut().enumerate() {
                        *column = V::load(values.add(left + index * V::WIDTH));
                    }
                    for (line, sums) in sums.iter_mut().enumerate() {
                        let value = V::splat(*values.add(row + line));
                        for (sum, column) in sums.iter_mut().zip(&columns) {
                            *sum = value.multiply_add(*column, *sum);
                        }
                    }
                }
                for (line, sums) in sums.iter().enumerate() {
                    for (index, &(mut sum)) in sums.iter().enumerate() {
                        let place = (row + line) * pitch + left + index * V::WIDTH;
                        if let Some(total) = at.total {
                            sum = V::load(at.a.add(place)).multiply_add(V::splat(2.0), sum);
                            let total = total.add(place);
                            sum.multiply_add(V::splat(1.0), V::load(total)).store(total);
                        }
                        sum.store(at.result.add(place));
                    }
                }
            }
        }
        WIDE * V::WIDTH
    }
}
