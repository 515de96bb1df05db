//! From frames at a device's rate to judged windows at a model's rate.

use crate::quality::RailDetector;
use crate::{Quality, Resampler};

/// How a stream is cut into windows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Windowing {
    /// Values in each frame.
    pub electrodes: usize,
    /// The rate of the frames pushed, in hertz.
    pub input_rate: f64,
    /// The rate of the windows, in hertz.
    pub rate: f64,
    /// Samples in a window.
    pub samples: usize,
    /// Samples from one window's start to the next.
    pub hop: usize,
}

impl Windowing {
    /// The length of the first buffer that [`Windower::new`] takes.
    pub const fn resampler_len(&self) -> usize {
        Resampler::storage_len(self.electrodes, self.input_rate, self.rate)
    }

    /// The length of the second buffer that [`Windower::new`] takes.
    pub const fn window_len(&self) -> usize {
        self.electrodes * (self.samples + RailDetector::STATE + 1)
    }
}

/// One complete window.
#[derive(Clone, Copy, Debug)]
pub struct Window<'a> {
    /// Counts from 0. The window starts at `index * hop / rate` seconds.
    pub index: u64,
    /// Microvolts, as `[electrode][sample]`.
    pub values: &'a [f32],
    /// Whether it can be classified.
    pub quality: Quality,
}

/// Checks, resamples and windows a stream. For lost frames, push frames of
/// [`Fault::Gap.mark()`](crate::Fault::mark), so that later times stay true.
pub struct Windower<S> {
    detector: RailDetector,
    resampler: Resampler<S>,
    storage: S,
    cutter: Cutter,
}

impl<S: AsMut<[f32]>> Windower<S> {
    /// Gives `None` for an empty window or hop, a rate that the [`Resampler`] refuses, or
    /// buffers shorter than [`Windowing::resampler_len`] and [`Windowing::window_len`].
    pub fn new(windowing: Windowing, resampler: S, mut window: S) -> Option<Self> {
        let Windowing { electrodes, input_rate, rate, samples, hop } = windowing;
        if samples == 0 || hop == 0 || window.as_mut().len() < windowing.window_len() {
            return None;
        }
        window.as_mut().fill(0.0);
        Some(Self {
            resampler: Resampler::new(electrodes, input_rate, rate, resampler)?,
            detector: RailDetector::new(input_rate),
            storage: window,
            cutter: Cutter { electrodes, samples, hop, filled: 0, skip: 0, index: 0 },
        })
    }

    /// Takes whole frames, one after another, and calls `emit` with each window they complete.
    /// Values after the last whole frame are ignored.
    pub fn push(&mut self, frames: &[f32], mut emit: impl FnMut(Window<'_>)) {
        let electrodes = self.cutter.electrodes;
        let (window, rest) = self.storage.as_mut().split_at_mut(electrodes * self.cutter.samples);
        let (marked, state) = rest.split_at_mut(electrodes);
        for frame in frames.chunks_exact(electrodes) {
            self.detector.mark(frame, state, marked);
            self.resampler.push(marked, |frame| self.cutter.push(frame, window, &mut emit));
        }
    }

    /// Ends the stream, and emits the windows that were waiting in the resampler.
    pub fn finish(&mut self, mut emit: impl FnMut(Window<'_>)) {
        let window = &mut self.storage.as_mut()[..self.cutter.electrodes * self.cutter.samples];
        self.resampler.finish(|frame| self.cutter.push(frame, window, &mut emit));
    }
}

struct Cutter {
    electrodes: usize,
    samples: usize,
    hop: usize,
    filled: usize,
    /// Frames to drop before the next window, when the hop is longer than a window.
    skip: usize,
    index: u64,
}

impl Cutter {
    fn push(&mut self, frame: &[f32], window: &mut [f32], emit: &mut impl FnMut(Window<'_>)) {
        if self.skip > 0 {
            self.skip -= 1;
            return;
        }
        for (slot, &sample) in window[self.filled..].iter_mut().step_by(self.samples).zip(frame) {
            *slot = sample;
        }
        self.filled += 1;
        if self.filled < self.samples {
            return;
        }
        let quality = Quality::of(window, self.samples);
        emit(Window { index: self.index, values: window, quality });
        self.index += 1;
        self.filled = self.samples.saturating_sub(self.hop);
        self.skip = self.hop.saturating_sub(self.samples);
        if self.filled > 0 {
            // One move shifts every row: what crosses between rows is overwritten before use.
            window.copy_within(self.hop.., 0);
        }
    }
}
