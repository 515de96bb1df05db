//! What a Cyton writes to its SD card: a counter and each channel's counts, in hexadecimal.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};

use super::rewritten;
use crate::context::Context;
use crate::error::Attempt;

/// The note above the table that it becomes.
pub(super) const TITLE: &str = "%OpenBCI SD card";
/// A reference of 4.5 V over 23 bits, at the board's default gain of 24.
const MICROVOLTS_PER_COUNT: f64 = 4.5e6 / 24.0 / 8_388_607.0;
/// The card's file is made at its full size first, so it may end in megabytes without a line's end.
const LONGEST_LINE: u64 = 256;

/// A row's counter and its 8 or 16 counts. The accelerometer's shorter cells may follow them.
fn row(line: &[u8]) -> Option<(u32, Vec<i32>)> {
    let hexadecimal = |cell: &str, digits: usize| {
        let fits = cell.len() == digits && cell.bytes().all(|byte| byte.is_ascii_hexdigit());
        u32::from_str_radix(cell, 16).ok().filter(|_| fits)
    };
    let mut cells = std::str::from_utf8(line).ok()?.split(',').map(str::trim);
    let counter = hexadecimal(cells.next()?, 2)?;
    let signed = |code: u32| (code << 8).cast_signed() >> 8;
    let counts: Vec<i32> = cells.map_while(|cell| hexadecimal(cell, 6)).map(signed).collect();
    [8, 16].contains(&counts.len()).then_some((counter, counts))
}

/// Whether some of a file's first lines are such rows. Decimal counts may have six digits too.
pub(super) fn is_among<'a>(lines: impl Iterator<Item = &'a [u8]>) -> bool {
    let has_letters = |line: &&[u8]| line.iter().any(|byte| (b'A'..=b'F').contains(byte));
    lines.take(64).filter(has_letters).filter_map(row).count() >= 4
}

/// The same rows in microvolts. The counter shows where a row was damaged.
pub(super) fn as_table(file: File, context: &mut Context) -> Attempt<File> {
    context.warn("holds counts, which are read at the board's default gain of 24");
    let (mut file, mut line, mut width) = (BufReader::new(file), Vec::new(), None);
    rewritten(|table| {
        while file.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut line)? > 0 {
            let parsed = row(&line);
            line.clear();
            let Some((counter, counts)) = parsed else { continue };
            if width.is_none() {
                let names = (0..counts.len()).map(|channel| format!(",EXG Channel {channel}"));
                writeln!(table, "{TITLE}\nSample Index{}", names.collect::<String>())?;
            }
            if *width.get_or_insert(counts.len()) == counts.len() {
                write!(table, "{counter}")?;
                for count in counts {
                    write!(table, ",{:.4}", f64::from(count) * MICROVOLTS_PER_COUNT)?;
                }
                writeln!(table)?;
            }
        }
        Ok(())
    })
}
