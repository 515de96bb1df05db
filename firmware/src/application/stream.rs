//! One run of frames through the pipeline, with its rows timed and sent to the host.

use super::Board;
use super::link::Link;
use crate::Model;
use crate::pipeline::{Observer, Pipeline, Row, Stage};
use crate::protocol::{Floats, MAX_VALUES, Prediction, Report};

pub(super) struct Stream<'a, M> {
    pipeline: Pipeline<'a, M>,
    /// Frames taken so far.
    pub frames: u64,
    /// Frames that wait for one push, since a push costs as much as a frame does.
    gathered: heapless::Vec<f32, MAX_VALUES>,
    /// The number of frames at which the next row can come.
    due: u64,
}

impl<'a, M: Model> Stream<'a, M> {
    pub fn new(pipeline: Pipeline<'a, M>) -> Self {
        Self { pipeline, frames: 0, gathered: heapless::Vec::new(), due: 0 }
    }

    /// Takes one of the amplifier's frames. It may wait for others, but never delays a row.
    pub fn gather<B: Board>(&mut self, frame: &[f32], link: &mut Link<B>) {
        // It fits: they are pushed when there is no room for another.
        self.gathered.extend_from_slice(frame).ok();
        self.frames += 1;
        let is_due = self.frames >= self.due;
        if is_due || self.gathered.len() + frame.len() > MAX_VALUES {
            self.push(link);
        }
        if is_due {
            self.due = self.pipeline.frames_needed();
        }
    }

    /// Takes whole frames of a replay, and reports each window that they complete. Gives `false`
    /// if they are too many for one packet.
    pub fn replay<B: Board>(&mut self, frames: Floats<'_>, link: &mut Link<B>) -> bool {
        if frames.len() > MAX_VALUES {
            return false;
        }
        self.gathered.extend(frames.iter());
        self.frames += (frames.len() / M::CARD.windowing.electrodes) as u64;
        self.push(link);
        true
    }

    fn push<B: Board>(&mut self, link: &mut Link<B>) {
        let start = link.board.nanoseconds();
        let mut reporter = Reporter::new(link);
        self.pipeline.push(&self.gathered, &mut reporter);
        self.gathered.clear();
        let not_signal = reporter.spent;
        let spent = link.board.nanoseconds().saturating_sub(start + not_signal);
        link.status.signal_nanoseconds = link.status.signal_nanoseconds.wrapping_add(spent);
        self.report_progress(link);
    }

    fn report_progress<B: Board>(&self, link: &mut Link<B>) {
        let progress = self.pipeline.progress().map(|windows| windows as u32);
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
