//! Dividing a count of frames, which a window needs a few times.

/// The quotient and the remainder. A microcontroller's routine for 64 bits takes 900 bytes of
/// flash, so there it is long division.
pub(crate) const fn divide(number: u64, by: u32) -> (u64, u32) {
    match cfg!(target_os = "none") {
        true => long_division(number, by),
        false => (number / by as u64, (number % by as u64) as u32),
    }
}

/// `by` is below 2³¹, which any rate in ticks is.
const fn long_division(number: u64, by: u32) -> (u64, u32) {
    let (high, mut low) = ((number >> 32) as u32, number as u32);
    if high == 0 {
        return ((low / by) as u64, low % by);
    }
    let (mut remainder, mut bit) = (high % by, 0);
    // Each turn moves a bit of the number out of `low`, and a bit of the quotient in.
    while bit < u32::BITS {
        (remainder, low) = (remainder << 1 | low >> 31, low << 1);
        if remainder >= by {
            (remainder, low) = (remainder - by, low | 1);
        }
        bit += 1;
    }
    (((high / by) as u64) << 32 | low as u64, remainder)
}

const _: () = {
    let (mut number, mut turn) = (u64::MAX, 0);
    while turn < 640 {
        number = number.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        let (shorter, by) = (number >> (turn % 64), (number as u32 >> (1 + turn % 31)) | 1);
        let (quotient, remainder) = long_division(shorter, by);
        assert!(quotient == shorter / by as u64 && remainder as u64 == shorter % by as u64);
        turn += 1;
    }
};
