//! QEMU's `virt`, with an RV32IMC core, a 16550 UART and SiFive's interrupt controllers.

mod emulated;

pub use emulated::Amplifier;
use emulated::{Register, TIMER_HERTZ};
use limbic_firmware::protocol::Reset;

use crate::{cpu, system};

/// The rate of the machine's timer.
const HERTZ: u32 = 10_000_000;
const PERIOD: u64 = (HERTZ / TIMER_HERTZ) as u64;

const FINISHER: Register = Register(0x0010_0000 as _);
const DEADLINE: [Register; 2] = [Register(0x0200_4000 as _), Register(0x0200_4004 as _)];
const TIME: [Register; 2] = [Register(0x0200_BFF8 as _), Register(0x0200_BFFC as _)];
const UART_PRIORITY: Register = Register((0x0C00_0000 + 4 * UART_SOURCE) as _);
const SOURCES_ENABLED: Register = Register(0x0C00_2000 as _);
const CLAIM: Register = Register(0x0C20_0004 as _);
const UART_DATA: Register<u8> = Register(0x1000_0000 as _);
const UART_INTERRUPTS: Register<u8> = Register(0x1000_0001 as _);
const UART_STATE: Register<u8> = Register(0x1000_0005 as _);
const UART_SOURCE: u32 = 10;
const TIMER_INTERRUPT: u32 = 7;
const EXTERNAL_INTERRUPT: u32 = 11;

pub struct Hardware;

impl Hardware {
    pub fn start() -> (Self, Amplifier) {
        UART_PRIORITY.write(1);
        SOURCES_ENABLED.write(1 << UART_SOURCE);
        UART_INTERRUPTS.write(1);
        set_deadline(read_wide(&TIME) + PERIOD);
        cpu::enable_interrupts(1 << TIMER_INTERRUPT | 1 << EXTERNAL_INTERRUPT);
        (Self, emulated::amplifier())
    }

    pub fn nanoseconds(&self) -> u64 {
        read_wide(&TIME) * u64::from(1_000_000_000 / HERTZ)
    }

    pub fn send(&mut self, byte: u8) {
        while UART_STATE.read() & 0x20 == 0 {}
        UART_DATA.write(byte);
    }

    pub fn feed_watchdog(&mut self) {
        emulated::feed_watchdog();
    }

    pub fn last_reset(&mut self, noted: Option<Reset>) -> Reset {
        emulated::last_reset(noted)
    }
}

/// Reads a counter that may carry between its two words.
fn read_wide([low, high]: &[Register; 2]) -> u64 {
    loop {
        let (upper, lower) = (high.read(), low.read());
        if high.read() == upper {
            return u64::from(upper) << 32 | u64::from(lower);
        }
    }
}

fn set_deadline(time: u64) {
    DEADLINE[1].write((time >> 32) as u32);
    DEADLINE[0].write(time as u32);
}

pub fn on_interrupt(interrupt: u32) {
    if interrupt == TIMER_INTERRUPT {
        set_deadline(read_wide(&DEADLINE) + PERIOD);
        return emulated::on_timer(|| Hardware.nanoseconds());
    }
    let source = CLAIM.read();
    while UART_STATE.read() & 1 != 0 {
        system::on_byte(UART_DATA.read());
    }
    CLAIM.write(source);
}

pub fn reset() -> ! {
    loop {
        FINISHER.write(0x7777);
    }
}
