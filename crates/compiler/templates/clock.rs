//! Time since reset: a count of timer interrupts, and how far the timer is into the next.
#![allow(dead_code, reason = "each board uses only part of this")]

use core::sync::atomic::{AtomicU32, Ordering};

pub const TICKS_PER_SECOND: u32 = 100;
const TICK_NANOSECONDS: u64 = 1_000_000_000 / TICKS_PER_SECOND as u64;

/// The low and the high word of the count.
static TICKS: [AtomicU32; 2] = [const { AtomicU32::new(0) }; 2];

/// Call this from the timer's interrupt.
pub fn tick() {
    // Nothing else writes them, and not every core can add atomically.
    let (low, carried) = TICKS[0].load(Ordering::SeqCst).overflowing_add(1);
    TICKS[0].store(low, Ordering::SeqCst);
    TICKS[1].store(TICKS[1].load(Ordering::SeqCst) + u32::from(carried), Ordering::SeqCst);
}

/// The time, given a timer that counts `HERTZ` and how to read its counts since the last tick.
pub fn nanoseconds<const HERTZ: u32>(counts: impl Fn() -> u32) -> u64 {
    loop {
        let [low, high] = [0, 1].map(|word| TICKS[word].load(Ordering::SeqCst));
        let fraction = (u64::from(counts()) * const { (1_000_000_000 << 16) / HERTZ as u64 }) >> 16;
        if TICKS[0].load(Ordering::SeqCst) == low {
            return (u64::from(high) << 32 | u64::from(low)) * TICK_NANOSECONDS + fraction;
        }
    }
}
