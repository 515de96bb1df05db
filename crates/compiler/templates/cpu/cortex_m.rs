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

/// An address in each of the calls that led here, innermost first. Each frame starts with the
/// frame before it and its return address, and `r7` points at the latest.
pub fn callers<const COUNT: usize>() -> [u32; COUNT] {
    let mut callers = [0; COUNT];
    let mut frame: *const [u32; 2];
    // SAFETY: it only reads a register.
    unsafe { core::arch::asm!("mov {}, r7", out(reg) frame, options(nomem, nostack)) };
    for caller in &mut callers {
        let stack = crate::system::stack();
        if !frame.is_aligned() || !(stack.start..stack.end - 4).contains(&frame.addr()) {
            break;
        }
        // SAFETY: both words lie within the stack.
        let [earlier, returns_to] = unsafe { frame.read_volatile() };
        // Less the Thumb bit, and back into the call, which may end its function.
        (frame, *caller) = (earlier as _, returns_to.wrapping_sub(3));
    }
    callers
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
