//! One run of frames through the pipeline, with its rows timed and sent to the host.

use super::Board;
use super::link::Link;
use crate::Model;
use crate::pipeline::{Memory, Observer, Pipeline, Purpose, Row, Stage};
use crate::protocol::{Floats, Prediction, Report};

/// The scratch memory that the application takes for itself. Frames wait there for one push,
/// since a push costs as much as a frame does.
pub const fn gathered_len(electrodes: usize) -> usize {
    12 * electrodes
}

pub(super) struct Stream<'a, M> {
    pipeline: Pipeline<'a, M>,
    /// Frames taken so far.
    pub frames: u64,
    gathered: &'a mut [f32],
    /// The values that wait in it.
    waiting: usize,
    /// The number of frames at which the next row can come.
    due: u64,
}

impl<'a, M: Model> Stream<'a, M> {
    const ELECTRODES: usize = M::CARD.windowing.electrodes;

    /// Whether frames at `rate` can be taken with so much scratch memory.
    pub fn fits(rate: f64, scratch_len: usize) -> bool {
        Pipeline::<M>::scratch_len(rate)
            .is_some_and(|len| len + gathered_len(Self::ELECTRODES) <= scratch_len)
    }

    pub fn new(rate: f64, purpose: Purpose, mut memory: Memory<'a, M>) -> Option<Self> {
        let gathered = memory.scratch.split_off_mut(..gathered_len(Self::ELECTRODES))?;
        let pipeline = Pipeline::new(rate, purpose, memory)?;
        Some(Self { pipeline, frames: 0, gathered, waiting: 0, due: 0 })
    }

    /// Takes whole frames, and reports each window that they complete. A frame may wait for
    /// others, but never delays a row.
    pub fn take<B: Board>(&mut self, values: Floats<'_>, link: &mut Link<B>) {
        for value in values.iter() {
            self.gathered[self.waiting] = value;
            self.waiting += 1;
            if self.waiting.is_multiple_of(Self::ELECTRODES) {
                self.end_frame(link);
            }
        }
    }

    fn end_frame<B: Board>(&mut self, link: &mut Link<B>) {
        self.frames += 1;
        let is_due = self.frames >= self.due;
        if is_due || self.waiting == self.gathered.len() {
            self.push(link);
        }
        if is_due {
            self.due = self.pipeline.frames_needed();
        }
    }

    fn push<B: Board>(&mut self, link: &mut Link<B>) {
        let start = link.board.nanoseconds();
        let mut reporter = Reporter::new(link);
        self.pipeline.push(&self.gathered[..core::mem::take(&mut self.waiting)], &mut reporter);
        let not_signal = reporter.spent;
        let spent = link.board.nanoseconds().saturating_sub(start + not_signal);
        link.status.signal_nanoseconds = link.status.signal_nanoseconds.wrapping_add(spent);
        self.report_progress(link);
    }

    fn report_progress<B: Board>(&self, link: &mut Link<B>) {
        let progress = self.pipeline.calibration().counts().map(|windows| windows as u32);
        if progress != link.status.calibration {
            link.status.calibration = progress;
            link.send_status();
        }
    }

    /// Reports the last windows. Gives `false` for a baseline with nothing sound in it.
    pub fn finish<B: Board>(&mut self, link: &mut Link<B>) -> bool {
        self.push(link);
        let is_sound = self.pipeline.finish(&mut Reporter::new(link));
        self.report_progress(link);
        is_sound
    }
}

struct Reporter<'a, B> {
    link: &'a mut Link<B>,
    /// When the window at hand reached each [`Stage`].
    times: [u64; 3],
    /// Nanoseconds that went on the model and its reports.
    spent: u64,
}

impl<'a, B> Reporter<'a, B> {
    fn new(link: &'a mut Link<B>) -> Self {
        Self { link, times: [0; 3], spent: 0 }
    }
}

impl<B: Board> Observer for Reporter<'_, B> {
    fn stage(&mut self, stage: Stage) {
        if stage == Stage::Cut {
            self.link.board.feed_watchdog();
        }
        // The later stages too, since a withheld window never reaches them.
        self.times[stage as usize..].fill(self.link.board.nanoseconds());
    }

    fn row(&mut self, row: Row<'_>) {
        let [cut, features, probabilities] = self.times;
        let between = |from, to: u64| u32::try_from(to.saturating_sub(from)).unwrap_or(u32::MAX);
        self.link.send(&Report::Prediction(Prediction {
            index: row.index,
            quality: row.quality,
            bridged: row.bridged,
            front_end_nanoseconds: between(cut, features),
            network_nanoseconds: between(features, probabilities),
            probabilities: row.probabilities.into(),
        }));
        self.spent += self.link.board.nanoseconds().saturating_sub(cut);
    }
}
