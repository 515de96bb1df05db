//! What every format gives to the [`Reader`](crate::Reader).

use limbic_signal::Fault;

use crate::context::Context;
use crate::error::{Attempt, refuse};
use crate::limits::{BLOCK_VALUES, MAX_LOST_FRAMES};
use crate::montage::Montage;

/// The frames of one open recording.
pub(crate) trait Source: Send {
    /// Appends frames of every electrode in the montage, in microvolts; none only at the end.
    fn read(&mut self, frames: &mut Vec<f32>, context: &mut Context) -> Attempt<()>;

    /// The number of frames, where it is known before they are read.
    fn length(&self) -> Option<u64> {
        None
    }
}

/// A recording whose header has been read.
pub(crate) struct Opened {
    pub format: String,
    pub montage: Montage,
    pub rate: f64,
    pub source: Box<dyn Source>,
}

/// Lost frames that are still to be handed over. A long gap goes out a block at a time.
#[derive(Default)]
pub(crate) struct Gap {
    pending: u64,
    total: u64,
}

impl Gap {
    pub(crate) fn add(&mut self, frames: u64) -> Attempt<()> {
        self.total = self.total.saturating_add(frames);
        if self.total > MAX_LOST_FRAMES {
            refuse!(
                "its clock skips {} samples, and gaps may total {MAX_LOST_FRAMES}; \
                 correct the times, or split the file where they jump",
                self.total
            );
        }
        self.pending += frames;
        Ok(())
    }

    /// Appends as much of the gap as fits in a block, and says whether all of it is out.
    pub(crate) fn drain(&mut self, electrodes: usize, frames: &mut Vec<f32>) -> bool {
        if self.pending > 0 {
            let count = self.pending.min((BLOCK_VALUES / electrodes) as u64);
            frames.resize(frames.len() + count as usize * electrodes, Fault::Gap.mark());
            self.pending -= count;
        }
        self.pending == 0
    }
}

/// Narrows a value, and marks one that is not a finite number as missing.
pub(crate) fn sample(microvolts: f64) -> f32 {
    let value = microvolts as f32;
    if value.is_finite() { value } else { Fault::Missing.mark() }
}
