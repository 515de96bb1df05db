//! The annotation lists of EDF+.

use crate::text::{decode, finite};

/// Begins an annotation such as `BAD_offset Fp1=-3100 O2=0`, with which a live recording moves
/// the range of electrodes that drifted out of it. MNE leaves out what is marked `BAD`.
pub(crate) const OFFSET_NOTE: &str = "BAD_offset";

/// A time, and the texts that belong to it.
pub(super) struct List<'a> {
    pub onset: f64,
    pub duration: f64,
    /// Some may be empty.
    pub texts: Vec<&'a [u8]>,
}

impl List<'_> {
    /// Reads a signed onset, which may have a duration after it.
    fn at(time: &[u8]) -> Option<Self> {
        let mut times = time.split(|&byte| byte == 0x15).map(|time| finite(&decode(time)));
        let onset = times.next()?.filter(|_| matches!(time.first(), Some(b'+' | b'-')))?;
        Some(Self { onset, duration: times.next().flatten().unwrap_or(0.0), texts: Vec::new() })
    }

    /// Whether this is the record's own time, which an empty first text shows.
    pub(super) fn keeps_time(&self) -> bool {
        self.texts.first().is_none_or(|text| text.is_empty())
    }
}

/// The lists in one record's annotation signal. The first gives the record's own time.
pub(super) fn lists(bytes: &[u8]) -> impl Iterator<Item = List<'_>> {
    bytes.split(|&byte| byte == 0).filter(|part| !part.is_empty()).flat_map(run_together)
}

/// Some programs leave out the zero byte between lists. A text may look like a time too, as a
/// rating of `+1` does, so a time begins a list only between two texts.
fn run_together(bytes: &[u8]) -> Vec<List<'_>> {
    let bytes = bytes.strip_suffix(b"\x14").unwrap_or(bytes);
    let mut parts = bytes.split(|&byte| byte == 0x14).peekable();
    let Some(mut list) = parts.next().and_then(List::at) else { return Vec::new() };
    let mut lists = Vec::new();
    while let Some(part) = parts.next() {
        match List::at(part).filter(|_| !list.texts.is_empty() && parts.peek().is_some()) {
            Some(next) => lists.push(std::mem::replace(&mut list, next)),
            None => list.texts.push(part),
        }
    }
    lists.push(list);
    lists
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_signed_number_is_a_time_or_a_text_by_its_place() {
        let bytes = b"+2\x14\x14+2.5\x151\x14go\x14+3\x14-1\x14\0+4\x14rating\x14+1\x14\0\0";
        let found: Vec<_> =
            lists(bytes).map(|list| (list.onset, list.duration, list.texts.join(&b' '))).collect();
        let expected =
            [(2.0, 0.0, ""), (2.5, 1.0, "go"), (3.0, 0.0, "-1"), (4.0, 0.0, "rating +1")];
        assert_eq!(found, expected.map(|(onset, duration, text)| (onset, duration, text.into())));
    }
}
