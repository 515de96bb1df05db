//! Time since reset: a count of timer interrupts, and how far the timer is into the next.
#![allow(dead_code, reason = "each board uses only part of this")]

use core::sync::atomic::{AtomicU32, Ordering};

use cortex_m::peripheral::{SYST, syst::SystClkSource};

pub const TICKS_PER_SECOND: u32 = 100;
const TICK_NANOSECONDS: u64 = 1_000_000_000 / TICKS_PER_SECOND as u64;

/// The low and the high word of the count.
static TICKS: [AtomicU32; 2] = [const { AtomicU32::new(0) }; 2];

/// Call this from the timer's interrupt.
pub fn tick() {
    if TICKS[0].fetch_add(1, Ordering::SeqCst) == u32::MAX {
        TICKS[1].fetch_add(1, Ordering::SeqCst);
    }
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

/// Makes SysTick the timer, on a processor that runs at `hertz`.
pub fn start_systick(mut systick: SYST, hertz: u32) {
    systick.set_clock_source(SystClkSource::Core);
    systick.set_reload(hertz / TICKS_PER_SECOND - 1);
    systick.clear_current();
    systick.enable_interrupt();
    systick.enable_counter();
}

pub fn systick_counts() -> u32 {
    SYST::get_reload() - SYST::get_current()
}

#[cortex_m_rt::exception]
fn SysTick() {
    tick();
}

/// Busy waiting on a processor that runs at `HERTZ`. It works inside an interrupt too.
pub struct Delay<const HERTZ: u32>;

impl<const HERTZ: u32> embedded_hal::delay::DelayNs for Delay<HERTZ> {
    fn delay_ns(&mut self, nanoseconds: u32) {
        cortex_m::asm::delay(nanoseconds.div_ceil(1000) * (HERTZ / 1_000_000));
    }
}
