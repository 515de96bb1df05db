//! The top of a text recording: titles and comments, the header row, and the first rows.

use limbic_signal::Electrode;

use super::cells::{DELIMITERS, finite, number, split_unit, texts};
use super::code_page::{code_page, decode_as};
use super::decode::decode;
use crate::channel::with_note;

use super::lines::Lines;
use crate::Unit;
use crate::error::{Attempt, quoted, refuse};
use crate::limits::MAX_LINE_BYTES;

/// This many rows of numbers in a run show that the samples have begun.
const CONVINCING_ROWS: usize = 8;
const MAX_PREAMBLE_LINES: usize = 1000;

pub(super) type Line = (u64, Vec<u8>);

/// The position of the line that names the most electrodes, and its delimiter.
type NamedLine = (usize, u8);

pub(super) struct Preamble {
    /// The lines above the header.
    pub notes: Vec<String>,
    pub header: Option<Vec<String>>,
    /// A row of units under the header.
    pub units: Vec<String>,
    pub delimiter: u8,
    /// The lines that were read past the header.
    pub rows: Vec<Line>,
}

impl Preamble {
    pub(super) fn read(lines: &mut Lines) -> Attempt<Self> {
        let (mut above, named) = read_top(lines)?;
        let (mut rows, delimiter) = match named {
            Some((at, delimiter)) => (above.split_off(at + 1), delimiter),
            None => split_unnamed(&mut above)?,
        };
        let is_header = |(_, line): &mut Line| {
            named.is_some()
                || (!is_comment(line)
                    && 2 * count(line, delimiter).1 > count(&rows[0].1, delimiter).1)
        };
        let mut header = above.pop_if(is_header).map(|(_, line)| labels(&line, delimiter, &rows));
        let first = rows.first().map(|(_, line)| texts(line, delimiter)).unwrap_or_default();
        let mut units = Vec::new();
        if first.iter().any(|cell| cell == "-" || Unit::parse(cell).is_some())
            && !first.iter().any(|c| is_numeric(c))
        {
            rows.remove(0);
            units = first;
        } else if header.is_none() && is_numbering(&first) {
            rows.remove(0);
            header = Some(first);
        }
        drop_opening_zeros(&mut rows, delimiter);
        let notes = above.iter().map(|(_, line)| decode(line).into_owned()).collect();
        Ok(Self { notes, header, units, delimiter, rows })
    }

    /// The lines of the notes and the rows.
    pub(super) fn lines(&self) -> impl Iterator<Item = &[u8]> {
        self.notes.iter().map(String::as_bytes).chain(self.rows.iter().map(|(_, line)| &line[..]))
    }

    /// The cells of each row that was read.
    pub(super) fn cells(&self) -> Vec<Vec<String>> {
        let rows = self.rows.iter().filter(|(_, line)| !is_comment(line) && !is_blank(line));
        rows.map(|(_, line)| texts(line, self.delimiter)).collect()
    }
}

/// The cells of a header, in the code page that it and the first rows seem to be in.
fn labels(line: &[u8], delimiter: u8, rows: &[Line]) -> Vec<String> {
    if std::str::from_utf8(line).is_ok() {
        return texts(line, delimiter);
    }
    let lines: Vec<&[u8]> = rows.iter().map(|(_, row)| &row[..]).chain([line]).collect();
    let decoded = decode_as(code_page(&lines.join(&b'\n')), line);
    texts(decoded.as_ref().map_or(line, String::as_bytes), delimiter)
}

/// Some programs write out their empty buffer before the first sample. Zeros may be a sample too,
/// so they go only where a clock or an offset then starts far from zero.
fn drop_opening_zeros(rows: &mut Vec<Line>, delimiter: u8) {
    let numbers = |(_, line): &Line| -> Vec<Option<f64>> {
        texts(line, delimiter).iter().map(|cell| finite(cell)).collect()
    };
    let is_zeros = |row: &&Line| {
        let numbers: Vec<f64> = numbers(row).into_iter().flatten().collect();
        numbers.len() > 1 && numbers.iter().all(|number| *number == 0.0)
    };
    let zeros = rows.iter().take_while(is_zeros).count();
    let [first, second, ..] = &rows[zeros..] else { return };
    let starts_far = |pair: (Option<f64>, Option<f64>)| match pair {
        (Some(first), Some(second)) => first.abs() > 100.0 * (second - first).abs().max(1.0),
        _ => false,
    };
    if numbers(first).into_iter().zip(numbers(second)).any(starts_far) {
        rows.drain(..zeros);
    }
}

