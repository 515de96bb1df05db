//! A note in RAM that outlives a reset, and says what caused it.
#![allow(dead_code, reason = "each board uses only part of this")]

use limbic_firmware::protocol::Reset;

/// After power-up, RAM is unlikely to hold any of these by chance.
const PANIC: u32 = 0x5EED_DEAD;
const FAULT: u32 = 0x5EED_FA17;
const WATCHDOG: u32 = 0x5EED_D066;

#[repr(C)]
struct Note {
    cause: u32,
    line: u32,
    file_len: u32,
    /// The end of its path.
    file: [u8; 40],
}

unsafe extern "C" {
    /// `memory.x` keeps it apart from what start-up clears.
    static mut _reset_note: Note;
}

/// What the firmware noted before the last reset, if anything. Only the first call finds it.
pub fn take() -> Option<Reset<'static>> {
    let note = &raw mut _reset_note;
    // SAFETY: any bits are a valid note, and its file is written again only just before a reset.
    let (cause, note) = unsafe { ((&raw mut (*note).cause).replace(0), &*note) };
    match cause {
        PANIC => {
            Some(Reset::Panic { file: note.file.get(..note.file_len as usize)?, line: note.line })
        }
        FAULT => Some(Reset::Fault),
        WATCHDOG => Some(Reset::Watchdog),
        _ => None,
    }
}

pub fn after_fault() -> ! {
    note_and_reset(FAULT, &[], 0)
}

/// For a board whose watchdog is software.
pub fn after_hang() -> ! {
    note_and_reset(WATCHDOG, &[], 0)
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo<'_>) -> ! {
    let (file, line) = info.location().map_or(("", 0), |place| (place.file(), place.line()));
    note_and_reset(PANIC, file.as_bytes(), line)
}

fn note_and_reset(cause: u32, path: &[u8], line: u32) -> ! {
    let mut note = Note { cause, line, file_len: 0, file: [0; 40] };
    let end = path.iter().skip(path.len().saturating_sub(note.file.len()));
    for (slot, byte) in note.file.iter_mut().zip(end) {
        *slot = *byte;
        note.file_len += 1;
    }
    // SAFETY: the program ends here, so nothing reads an earlier note again.
    unsafe { (&raw mut _reset_note).write_volatile(note) };
    crate::cpu::reset()
}
