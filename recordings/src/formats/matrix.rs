//! Samples that lie in one plain matrix, on disk or in memory.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use crate::arrays::Scalar;
use crate::error::Attempt;
use crate::limits::BLOCK_VALUES;
use crate::montage::Pick;
use crate::source::{Context, Source, sample};

/// A binary file with no header.
pub(super) struct MatrixFile {
    pub file: File,
    pub scalar: Scalar,
    pub big_endian: bool,
    pub channels: usize,
    /// The samples to read from each channel.
    pub frames: u64,
    /// Whether each channel's samples lie together, one channel after another.
    pub by_channel: bool,
    pub picks: Vec<Pick>,
    pub position: u64,
}

impl MatrixFile {
    fn values(&mut self, first: u64, count: usize) -> Attempt<Vec<f64>> {
        let (mut bytes, mut values) = (vec![0; count * self.scalar.bytes()], Vec::new());
        self.file.seek(SeekFrom::Start(first * self.scalar.bytes() as u64))?;
        self.file.read_exact(&mut bytes)?;
        self.scalar.decode(&bytes, self.big_endian, &mut values, |value| value);
        Ok(values)
    }
}

impl Source for MatrixFile {
    fn read(&mut self, frames: &mut Vec<f32>, _: &mut Context) -> Attempt<()> {
        let count =
            (self.frames - self.position).min((BLOCK_VALUES / self.channels) as u64) as usize;
        if self.by_channel {
            let width = self.picks.len();
            let mut block = vec![0.0; count * width];
            for index in 0..width {
                let Pick { channel, scale, .. } = self.picks[index];
                let values = self.values(channel as u64 * self.frames + self.position, count)?;
                for (frame, value) in block.chunks_exact_mut(width).zip(values) {
                    frame[index] = sample(value * scale);
                }
            }
            frames.append(&mut block);
        } else {
            let values =
                self.values(self.position * self.channels as u64, count * self.channels)?;
            for frame in values.chunks_exact(self.channels) {
                frames
                    .extend(self.picks.iter().map(|pick| sample(frame[pick.channel] * pick.scale)));
            }
        }
        self.position += count as u64;
        Ok(())
    }
}

/// A recording that had to be read whole. `value` gives a pick's microvolts in a frame.
pub(super) struct Held<F> {
    pub value: F,
    pub frames: std::ops::Range<usize>,
    pub picks: Vec<Pick>,
}

impl<F: Fn(usize, &Pick) -> f32 + Send> Source for Held<F> {
    fn read(&mut self, frames: &mut Vec<f32>, _: &mut Context) -> Attempt<()> {
        for frame in self.frames.by_ref().take(BLOCK_VALUES / self.picks.len()) {
            frames.extend(self.picks.iter().map(|pick| (self.value)(frame, pick)));
        }
        Ok(())
    }
}