/// The lines up to the first samples.
fn read_top(lines: &mut Lines) -> Attempt<(Vec<Line>, Option<NamedLine>)> {
    let (mut top, mut named, mut most, mut run, mut bytes) = (Vec::new(), None, 1, 0, 0);
    while run < CONVINCING_ROWS && top.len() < MAX_PREAMBLE_LINES && bytes < 4 * MAX_LINE_BYTES {
        let Some((number, line)) = lines.next()? else { break };
        if memchr::memchr_iter(0, line).count() > 1
            || line.starts_with(b"0       ") && line.len() >= 256
        {
            refuse!(
                "is not text, nor a file in EDF, BDF, BrainVision, EEGLAB, FIF or XDF format; \
                 export it as EDF or CSV (a pipe can carry only text)"
            );
        }
        bytes += line.len() + 1;
        if is_blank(line) {
            // Among the samples, an empty row may stand for a lost one.
            top.extend((named.is_some() && run > 0).then(|| (number, line.to_vec())));
            continue;
        }
        let (electrodes, delimiter) = electrodes_in(line);
        let (numbers, cells) = count(line, named.map_or_else(|| delimiter_of(line), |(_, d)| d));
        // A comment in JSON may name a port O1.
        if electrodes >= most && numbers < electrodes && !line.starts_with(b"# {") {
            (named, most, run) = (Some((top.len(), delimiter)), electrodes, 0);
        } else if !is_comment(line) && (2 * numbers > cells || (named.is_some() && numbers > 0)) {
            run += 1;
        } else {
            run = 0;
        }
        top.push((number, line.to_vec()));
    }
    Ok((top, named))
}

/// Takes the rows of samples from the end of `lines`, where no header names electrodes.
fn split_unnamed(lines: &mut Vec<Line>) -> Attempt<(Vec<Line>, u8)> {
    let Some((_, top)) = lines.first() else { refuse!("is empty; record or export it again") };
    let Some(last) = lines.iter().rposition(|(_, line)| count(line, delimiter_of(line)).0 > 0)
    else {
        refuse!(
            "holds no rows of numbers (it begins {}); give a recording in EDF, BDF, \
             BrainVision, EEGLAB, FIF, XDF or CSV format",
            quoted(&decode(top))
        );
    };
    // The very last line may be cut short.
    let typical = (last.saturating_sub(1)..=last).map(|at| &lines[at].1);
    let counted = typical.map(|line| (count(line, delimiter_of(line)).0, delimiter_of(line)));
    let (numbers, delimiter) = counted.max().unwrap_or((1, b','));
    let is_text = |(_, line): &Line| is_comment(line) || 2 * count(line, delimiter).0 <= numbers;
    let first = lines[..last].iter().rposition(is_text).map_or(0, |at| at + 1);
    Ok((lines.split_off(first), delimiter))
}

fn is_blank(line: &[u8]) -> bool {
    line.iter().all(|byte| b" \t,;\"".contains(byte))
}

pub(super) fn is_comment(line: &[u8]) -> bool {
    const SPREADSHEET_ERRORS: [&[u8]; 6] = [b"N/A", b"DIV/", b"VALUE!", b"REF!", b"NAME?", b"NUM!"];
    match line {
        [b'#', rest @ ..] => !SPREADSHEET_ERRORS.iter().any(|error| rest.starts_with(error)),
        _ => matches!(line, [b'%', ..] | [b'/', b'/', ..]),
    }
}

/// A number, a date or a time.
fn is_numeric(cell: &str) -> bool {
    number(cell.as_bytes()).is_some()
        || (cell.starts_with(|c: char| c.is_ascii_digit()) && cell.contains(':'))
}

/// The numeric cells of a line, and all the cells that are not empty.
pub(super) fn count(line: &[u8], delimiter: u8) -> (usize, usize) {
    let cells = texts(line, delimiter);
    let filled = cells.iter().filter(|cell| !cell.is_empty());
    (filled.clone().filter(|cell| is_numeric(cell)).count(), filled.count())
}

/// The delimiter that turns most of a line into numbers. Commas lose a tie: they may be decimal.
pub(super) fn delimiter_of(line: &[u8]) -> u8 {
    let present = DELIMITERS.into_iter().filter(|delimiter| line.contains(delimiter));
    let mostly_numbers = |&delimiter: &u8| {
        let (numbers, cells) = count(line, delimiter);
        numbers >= 2 && 2 * numbers > cells
    };
    present.clone().find(mostly_numbers).or(present.clone().find(|&d| d != b' ')).unwrap_or(b',')
}

/// The most electrodes that any delimiter finds in a line, and that delimiter.
fn electrodes_in(line: &[u8]) -> (usize, u8) {
    let score = |&delimiter: &u8| {
        let cells = texts(line, delimiter);
        let is_named = |cell: &&String| {
            Electrode::parse(split_unit(cell).0).is_some() || with_note(cell).is_some()
        };
        let named = cells.iter().filter(is_named).count();
        // A sentence may mention an electrode; a header with spaces is mostly electrodes.
        match delimiter {
            b' ' if 2 * named < cells.len() => (0, 0),
            b' ' => (named, 0),
            _ => (named, cells.len()),
        }
    };
    let best = DELIMITERS.into_iter().rev().max_by_key(score).unwrap_or(b',');
    (score(&best).0, best)
}

/// pandas heads unnamed columns with 0, 1, 2 and so on.
fn is_numbering(cells: &[String]) -> bool {
    let numbered = cells.iter().skip_while(|cell| cell.is_empty());
    cells.len() >= 3 && numbered.enumerate().all(|(index, cell)| *cell == index.to_string())
}
