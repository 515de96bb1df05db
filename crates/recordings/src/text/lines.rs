//! Lines from a stream, the same however its bytes are chunked.

use std::io::{ErrorKind, Read};

use encoding_rs::{Decoder, UTF_8};

use super::decode::{SNIFF_BYTES, sniff};
use crate::error::{Attempt, refuse};
use crate::limits::MAX_LINE_BYTES;

const READ_BYTES: usize = 1 << 16;

/// Splits at LF, CRLF or CR. UTF-16 becomes UTF-8, and other bytes pass unchanged.
pub(super) struct Lines {
    stream: Box<dyn Read + Send>,
    utf16: Option<Decoder>,
    chunk: Vec<u8>,
    buffer: Vec<u8>,
    start: usize,
    /// Where the search for the end of the line goes on from.
    searched: usize,
    after_return: bool,
    ended: bool,
    number: u64,
}

impl Lines {
    pub(super) fn new(mut stream: Box<dyn Read + Send>) -> Attempt<Self> {
        let mut first = Vec::new();
        stream.by_ref().take(SNIFF_BYTES as u64).read_to_end(&mut first)?;
        let (encoding, mark) = sniff(&first)?;
        let mut lines = Self {
            stream,
            utf16: (encoding != UTF_8).then(|| encoding.new_decoder_without_bom_handling()),
            chunk: first.split_off(mark),
            buffer: Vec::new(),
            start: 0,
            searched: 0,
            after_return: false,
            ended: false,
            number: 0,
        };
        lines.append(lines.chunk.len());
        lines.chunk.resize(READ_BYTES, 0);
        Ok(lines)
    }

    fn append(&mut self, count: usize) {
        let Some(decoder) = &mut self.utf16 else {
            return self.buffer.extend_from_slice(&self.chunk[..count]);
        };
        // Two bytes become three at most, and the decoder may hold half a pair from before.
        let mut text = String::with_capacity(2 * count + 16);
        let _ = decoder.decode_to_string(&self.chunk[..count], &mut text, false);
        self.buffer.extend_from_slice(text.as_bytes());
    }

    /// Whether [`next`](Self::next) can answer without waiting for the stream.
    pub(super) fn is_ready(&mut self) -> bool {
        if self.after_return && self.start < self.buffer.len() {
            self.after_return = false;
            self.start += usize::from(self.buffer[self.start] == b'\n');
            self.searched = self.start;
        }
        let rest = &self.buffer[self.searched..];
        self.searched += match rest.first() {
            Some(b'\n' | b'\r') => 0,
            _ => memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len()),
        };
        self.searched < self.buffer.len() || self.ended
    }

    /// The next line, without its ending, and its number from 1.
    pub(super) fn next(&mut self) -> Attempt<Option<(u64, &[u8])>> {
        while !self.is_ready() && self.searched - self.start <= MAX_LINE_BYTES {
            self.buffer.drain(..self.start);
            self.searched -= std::mem::take(&mut self.start);
            match self.stream.read(&mut self.chunk) {
                Ok(0) => self.ended = true,
                Ok(count) => self.append(count),
                Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
                Err(cause) => return Err(cause.into()),
            }
        }
        let line = self.start..self.searched;
        self.number += 1;
        if line.len() > MAX_LINE_BYTES {
            refuse!(
                "line {} is longer than {MAX_LINE_BYTES} bytes; \
                 a text recording needs a row for each sample and a column for each electrode",
                self.number
            );
        }
        match self.buffer.get(line.end) {
            None if line.is_empty() => return Ok(None),
            None => {}
            Some(&ending) => {
                self.after_return = ending == b'\r';
                self.searched += 1;
            }
        }
        self.start = self.searched;
        Ok(Some((self.number, without_brackets(&self.buffer[line]))))
    }
}

/// The inside of a row that a program printed as a list, such as `[1, 2]`, `(1, 2),` or `[[1 2]`.
fn without_brackets(line: &[u8]) -> &[u8] {
    let Some(b'[' | b'(') = line.trim_ascii_start().first() else { return line };
    let Some(first) = line.iter().position(|byte| !b"[( ".contains(byte)) else { return line };
    let last = line.iter().rposition(|byte| !b"]), ".contains(byte)).unwrap_or(0);
    let is_closed = line[last..].iter().any(|byte| b"])".contains(byte));
    let is_list =
        is_closed && first <= last && !line[first..last].iter().any(|byte| b"[(".contains(byte));
    if is_list { &line[first..=last] } else { line }
}
