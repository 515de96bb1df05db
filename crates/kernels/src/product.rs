//! `C = A · B` or `C += A · B` on strided views, in registers, with the widest vectors that the CPU has.
//!
//! A convolution is thousands of small products whose rows overlap in memory. A general library
//! would copy each one's operands first; this reads them where they lie.
#![allow(unsafe_code)]

#[cfg(target_arch = "aarch64")]
use std::arch::aarch64::*;
#[cfg(target_feature = "simd128")]
use std::arch::wasm32::*;
#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

use crate::LANES;
use crate::memory::reaches_within;
use crate::vector::Vector;

/// How many steps of `B` stay in the first-level cache while the rows of `A` pass over them.
const DEPTH_BLOCK: usize = 128;

/// Runs `work` compiled for wider vectors where the CPU has them. It gains only where all of it is
/// inlined, and it should own the numbers that it captures: borrowed ones keep a loop scalar.
#[inline(always)]
pub fn with_wide_vectors(work: impl FnOnce()) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn wide(work: impl FnOnce()) {
            work();
        }
        // SAFETY: AVX2 was just detected.
        return unsafe { wide(work) };
    }
    work();
}

/// The sizes and strides of one product. Its columns come in multiples of [`LANES`].
#[derive(Clone, Copy)]
pub struct Product {
    pub rows: usize,
    pub depth: usize,
    pub columns: usize,
    /// From one row of `A` to the next, and from one step of its depth to the next.
    pub a_strides: [usize; 2],
    pub b_pitch: usize,
    pub c_pitch: usize,
}

