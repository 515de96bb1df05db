//! One stream's samples, a chunk at a time.

use std::fs::File;
use std::io::BufReader;
use std::ops::Range;

use super::clock::Correction;
use super::index::{Stream, contents, count, take};
use crate::error::{Attempt, damaged};

pub(super) struct Samples {
    pub stream: Stream,
    chunks: std::vec::IntoIter<Range<u64>>,
    correction: Correction,
    time: f64,
}

impl Samples {
    pub(super) fn new(mut stream: Stream) -> Self {
        let (chunks, correction) =
            (std::mem::take(&mut stream.chunks).into_iter(), Correction::new(&stream.offsets));
        Self { stream, chunks, correction, time: f64::NAN }
    }

    /// Visits each sample's time and bytes: one part for each string, or one for all the
    /// numbers. Gives `false` at the end.
    pub(super) fn read_chunk(
        &mut self,
        file: &mut BufReader<File>,
        visit: &mut impl FnMut(f64, &[&[u8]]),
    ) -> Attempt<bool> {
        let Some(chunk) = self.chunks.next() else { return Ok(false) };
        let bytes = contents(file, &chunk)?;
        let (mut rest, mut parts) = (&bytes[..], Vec::new());
        for _ in 0..count(&mut rest)? {
            self.time = match take(&mut rest)? {
                [0] if self.stream.rate > 0.0 => self.time + 1.0 / self.stream.rate,
                [0] => self.time,
                [8] => f64::from_le_bytes(take(&mut rest)?),
                [other] => damaged!("a timestamp claims to be {other} bytes long"),
            };
            parts.clear();
            for _ in 0..if self.stream.scalar.is_some() { 1 } else { self.stream.width } {
                let length = match self.stream.scalar {
                    Some(scalar) => scalar.bytes() * self.stream.width,
                    None => count(&mut rest)? as usize,
                };
                let Some(part) = rest.split_off(..length) else {
                    damaged!("a chunk holds fewer samples than it claims")
                };
                parts.push(part);
            }
            visit(self.correction.apply(self.time, chunk.start), &parts);
        }
        Ok(true)
    }
}
