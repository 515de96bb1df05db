//! How much memory the sections of a 32-bit, little-endian ELF file take.

const WRITABLE: u32 = 1;
const ALLOCATED: u32 = 2;
/// The type of a section that has no contents in the file.
const NO_BITS: u32 = 8;

/// Bytes of flash and of RAM. Initialised data takes both.
pub fn sizes(elf: &[u8]) -> Option<(u64, u64)> {
    let half = |at: usize| Some(usize::from(u16::from_le_bytes(*elf.get(at..)?.first_chunk()?)));
    let word = |at: usize| Some(u32::from_le_bytes(*elf.get(at..)?.first_chunk()?));
    let (table, entry_bytes, entries) = (word(0x20)? as usize, half(0x2E)?, half(0x30)?);
    let (mut flash, mut ram) = (0, 0);
    for entry in (0..entries).map(|index| table + index * entry_bytes) {
        let (kind, flags, bytes) =
            (word(entry + 4)?, word(entry + 8)?, u64::from(word(entry + 20)?));
        if flags & ALLOCATED != 0 {
            flash += if kind == NO_BITS { 0 } else { bytes };
            ram += if kind == NO_BITS || flags & WRITABLE != 0 { bytes } else { 0 };
        }
    }
    Some((flash, ram))
}
