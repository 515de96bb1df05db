//! The Cortex-M4 instructions that the compiler does not choose by itself, and what they mean on
//! any other processor. A word holds two `i16` or four `i8`, lowest first.

pub(super) use chosen::*;

#[cfg(all(feature = "cortex-m4", target_arch = "arm"))]
mod chosen {
    use core::arch::asm;

    // None of the integer instructions is marked pure. That keeps them in order, which is what
    // lets a tile fit the twelve free registers.

    #[inline(always)]
    pub unsafe fn load_2(from: &mut *const u32) -> [u32; 2] {
        let (a, b);
        // SAFETY: the caller vouches for two aligned words.
        unsafe {
            asm!("ldm {}!, {{r4, r5}}", inout(reg) *from, out("r4") a, out("r5") b,
                options(readonly, nostack, preserves_flags));
        }
        [a, b]
    }

    #[inline(always)]
    pub unsafe fn load_2_unaligned(from: &mut *const u32) -> [u32; 2] {
        let (a, b);
        // SAFETY: the caller vouches for eight bytes, and `ldr` takes any address.
        unsafe {
            asm!("ldr r4, [{0}], #4", "ldr r5, [{0}], #4", inout(reg) *from, out("r4") a, out("r5") b,
                options(readonly, nostack, preserves_flags));
        }
        [a, b]
    }

    #[inline(always)]
    pub unsafe fn load_4(from: &mut *const u32) -> [u32; 4] {
        let (a, b, c, d);
        // SAFETY: the caller vouches for four aligned words.
        unsafe {
            asm!("ldm {}!, {{r0-r3}}", inout(reg) *from,
                out("r0") a, out("r1") b, out("r2") c, out("r3") d,
                options(readonly, nostack, preserves_flags));
        }
        [a, b, c, d]
    }

    #[inline(always)]
    pub fn add_products(mut sum: i32, a: u32, b: u32) -> i32 {
        // SAFETY: it touches only its operands and the sticky overflow flag.
        unsafe {
            asm!("smlad {0}, {1}, {2}, {0}", inout(reg) sum, in(reg) a, in(reg) b,
                options(nomem, nostack));
        }
        sum
    }

    #[inline(always)]
    pub fn widen<const ROTATION: u32>(bytes: u32) -> u32 {
        let halves;
        // SAFETY: it touches only its operands.
        unsafe {
            asm!("sxtb16 {}, {}, ror #{}", lateout(reg) halves, in(reg) bytes, const ROTATION,
                options(nomem, nostack, preserves_flags));
        }
        halves
    }

    #[inline(always)]
    pub fn sqrt(mut x: f32) -> f32 {
        // SAFETY: it touches only its operand and `s0`. Rust refuses floating-point operands
        // on a processor without doubles.
        unsafe {
            asm!("vmov s0, {0}", "vsqrt.f32 s0, s0", "vmov {0}, s0", inout(reg) x, out("s0") _,
                options(pure, nomem, nostack));
        }
        x
    }
}

#[cfg(not(all(feature = "cortex-m4", target_arch = "arm")))]
mod chosen {
    pub use libm::sqrtf as sqrt;
    pub use {load as load_2, load as load_2_unaligned, load as load_4};

    /// Reads words and steps past them.
    ///
    /// # Safety
    /// `from` must point at `N` words.
    pub unsafe fn load<const N: usize>(from: &mut *const u32) -> [u32; N] {
        // SAFETY: the caller vouches for the words.
        let words = unsafe { from.cast::<[u32; N]>().read_unaligned() };
        *from = from.wrapping_add(N);
        words
    }

    /// Adds the product of the low halves and that of the high halves.
    pub fn add_products(sum: i32, a: u32, b: u32) -> i32 {
        let product = |shift: u32| i32::from((a >> shift) as i16) * i32::from((b >> shift) as i16);
        sum.wrapping_add(product(0)).wrapping_add(product(16))
    }

    /// Sign-extends bytes 0 and 2, or with a rotation of 8, bytes 1 and 3.
    pub fn widen<const ROTATION: u32>(bytes: u32) -> u32 {
        let half = |shift: u32| u32::from((bytes >> (ROTATION + shift)) as i8 as u16) << shift;
        half(0) | half(16)
    }
}
