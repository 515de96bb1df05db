//! A note in RAM that outlives a reset, and says what caused it.
#![allow(dead_code, reason = "each board uses only part of this")]

use limbic_firmware::protocol::{CALLERS, Reset};

use crate::cpu;

/// After power-up, RAM is unlikely to hold any of these by chance.
const PANIC: u32 = 0x5EED_DEAD;
const FAULT: u32 = 0x5EED_FA17;
const WATCHDOG: u32 = 0x5EED_D066;

#[repr(C)]
struct Note {
    cause: u32,
    callers: [u32; CALLERS],
}

unsafe extern "C" {
    /// `memory.x` keeps it apart from what start-up clears.
    static mut _reset_note: Note;
}

/// What the firmware noted before the last reset, if anything. Only the first call finds it.
pub fn take() -> Option<Reset> {
    // SAFETY: any bits are a valid note.
    let Note { cause, callers } = unsafe { (&raw const _reset_note).read_volatile() };
    leave(Note { cause: 0, callers });
    match cause {
        PANIC => Some(Reset::Panic { callers }),
        FAULT => Some(Reset::Fault),
        WATCHDOG => Some(Reset::Watchdog),
        _ => None,
    }
}

fn leave(note: Note) {
    // SAFETY: nothing refers to the note.
    unsafe { (&raw mut _reset_note).write_volatile(note) };
}

pub fn after_fault() -> ! {
    leave(Note { cause: FAULT, callers: [0; CALLERS] });
    cpu::reset()
}

/// For a board whose watchdog is software.
pub fn after_hang() -> ! {
    leave(Note { cause: WATCHDOG, callers: [0; CALLERS] });
    cpu::reset()
}

/// It notes addresses, since the files and lines of every check would take 5 KB of flash.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    leave(Note { cause: PANIC, callers: cpu::callers() });
    cpu::reset()
}
