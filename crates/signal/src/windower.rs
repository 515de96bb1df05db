//! From frames at a device's rate to judged windows at a model's rate.

use core::ops::Range;

use crate::quality::RailDetector;
use crate::width::{ANY, width};
use crate::{Quality, Resampler, resampler};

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

    /// A window's length, in seconds.
    #[doc(hidden)]
    pub const fn window_seconds(&self) -> f64 {
        self.samples as f64 / self.rate
    }

    /// The time between windows, in seconds.
    #[doc(hidden)]
    pub const fn hop_seconds(&self) -> f64 {
        self.hop as f64 / self.rate
    }

    /// When the window with this index starts and ends, in seconds from the first frame.
    #[doc(hidden)]
    pub const fn seconds_of(&self, index: u64) -> Range<f64> {
        let first = index as f64 * self.hop as f64;
        first / self.rate..(first + self.samples as f64) / self.rate
    }

    /// The input frames that the window with this index covers.
    pub(crate) fn frames_of(&self, index: u64) -> Range<u64> {
        let first = index * self.hop as u64;
        resampler::frames_under(first..first + self.samples as u64, self.input_rate, self.rate)
    }

    /// How many frames it takes to complete the window with this index.
    pub(crate) fn frames_needed(&self, index: u64) -> u64 {
        let last = index * self.hop as u64 + self.samples as u64 - 1;
        resampler::frames_needed(last, self.input_rate, self.rate)
    }

    /// At least the frames from a window's first to the one that completes it.
    pub(crate) const fn frames_in_use(&self) -> usize {
        // The spare frames cover rounding, of the rates too.
        let window = (1.001 * self.samples as f64 * self.input_rate / self.rate) as usize + 3;
        window + resampler::reach(self.input_rate, self.rate)
    }

    /// The length of the buffer that [`Windower::preview`] takes, for this many frames.
    pub(crate) const fn undo_len(&self, frames: usize) -> usize {
        self.electrodes * (RailDetector::STATE + frames)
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
        self.advance::<ANY>(Some(frames), &mut emit);
    }

    /// Ends the stream, and emits the windows that were waiting in the resampler.
    pub fn finish(&mut self, mut emit: impl FnMut(Window<'_>)) {
        self.advance::<ANY>(None, &mut emit);
    }

    /// Pushes frames, or without any, ends the stream. All its callers share one copy of the code.
    #[inline(never)]
    pub(crate) fn advance<const WIDTH: usize>(
        &mut self,
        frames: Option<&[f32]>,
        emit: &mut dyn FnMut(Window<'_>),
    ) {
        let electrodes = width::<WIDTH>(self.cutter.electrodes);
        let (window, rest) = self.storage.as_mut().split_at_mut(electrodes * self.cutter.samples);
        let (marked, state) = rest.split_at_mut(electrodes);
        let state = &mut state[..electrodes * RailDetector::STATE];
        let is_end = frames.is_none();
        let mut frames = frames.unwrap_or_default().chunks_exact(electrodes);
        loop {
            let frame = match frames.next() {
                Some(frame) => Some(self.detector.mark(frame, state, marked)),
                None if is_end && self.resampler.is_waiting() => None,
                None => return,
            };
            self.resampler.advance::<WIDTH>(frame, |frame| self.cutter.push(frame, window, emit));
        }
    }

    pub(crate) fn resampler(&mut self) -> &mut Resampler<S> {
        &mut self.resampler
    }

    pub(crate) fn next_index(&self) -> u64 {
        self.cutter.index
    }

    /// Emits the windows that `frames` complete, then takes the frames back, so that they can be
    /// pushed again with other values. Those windows do not come a second time.
    pub(crate) fn preview<'a, const WIDTH: usize>(
        &mut self,
        frames: impl Iterator<Item = &'a [f32]>,
        undo: &mut [f32],
        emit: &mut dyn FnMut(Window<'_>),
    ) {
        let (state, ring) = undo.split_at_mut(self.cutter.electrodes * RailDetector::STATE);
        state.copy_from_slice(self.detector_state());
        let (detector, cursor) = (self.detector, self.resampler.save(ring));
        let position = self.cutter.position();
        frames.for_each(|frame| self.advance::<WIDTH>(Some(frame), emit));
        self.detector = detector;
        self.detector_state().copy_from_slice(state);
        self.resampler.restore(cursor, ring);
        self.cutter.go_back_to(position);
    }

    fn detector_state(&mut self) -> &mut [f32] {
        let Cutter { electrodes, samples, .. } = self.cutter;
        &mut self.storage.as_mut()[electrodes * (samples + 1)..][..electrodes * RailDetector::STATE]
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
    /// How many frames it has taken.
    fn position(&self) -> u64 {
        self.index * self.hop as u64 + self.filled as u64 - self.skip as u64
    }

    fn go_back_to(&mut self, position: u64) {
        let start = self.index * self.hop as u64;
        self.filled = position.saturating_sub(start) as usize;
        self.skip = start.saturating_sub(position) as usize;
    }

    #[inline(always)]
    fn push(&mut self, frame: &[f32], window: &mut [f32], emit: &mut dyn FnMut(Window<'_>)) {
        if self.skip > 0 {
            self.skip -= 1;
            return;
        }
        for (electrode, &sample) in frame.iter().enumerate() {
            window[electrode * self.samples + self.filled] = sample;
        }
        self.filled += 1;
        if self.filled == self.samples {
            self.complete(window, emit);
        }
    }

    #[inline(never)]
    fn complete(&mut self, window: &mut [f32], emit: &mut (impl FnMut(Window<'_>) + ?Sized)) {
        let quality = Quality::of(window, self.samples);
        emit(Window { index: self.index, values: window, quality });
        self.index += 1;
        self.filled = self.samples.saturating_sub(self.hop);
        self.skip = self.hop.saturating_sub(self.samples);
        if self.filled > 0 {
            // One move shifts every row: what crosses between rows is overwritten before use.
            shift(window, self.hop);
        }
    }
}

#[inline]
fn shift(values: &mut [f32], by: usize) {
    // A microcontroller's `memmove` takes 1.5 KB of flash.
    if cfg!(target_os = "none") {
        (by..values.len()).for_each(|from| values[from - by] = values[from]);
    } else {
        values.copy_within(by.., 0);
    }
}