impl Product {
    /// Whether this CPU has one of the instruction sets that the product is tuned for.
    pub fn is_vectorised() -> bool {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            return true;
        }
        cfg!(any(target_arch = "aarch64", target_feature = "simd128"))
    }

    pub fn assign(self, a: &[f32], b: &[f32], c: &mut [f32]) {
        self.run(a, b, c, false);
    }

    pub fn accumulate(self, a: &[f32], b: &[f32], c: &mut [f32]) {
        self.run(a, b, c, true);
    }

    fn run(self, a: &[f32], b: &[f32], c: &mut [f32], adds: bool) {
        let Self { rows, depth, columns, a_strides, b_pitch, c_pitch } = self;
        assert!(columns.is_multiple_of(LANES));
        assert!(reaches_within(&[[rows, a_strides[0]], [depth, a_strides[1]]], 1, a.len()));
        assert!(reaches_within(&[[depth, b_pitch]], columns, b.len()));
        assert!(reaches_within(&[[rows, c_pitch]], columns, c.len()));
        let at = Corner { a: a.as_ptr(), b: b.as_ptr(), c: c.as_mut_ptr(), adds };
        // SAFETY: the assertions bound every access, and each instruction set is detected first.
        unsafe {
            #[cfg(target_arch = "x86_64")]
            if is_x86_feature_detected!("avx512f") {
                return self.with_avx512(at);
            } else if Self::is_vectorised() {
                return self.with_avx2(at);
            }
            #[cfg(target_arch = "aarch64")]
            self.panel::<float32x4_t, 6, 4>(at, 0);
            // A larger tile would not fit the sixteen registers that a browser has on x86-64.
            #[cfg(target_feature = "simd128")]
            self.panel::<v128, 4, 2>(at, 0);
            #[cfg(not(any(target_arch = "aarch64", target_feature = "simd128")))]
            self.panel::<[f32; 4], 3, 4>(at, 0);
        }
    }

    /// Runs every instruction set that this CPU has, each into its own copy of `c`.
    #[cfg(test)]
    pub(crate) fn on_each_instruction_set(
        self,
        a: &[f32],
        b: &[f32],
        c: &[f32],
        adds: bool,
    ) -> Vec<Vec<f32>> {
        let mut results = vec![c.to_vec(); 2];
        self.run(a, b, &mut results[0], adds);
        let corner =
            |c: &mut Vec<f32>| Corner { a: a.as_ptr(), b: b.as_ptr(), c: c.as_mut_ptr(), adds };
        // SAFETY: `run` has just checked the same bounds, and AVX2 is detected first.
        unsafe {
            self.panel::<[f32; 4], 3, 4>(corner(&mut results[1]), 0);
            #[cfg(target_arch = "x86_64")]
            if Self::is_vectorised() {
                results.push(c.to_vec());
                self.with_avx2(corner(&mut results[2]));
            }
        }
        results
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx512f")]
    unsafe fn with_avx512(self, at: Corner) {
        // SAFETY: the caller's bounds; each panel continues where the wider one stopped.
        unsafe {
            let done = self.panel::<__m512, 6, 4>(at, 0);
            let done = self.panel::<__m512, 12, 2>(at, done);
            self.panel::<__m512, 12, 1>(at, done);
        }
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2,fma")]
    unsafe fn with_avx2(self, at: Corner) {
        // SAFETY: the caller's bounds.
        unsafe { self.panel::<__m256, 6, 2>(at, 0) };
    }

    /// Covers the columns from `column` on with tiles of `WIDE` vectors, as far as they fit.
    #[inline(always)]
    unsafe fn panel<V: Vector, const TALL: usize, const WIDE: usize>(
        self,
        at: Corner,
        mut column: usize,
    ) -> usize {
        while column + WIDE * V::WIDTH <= self.columns {
            for step in (0..self.depth).step_by(DEPTH_BLOCK) {
                // SAFETY: `step` and `column` lie inside the product, and so do the tiles.
                unsafe {
                    let at = Corner {
                        a: at.a.add(step * self.a_strides[1]),
                        b: at.b.add(step * self.b_pitch + column),
                        c: at.c.add(column),
                        adds: at.adds || step > 0,
                    };
                    let block = Self { depth: DEPTH_BLOCK.min(self.depth - step), ..self };
                    // Two rows alone leave the CPU waiting, so six and two become four and four.
                    let held = if TALL == 6 && self.rows % 6 == 2 && self.rows > 2 { 8 } else { 0 };
                    let mut row =
                        Self { rows: self.rows - held, ..block }.tiles::<V, TALL, WIDE>(at, 0);
                    if TALL > 8 {
                        row = block.tiles::<V, 8, WIDE>(at, row);
                    }
                    if TALL > 4 {
                        row = block.tiles::<V, 4, WIDE>(at, row);
                    }
                    row = block.tiles::<V, 2, WIDE>(at, row);
                    block.tiles::<V, 1, WIDE>(at, row);
                }
            }
            column += WIDE * V::WIDTH;
        }
        column
    }

    /// Covers the rows from `row` on with tiles of `TALL` rows, as far as they fit.
    #[inline(always)]
    unsafe fn tiles<V: Vector, const TALL: usize, const WIDE: usize>(
        self,
        at: Corner,
        mut row: usize,
    ) -> usize {
        while row + TALL <= self.rows {
            // SAFETY: the tile's rows, steps and columns all lie inside the product.
            unsafe {
                let (a, c) = (at.a.add(row * self.a_strides[0]), at.c.add(row * self.c_pitch));
                let mut sums = [[V::splat(0.0); WIDE]; TALL];
                for step in 0..self.depth {
                    let mut b = [V::splat(0.0); WIDE];
                    for (index, b) in b.iter_mut().enumerate() {
                        *b = V::load(at.b.add(step * self.b_pitch + index * V::WIDTH));
                    }
                    for (line, sums) in sums.iter_mut().enumerate() {
                        let a =
                            V::splat(*a.add(line * self.a_strides[0] + step * self.a_strides[1]));
                        for (sum, b) in sums.iter_mut().zip(&b) {
                            *sum = a.multiply_add(*b, *sum);
                        }
                    }
                }
                for (line, sums) in sums.iter().enumerate() {
                    for (index, sum) in sums.iter().enumerate() {
                        let c = c.add(line * self.c_pitch + index * V::WIDTH);
                        match at.adds {
                            true => sum.multiply_add(V::splat(1.0), V::load(c)).store(c),
                            false => sum.store(c),
                        }
                    }
                }
            }
            row += TALL;
        }
        row
    }
}

#[derive(Clone, Copy)]
struct Corner {
    a: *const f32,
    b: *const f32,
    c: *mut f32,
    /// Whether `c` holds sums so far.
    adds: bool,
}
