//! What every Cortex-M has: start-up, sleep, faults and SysTick.
#![allow(dead_code, reason = "each board uses only part of this")]

use cortex_m::peripheral::{SCB, SYST, syst::SystClkSource};

use crate::clock;

#[cortex_m_rt::entry]
fn main() -> ! {
    // SAFETY: this is the reset handler.
    unsafe { crate::start() }
}

#[cortex_m_rt::exception(trampoline = false)]
unsafe fn HardFault() -> ! {
    crate::reset::after_fault()
}

#[cortex_m_rt::exception]
fn SysTick() {
    clock::tick();
}

pub fn without_interrupts<T>(work: impl FnOnce() -> T) -> T {
    cortex_m::interrupt::free(|_| work())
}

/// It ends when an interrupt is pending, even while they are off.
pub fn sleep() {
    cortex_m::asm::wfi();
}

pub fn reset() -> ! {
    SCB::sys_reset()
}

/// Starts SysTick on a processor that runs at `hertz`. Its interrupt makes it the clock.
pub fn start_systick(systick: &mut SYST, hertz: u32) {
    systick.set_clock_source(SystClkSource::Core);
    systick.set_reload(hertz / clock::TICKS_PER_SECOND - 1);
    systick.clear_current();
    systick.enable_counter();
}

pub fn systick_counts() -> u32 {
    SYST::get_reload() - SYST::get_current()
}

/// Busy waiting on a processor that runs at `HERTZ`. It works inside an interrupt too.
///
/// It watches SysTick, since the cycles that a counted loop takes depend on the chip.
pub struct Delay<const HERTZ: u32>;

impl<const HERTZ: u32> embedded_hal::delay::DelayNs for Delay<HERTZ> {
    fn delay_ns(&mut self, nanoseconds: u32) {
        let mut left = nanoseconds.div_ceil(1000) * (HERTZ / 1_000_000);
        let (period, mut before) = (SYST::get_reload() + 1, SYST::get_current());
        while left > 0 {
            let now = SYST::get_current();
            left = left.saturating_sub((before + period - now) % period);
            before = now;
        }
    }
}
