//! QEMU's `mps2-an386`: a Cortex-M4F with Arm's CMSDK peripherals. Its amplifier is a simulated
//! ADS1299, read by the real driver on a timer's interrupt.

use core::sync::atomic::{AtomicU32, Ordering};

use cortex_m::peripheral::NVIC;
use embedded_hal::delay::DelayNs;
use limbic_firmware::ads1299::{Ads1299, Simulator};
use limbic_firmware::application::{SAMPLE_RATE, WATCHDOG_SECONDS};
use limbic_firmware::protocol::BAUD;

use crate::{clock, system};

const HERTZ: u32 = 25_000_000;

const UART_DATA: Register = Register(0x4000_4000);
const UART_STATE: Register = Register(0x4000_4004);
const UART_CONTROL: Register = Register(0x4000_4008);
const UART_INTERRUPT_CLEAR: Register = Register(0x4000_400C);
const UART_DIVIDER: Register = Register(0x4000_4010);
const TIMER_CONTROL: Register = Register(0x4000_0000);
const TIMER_RELOAD: Register = Register(0x4000_0008);
const TIMER_INTERRUPT_CLEAR: Register = Register(0x4000_000C);
const WATCHDOG_LOAD: Register = Register(0x4000_8000);
const WATCHDOG_CONTROL: Register = Register(0x4000_8008);
const WATCHDOG_CLEAR: Register = Register(0x4000_800C);
const UART_INTERRUPT: i16 = 0;
const TIMER_INTERRUPT: i16 = 8;

struct Register(usize);

impl Register {
    fn read(&self) -> u32 {
        // SAFETY: every `Register` is one of this board's.
        unsafe { (self.0 as *const u32).read_volatile() }
    }

    fn write(&self, value: u32) {
        // SAFETY: as above, and none of them controls memory.
        unsafe { (self.0 as *mut u32).write_volatile(value) }
    }
}

struct Chip(Simulator);

// SAFETY: only whoever holds the driver touches the chip: the main loop or the interrupt.
unsafe impl Sync for Chip {}

static CHIP: Chip = Chip(Simulator::new(Simulator::EIGHT_CHANNELS));

pub type Amplifier = Ads1299<&'static Simulator, &'static Simulator, &'static Simulator>;

pub struct Hardware;

impl Hardware {
    pub fn start() -> (Self, Amplifier) {
        clock::start_systick(cortex_m::Peripherals::take().unwrap().SYST, HERTZ);
        WATCHDOG_LOAD.write(WATCHDOG_SECONDS * HERTZ);
        WATCHDOG_CONTROL.write(0b11);
        UART_DIVIDER.write(HERTZ / BAUD);
        // Transmitter, receiver and its interrupt. QEMU offers no input until DATA has been read.
        UART_CONTROL.write(0b1011);
        UART_DATA.read();
        TIMER_RELOAD.write(HERTZ / SAMPLE_RATE - 1);
        TIMER_CONTROL.write(0b1001);
        // SAFETY: no critical section relies on these being masked.
        unsafe { (*NVIC::PTR).iser[0].write(1 << UART_INTERRUPT | 1 << TIMER_INTERRUPT) };
        (Self, Ads1299::new(&CHIP.0, &CHIP.0, &CHIP.0))
    }

    pub fn nanoseconds(&self) -> u64 {
        clock::nanoseconds::<HERTZ>(clock::systick_counts)
    }

    pub fn send(&mut self, byte: u8) {
        while UART_STATE.read() & 1 != 0 {}
        UART_DATA.write(byte.into());
    }

    pub fn feed_watchdog(&mut self) {
        WATCHDOG_CLEAR.write(1);
    }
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
    (&CHIP.0).delay_us(1_000_000 / SAMPLE_RATE);
}

#[cortex_m_rt::exception]
unsafe fn DefaultHandler(interrupt: i16) {
    match interrupt {
        UART_INTERRUPT => {
            UART_INTERRUPT_CLEAR.write(0b10);
            while UART_STATE.read() & 0b10 != 0 {
                system::on_byte(UART_DATA.read() as u8);
            }
        }
        TIMER_INTERRUPT => {
            TIMER_INTERRUPT_CLEAR.write(1);
            system::on_data_ready(simulate);
        }
        // The watchdog, or a fault.
        _ => cortex_m::peripheral::SCB::sys_reset(),
    }
}
