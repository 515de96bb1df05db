//! What QEMU's boards share. Their amplifier is a simulated ADS1299, read by the real driver on
//! a timer's interrupt, and that timer is their watchdog too.

use core::sync::atomic::{AtomicU32, Ordering};

use embedded_hal::delay::DelayNs;
use embedded_hal::digital::InputPin;
use limbic_firmware::ads1299::{Ads1299, Simulator};
use limbic_firmware::application::WATCHDOG_SECONDS;
use limbic_firmware::protocol::Reset;

use crate::{reset, system};

/// How often the board must call [`on_timer`].
pub const TIMER_HERTZ: u32 = crate::settings::AMPLIFIER.rate.hertz();
const PERIOD_NANOSECONDS: u32 = 1_000_000_000 / TIMER_HERTZ;

/// The address of one of the board's registers, which holds a `T`.
pub struct Register<T = u32>(pub *mut T);

impl<T> Register<T> {
    pub fn read(&self) -> T {
        // SAFETY: every `Register` is one of this board's.
        unsafe { self.0.read_volatile() }
    }

    pub fn write(&self, value: T) {
        // SAFETY: as above, and none of them controls memory.
        unsafe { self.0.write_volatile(value) }
    }
}

struct Chip(Simulator);

// SAFETY: only whoever holds the driver touches the chip: the main loop or the interrupt.
unsafe impl Sync for Chip {}

static CHIP: Chip = Chip(Simulator::new(Simulator::EIGHT_CHANNELS));
static PERIODS_UNFED: AtomicU32 = AtomicU32::new(0);

pub type Amplifier = Ads1299<&'static Simulator, &'static Simulator, &'static Simulator>;

unsafe extern "C" {
    /// Zeros, unless a test has had QEMU put the amplifier's defects and a way to crash here.
    safe static _planted: [u8; 2];
}

pub fn amplifier() -> Amplifier {
    CHIP.0.plant(_planted[0]);
    Ads1299::new(&CHIP.0, &CHIP.0, &CHIP.0)
}

/// QEMU keeps no cause of its own. A planted crash happens here, and only once.
pub fn last_reset(noted: Option<Reset>) -> Reset {
    match (noted, _planted[1]) {
        (Some(cause), _) => cause,
        (None, 1) => panic!(),
        (None, 2) => loop {
            crate::cpu::sleep();
        },
        (None, _) => Reset::Power,
    }
}

pub fn feed_watchdog() {
    PERIODS_UNFED.store(0, Ordering::Relaxed);
}

pub fn on_timer(nanoseconds: impl FnOnce() -> u64) {
    /// When the next period is due, in the low bits of the board's clock, or 0 while stopped.
    static DUE: AtomicU32 = AtomicU32::new(0);
    let unfed = PERIODS_UNFED.load(Ordering::Relaxed) + 1;
    PERIODS_UNFED.store(unfed, Ordering::Relaxed);
    if unfed > WATCHDOG_SECONDS * TIMER_HERTZ {
        reset::after_hang();
    }
    if !system::is_sampling() {
        return DUE.store(0, Ordering::Relaxed);
    }
    // On a busy host QEMU merges a timer's interrupts, so the clock says how many periods passed.
    let now = nanoseconds() as u32;
    let mut due = match DUE.load(Ordering::Relaxed) {
        0 => now.wrapping_sub(PERIOD_NANOSECONDS / 2),
        due => due,
    };
    while now.wrapping_sub(due).cast_signed() >= 0 {
        due = due.wrapping_add(PERIOD_NANOSECONDS);
        simulate();
        if (&CHIP.0).is_low() == Ok(true) {
            system::on_data_ready();
        }
    }
    DUE.store(due, Ordering::Relaxed);
}

/// Puts noise on every electrode, and lets one sample period pass.
fn simulate() {
    static NOISE: AtomicU32 = AtomicU32::new(1);
    let microvolts = core::array::from_fn(|channel| {
        let noise = NOISE.load(Ordering::Relaxed).wrapping_mul(747_796_405).wrapping_add(1);
        NOISE.store(noise, Ordering::Relaxed);
        1000.0 * channel as f32 + 40.0 * (noise as i32 as f32 / i32::MAX as f32)
    });
    CHIP.0.apply(microvolts, 0);
    (&CHIP.0).delay_ns(PERIOD_NANOSECONDS);
}
