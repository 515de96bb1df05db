//! Cells and the numbers in them.

use std::ops::Range;

use super::decode::decode;
use crate::Unit;

/// What separates cells, in order of preference. A space stands for any run of spaces.
pub(crate) const DELIMITERS: [u8; 5] = *b"\t;,| ";
#[rustfmt::skip]
const ABSENT: [&str; 14] = [
    "", "nan", "na", "n/a", "#n/a", "null", "none", "nil", "-", "--", "?", ".", "<na>", "missing",
];

/// Finds the cells of `line`, without their quotes or the spaces around them.
pub(super) fn split(line: &[u8], delimiter: u8, cells: &mut Vec<Range<usize>>) {
    cells.clear();
    let padding = |byte: u8| byte == b' ' || (byte == b'\t' && delimiter != b'\t');
    let mut start = 0;
    loop {
        while start < line.len() && padding(line[start]) {
            start += 1;
        }
        let closing =
            if line.get(start) == Some(&b'"') { closing_quote(line, start) } else { None };
        let mut end = closing.unwrap_or(start);
        while end < line.len() && line[end] != delimiter {
            end += 1;
        }
        let mut last = end;
        while last > start && padding(line[last - 1]) {
            last -= 1;
        }
        cells.push(if closing.is_some_and(|at| at + 1 == last) {
            start + 1..last - 1
        } else {
            start..last
        });
        if end == line.len() {
            return;
        }
        start = end + 1;
    }
}

fn closing_quote(line: &[u8], opening: usize) -> Option<usize> {
    let mut at = opening + 1;
    loop {
        at += memchr::memchr(b'"', &line[at..])?;
        if line.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}

/// A cell as text.
pub(super) fn text_of(cell: &[u8]) -> String {
    let invisible = |c: char| c.is_whitespace() || matches!(c, '\u{FEFF}' | '\u{200B}' | '\x1A');
    decode(cell).trim_matches(invisible).replace("\"\"", "\"")
}

/// The cells of `line` as text.
pub(super) fn texts(line: &[u8], delimiter: u8) -> Vec<String> {
    let mut cells = Vec::new();
    split(line, delimiter, &mut cells);
    cells.into_iter().map(|cell| text_of(&line[cell])).collect()
}

/// Whether a cell is one of the usual ways to write "no value".
pub(crate) fn is_absent(text: &str) -> bool {
    ABSENT.iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// Reads a number with a decimal point or comma, and with or without grouped thousands.
#[inline]
pub(crate) fn number(cell: &[u8]) -> Option<f64> {
    fast_float2::parse(cell).ok().or_else(|| local_number(cell))
}

/// As [`number`], for text that must be finite.
pub(crate) fn finite(text: &str) -> Option<f64> {
    number(text.as_bytes()).filter(|value| value.is_finite())
}

fn local_number(cell: &[u8]) -> Option<f64> {
    // A decimal comma fills whole files, so it is read without allocating.
    let mut plain = [0; 40];
    if let (Some(comma), Some(plain)) = (memchr::memchr(b',', cell), plain.get_mut(..cell.len())) {
        plain.copy_from_slice(cell);
        plain[comma] = b'.';
        if let Ok(value) = fast_float2::parse(plain) {
            return Some(value);
        }
    }
    let text = text_of(cell).replace(['\u{2212}', '\u{2013}'], "-");
    let text = text.trim_start_matches('\'');
    let point = text.rfind(['.', ',']).filter(|&at| !text[..at].contains(&text[at..=at]));
    let (whole, fraction) = point.map_or((text, ""), |at| (&text[..at], &text[at + 1..]));
    let mut groups = whole.split(['.', ',', ' ', '\'', '\u{2019}', '\u{A0}', '\u{202F}']);
    let mut digits = groups.next()?.to_owned();
    for group in groups {
        if group.len() != 3 || digits.is_empty() {
            return None;
        }
        digits.push_str(group);
    }
    if point.is_some() {
        digits = format!("{digits}.{fraction}");
    }
    fast_float2::parse(digits).ok()
}

/// Parts `Fp1 (mV)` or `Fp1_uV` into its name and unit.
pub(super) fn split_unit(label: &str) -> (&str, &str) {
    let parted = label.rsplit_once(['(', '[', '_', ' ', '/', '-']);
    match parted.filter(|(_, unit)| Unit::parse(unit).is_some()) {
        Some((name, unit)) => (name.trim_end(), unit),
        None => (label, ""),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_in_any_locale() {
        let same = ["-4237.5", "-4237,5", "-4.237,5", "-4,237.5", "\u{2212}4 237,5", "-4,2375E3"];
        for text in same {
            assert_eq!(finite(text), Some(-4237.5), "{text}");
        }
        for text in ["", "1.2.3", "12 5", "1,5 uV", "0x10", "12:30", "inf", "1,2,3"] {
            assert_eq!(finite(text), None, "{text}");
        }
    }

    #[test]
    fn quotes_protect_delimiters() {
        assert_eq!(texts(br#" a ,"b,""c""" ,,"d"#, b','), ["a", "b,\"c\"", "", "\"d"]);
        assert_eq!(texts(b"  1   2 3", b' '), ["1", "2", "3"]);
    }
}
