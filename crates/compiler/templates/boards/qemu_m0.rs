//! QEMU's `microbit`, given more memory: a Cortex-M0 with the nRF51's peripherals.

mod emulated;

use cortex_m::peripheral::NVIC;
pub use emulated::Amplifier;
use emulated::{Register, TIMER_HERTZ};
use limbic_firmware::protocol::Reset;

use crate::{clock, cpu, reset, system};

const HERTZ: u32 = 16_000_000;

const UART_START_RECEIVER: Register = Register(0x4000_2000 as _);
const UART_START_TRANSMITTER: Register = Register(0x4000_2008 as _);
const UART_RECEIVED: Register = Register(0x4000_2108 as _);
const UART_SENT: Register = Register(0x4000_211C as _);
const UART_INTERRUPT_SET: Register = Register(0x4000_2304 as _);
const UART_ENABLE: Register = Register(0x4000_2500 as _);
const UART_INPUT: Register = Register(0x4000_2518 as _);
const UART_OUTPUT: Register = Register(0x4000_251C as _);
const TIMER_START: Register = Register(0x4000_8000 as _);
const TIMER_CAPTURE: Register = Register(0x4000_8040 as _);
const TIMER_MATCHED: Register = Register(0x4000_8140 as _);
const TIMER_INTERRUPT_SET: Register = Register(0x4000_8304 as _);
const TIMER_WIDTH: Register = Register(0x4000_8508 as _);
const TIMER_MATCH: Register = Register(0x4000_8540 as _);
const UART_INTERRUPT: i16 = 2;
const TIMER_INTERRUPT: i16 = 8;

pub struct Hardware;

impl Hardware {
    pub fn start() -> (Self, Amplifier) {
        let mut systick = cortex_m::Peripherals::take().unwrap().SYST;
        cpu::start_systick(&mut systick, HERTZ);
        systick.enable_interrupt();
        UART_ENABLE.write(4);
        UART_INTERRUPT_SET.write(1 << 2);
        UART_START_RECEIVER.write(1);
        UART_START_TRANSMITTER.write(1);
        // 32 bits.
        TIMER_WIDTH.write(3);
        TIMER_MATCH.write(HERTZ / TIMER_HERTZ);
        TIMER_INTERRUPT_SET.write(1 << 16);
        TIMER_START.write(1);
        // SAFETY: no critical section relies on these being masked.
        unsafe { (*NVIC::PTR).iser[0].write(1 << UART_INTERRUPT | 1 << TIMER_INTERRUPT) };
        (Self, emulated::amplifier())
    }

    pub fn nanoseconds(&self) -> u64 {
        clock::nanoseconds::<HERTZ>(cpu::systick_counts)
    }

    pub fn send(&mut self, byte: u8) {
        UART_SENT.write(0);
        UART_OUTPUT.write(byte.into());
        while UART_SENT.read() == 0 {}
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
            while UART_RECEIVED.read() != 0 {
                UART_RECEIVED.write(0);
                system::on_byte(UART_INPUT.read() as u8);
            }
        }
        TIMER_INTERRUPT => {
            // From now on: a match that had already passed would never come.
            TIMER_CAPTURE.write(1);
            TIMER_MATCH.write(TIMER_MATCH.read().wrapping_add(HERTZ / TIMER_HERTZ));
            TIMER_MATCHED.write(0);
            emulated::on_timer(|| Hardware.nanoseconds());
        }
        _ => reset::after_fault(),
    }
}
