//! The latest frames, by age: the newest has the age 0.

use crate::Fault;

pub(super) struct History {
    electrodes: usize,
    frames: usize,
    /// The row of the newest frame.
    newest: usize,
}

impl History {
    /// A history in `values`, before which everything is missing.
    pub fn new(electrodes: usize, values: &mut [f32]) -> Self {
        values.fill(Fault::Missing.mark());
        Self { electrodes, frames: values.len() / electrodes, newest: 0 }
    }

    /// Adds whole frames, oldest first.
    pub fn extend(&mut self, values: &mut [f32], frames: &[f32]) {
        let kept = &frames[frames.len().saturating_sub(self.frames * self.electrodes)..];
        for frame in kept.chunks_exact(self.electrodes) {
            self.newest = if self.newest + 1 < self.frames { self.newest + 1 } else { 0 };
            values[self.start(0)..][..self.electrodes].copy_from_slice(frame);
        }
    }

    /// Where the frame of this age starts among the values.
    pub fn start(&self, age: usize) -> usize {
        let row = if age <= self.newest { self.newest } else { self.newest + self.frames } - age;
        row * self.electrodes
    }
}
