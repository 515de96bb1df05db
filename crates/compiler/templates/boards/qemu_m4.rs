//! QEMU's `mps2-an386`: a Cortex-M4F with Arm's CMSDK peripherals.

mod emulated;

use cortex_m::peripheral::NVIC;
pub use emulated::Amplifier;
use emulated::{Register, TIMER_HERTZ};
use limbic_firmware::protocol::{BAUD, Reset};

use crate::{clock, cpu, reset, system};

const HERTZ: u32 = 25_000_000;

const UART_DATA: Register = Register(0x4000_4000 as _);
const UART_STATE: Register = Register(0x4000_4004 as _);
const UART_CONTROL: Register = Register(0x4000_4008 as _);
const UART_INTERRUPT_CLEAR: Register = Register(0x4000_400C as _);
const UART_DIVIDER: Register = Register(0x4000_4010 as _);
const TIMER_CONTROL: Register = Register(0x4000_0000 as _);
const TIMER_RELOAD: Register = Register(0x4000_0008 as _);
const TIMER_INTERRUPT_CLEAR: Register = Register(0x4000_000C as _);
const UART_INTERRUPT: i16 = 0;
const TIMER_INTERRUPT: i16 = 8;

pub struct Hardware;

impl Hardware {
    pub fn start() -> (Self, Amplifier) {
        let mut systick = cortex_m::Peripherals::take().unwrap().SYST;
        cpu::start_systick(&mut systick, HERTZ);
        systick.enable_interrupt();
        UART_DIVIDER.write(HERTZ / BAUD);
        // Transmitter, receiver and its interrupt. QEMU offers no input until DATA has been read.
        UART_CONTROL.write(0b1011);
        UART_DATA.read();
        TIMER_RELOAD.write(HERTZ / TIMER_HERTZ - 1);
        TIMER_CONTROL.write(0b1001);
        // SAFETY: no critical section relies on these being masked.
        unsafe { (*NVIC::PTR).iser[0].write(1 << UART_INTERRUPT | 1 << TIMER_INTERRUPT) };
        (Self, emulated::amplifier())
    }

    pub fn nanoseconds(&self) -> u64 {
        clock::nanoseconds::<HERTZ>(cpu::systick_counts)
    }

    pub fn send(&mut self, byte: u8) {
        while UART_STATE.read() & 1 != 0 {}
        UART_DATA.write(byte.into());
    }

    pub fn feed_watchdog(&mut self) {
        emulated::feed_watchdog();
    }

    pub fn last_reset(&mut self, noted: Option<Reset>) -> Reset {
        emulated::last_reset(noted)
    }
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
            emulated::on_timer(|| Hardware.nanoseconds());
        }
        _ => reset::after_fault(),
    }
}
