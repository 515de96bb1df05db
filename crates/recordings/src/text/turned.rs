//! A table with a row for each electrode, as `numpy.savetxt` writes EEG.

use std::fs::File;
use std::io::{Read, Seek};

use super::cells::split;
use super::preamble::{count, delimiter_of, is_comment};
use super::rewritten;
use crate::context::Context;
use crate::error::Attempt;
use crate::limits::MAX_TEXT_BYTES;

/// A row with fewer numbers than this is taken for one sample, however short the file is.
const LEAST_SAMPLES: usize = 300;

fn rows(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let bytes = bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes);
    let lines = bytes.split(|byte| b"\r\n".contains(byte)).map(<[u8]>::trim_ascii);
    lines.filter(|line| !line.is_empty() && !is_comment(line))
}

/// Whether a file that begins so has rows that are long enough to be electrodes.
pub(super) fn may_be(start: &[u8]) -> bool {
    rows(start).take(2).any(|row| count(row, delimiter_of(row)).0 >= LEAST_SAMPLES)
}

/// The table with its rows as columns, if they are far fewer than its columns. Otherwise the file.
pub(super) fn upright(mut file: File, context: &mut Context) -> Attempt<File> {
    let mut bytes = Vec::new();
    if file.metadata()?.len() <= MAX_TEXT_BYTES {
        file.read_to_end(&mut bytes)?;
        file.rewind()?;
    }
    let Some(last) = rows(&bytes).last() else { return Ok(file) };
    let (delimiter, mut cells) = (delimiter_of(last), Vec::new());
    split(last, delimiter, &mut cells);
    let samples = cells.len();
    if 2 * rows(&bytes).count() > samples {
        return Ok(file);
    }
    let mut columns = Vec::new();
    for row in rows(&bytes) {
        split(row, delimiter, &mut cells);
        // A title is short, and a row that lacks only some samples is an electrode all the same.
        if 2 * cells.len() > samples {
            columns.push((row, std::mem::take(&mut cells)));
        }
    }
    let longest = columns.iter().map(|(_, cells)| cells.len()).max().unwrap_or(0);
    if longest > 2 * samples {
        return Ok(file);
    }
    context.warn(format!(
        "has {} rows of {longest} values, so each row is read as a channel",
        columns.len()
    ));
    rewritten(|table| {
        for sample in 0..longest {
            for (column, (row, cells)) in columns.iter().enumerate() {
                table.write_all(if column == 0 { b"" } else { b"\t" })?;
                table.write_all(cells.get(sample).map_or(b"NaN", |cell| &row[cell.clone()]))?;
            }
            table.write_all(b"\n")?;
        }
        Ok(())
    })
}
