//! Samples that lie in one plain matrix, on disk or in memory.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

use crate::arrays::Scalar;
use crate::channel::Pick;
use crate::context::Context;
use crate::error::Attempt;
use crate::limits::BLOCK_VALUES;
use crate::source::{Source, sample};

/// Where a matrix lies in a file, and how it is stored.
#[derive(Clone, Copy)]
pub(super) struct Matrix {
    /// The position of its first byte.
    pub start: u64,
    pub scalar: Scalar,
    pub big_endian: bool,
    pub channels: usize,
    /// The samples in each channel.
    pub frames: u64,
    /// Whether each channel's samples lie together, one channel after another.
    pub by_channel: bool,
}

impl Matrix {
    fn values(&self, mut file: &File, first: u64, count: usize) -> Attempt<Vec<f64>> {
        let (mut bytes, mut values) = (vec![0; count * self.scalar.bytes()], Vec::new());
        file.seek(SeekFrom::Start(self.start + first * self.scalar.bytes() as u64))?;
        file.read_exact(&mut bytes)?;
        self.scalar.decode(&bytes, self.big_endian, &mut values, |value| value);
        Ok(values)
    }

    /// Appends a block of the matrix from its frame `first` on, and returns the number of
    /// frames. `time` gives the seconds of each frame of the block.
    pub(super) fn read(
        &self,
        file: &File,
        first: u64,
        picks: &[Pick],
        time: impl Fn(usize) -> f64,
        frames: &mut Vec<f32>,
        context: &mut Context,
    ) -> Attempt<u64> {
        let count = (self.frames - first).min((BLOCK_VALUES / self.channels) as u64) as usize;
        if self.by_channel {
            let column = |channel| self.values(file, channel as u64 * self.frames + first, count);
            let start = frames.len();
            frames.resize(start + count * picks.len(), 0.0);
            for (index, pick) in picks.iter().enumerate() {
                let block = frames[start..].chunks_exact_mut(picks.len());
                for (frame, value) in block.zip(column(pick.channel)?) {
                    frame[index] = sample(value * pick.scale);
                }
            }
            for line in &mut context.triggers.lines {
                for (at, value) in column(line.channel)?.into_iter().enumerate() {
                    line.push(time(at), value)?;
                }
            }
        } else {
            let values = self.values(file, first * self.channels as u64, count * self.channels)?;
            for (at, frame) in values.chunks_exact(self.channels).enumerate() {
                frames.extend(picks.iter().map(|pick| sample(frame[pick.channel] * pick.scale)));
                context.triggers.scan(time(at), |channel| frame[channel])?;
            }
        }
        Ok(count as u64)
    }
}

/// A binary file with no header.
pub(super) struct MatrixFile {
    file: File,
    matrix: Matrix,
    picks: Vec<Pick>,
    rate: f64,
    position: u64,
}

impl MatrixFile {
    pub(super) fn new(file: File, matrix: Matrix, picks: Vec<Pick>, rate: f64) -> Self {
        Self { file, matrix, picks, rate, position: 0 }
    }
}

impl Source for MatrixFile {
    fn read(&mut self, frames: &mut Vec<f32>, context: &mut Context) -> Attempt<()> {
        let (first, rate) = (self.position, self.rate);
        let time = |at: usize| (first + at as u64) as f64 / rate;
        self.position += self.matrix.read(&self.file, first, &self.picks, time, frames, context)?;
        Ok(())
    }

    fn length(&self) -> Option<u64> {
        Some(self.matrix.frames)
    }
}

/// A recording that had to be read whole. `value` takes a frame, a channel and a scale.
pub(super) struct Held<F> {
    pub value: F,
    /// Those that have not been read.
    pub frames: Range<usize>,
    pub picks: Vec<Pick>,
    pub rate: f64,
}

impl<F: Fn(usize, usize, f64) -> f32 + Send> Source for Held<F> {
    fn read(&mut self, frames: &mut Vec<f32>, context: &mut Context) -> Attempt<()> {
        for frame in self.frames.by_ref().take(BLOCK_VALUES / self.picks.len()) {
            let value = |channel: usize, scale: f64| (self.value)(frame, channel, scale);
            frames.extend(self.picks.iter().map(|pick| value(pick.channel, pick.scale)));
            context
                .triggers
                .scan(frame as f64 / self.rate, |channel| value(channel, 1.0).into())?;
        }
        Ok(())
    }

    fn length(&self) -> Option<u64> {
        Some(self.frames.end as u64)
    }
}
