//! The number of electrodes, where it is known when compiling.
//!
//! Functions that run for every frame take it as `const WIDTH`. Firmware gives its model's, which
//! unrolls their loops and removes their checks; everything else gives [`ANY`].

pub(crate) const ANY: usize = 0;

#[inline(always)]
pub(crate) fn width<const WIDTH: usize>(electrodes: usize) -> usize {
    debug_assert!(WIDTH == ANY || WIDTH == electrodes);
    if WIDTH == ANY { electrodes } else { WIDTH }
}
