//! The vectors of each instruction set.
#![allow(unsafe_code)]

#[cfg(target_arch = "aarch64")]
use std::arch::aarch64::*;
#[cfg(target_feature = "simd128")]
use std::arch::wasm32::*;
#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

/// Callers have detected the type's instruction set, and pass pointers to `WIDTH` values.
pub(crate) trait Vector: Copy {
    const WIDTH: usize = size_of::<Self>() / size_of::<f32>();

    unsafe fn splat(value: f32) -> Self;
    unsafe fn multiply_add(self, factor: Self, sum: Self) -> Self;

    #[inline(always)]
    unsafe fn load(from: *const f32) -> Self {
        // SAFETY: the trait's contract.
        unsafe { from.cast::<Self>().read_unaligned() }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut f32) {
        // SAFETY: the trait's contract.
        unsafe { to.cast::<Self>().write_unaligned(self) }
    }
}

impl<const WIDTH: usize> Vector for [f32; WIDTH] {
    #[inline(always)]
    unsafe fn splat(value: f32) -> Self {
        [value; WIDTH]
    }

    #[inline(always)]
    unsafe fn multiply_add(self, factor: Self, sum: Self) -> Self {
        std::array::from_fn(|lane| self[lane] * factor[lane] + sum[lane])
    }
}

macro_rules! x86_vector {
    ($vector:ty, $splat:ident, $multiply_add:ident) => {
        #[cfg(target_arch = "x86_64")]
        impl Vector for $vector {
            #[inline(always)]
            unsafe fn splat(value: f32) -> Self {
                // SAFETY: the trait's contract.
                unsafe { $splat(value) }
            }

            #[inline(always)]
            unsafe fn multiply_add(self, factor: Self, sum: Self) -> Self {
                // SAFETY: the trait's contract.
                unsafe { $multiply_add(self, factor, sum) }
            }
        }
    };
}

x86_vector!(__m256, _mm256_set1_ps, _mm256_fmadd_ps);
x86_vector!(__m512, _mm512_set1_ps, _mm512_fmadd_ps);

#[cfg(target_arch = "aarch64")]
impl Vector for float32x4_t {
    #[inline(always)]
    unsafe fn splat(value: f32) -> Self {
        // SAFETY: every 64-bit Arm has NEON.
        unsafe { vdupq_n_f32(value) }
    }

    #[inline(always)]
    unsafe fn multiply_add(self, factor: Self, sum: Self) -> Self {
        // SAFETY: every 64-bit Arm has NEON.
        unsafe { vfmaq_f32(sum, self, factor) }
    }
}

/// Fused multiply-adds are not in every browser, so this multiplies and then adds.
#[cfg(target_feature = "simd128")]
impl Vector for v128 {
    #[inline(always)]
    unsafe fn splat(value: f32) -> Self {
        f32x4_splat(value)
    }

    #[inline(always)]
    unsafe fn multiply_add(self, factor: Self, sum: Self) -> Self {
        f32x4_add(f32x4_mul(self, factor), sum)
    }
}
