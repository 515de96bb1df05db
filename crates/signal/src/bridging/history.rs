//! The latest frames, by age: the newest has the age 0.

use crate::Fault;
use crate::width::width;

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
    #[inline]
    pub fn extend<const WIDTH: usize>(&mut self, values: &mut [f32], frames: &[f32]) {
        let electrodes = width::<WIDTH>(self.electrodes);
        let kept = &frames[frames.len().saturating_sub(self.frames * electrodes)..];
        for frame in kept.chunks_exact(electrodes) {
            self.newest = if self.newest + 1 < self.frames { self.newest + 1 } else { 0 };
            values[self.newest * electrodes..][..electrodes].copy_from_slice(frame);
        }
    }

    /// Where the frame of this age starts among the values.
    pub fn start(&self, age: usize) -> usize {
        let row = if age <= self.newest { self.newest } else { self.newest + self.frames } - age;
        row * self.electrodes
    }
}
