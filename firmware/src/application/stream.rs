//! One run of frames through the windower, into either the model or a baseline.

use limbic_signal::{BaselineMean, Quality, Window, Windower, Windowing};

use super::link::Link;
use super::{Board, Buffers};
use crate::Model;
use crate::protocol::{Prediction, Report};

pub(super) struct Stream<'a> {
    windower: Windower<&'a mut [f32]>,
    sink: Sink<'a>,
    /// Frames pushed so far.
    pub frames: u64,
}

struct Sink<'a> {
    baseline: &'a mut [f32],
    /// Present while the stream is the baseline.
    mean: Option<BaselineMean>,
}

impl<'a> Stream<'a> {
    /// Gives `None` if the buffers are too short for `windowing`.
    pub fn new(windowing: Windowing, baseline: bool, buffers: &'a mut Buffers<'_>) -> Option<Self> {
        let cut = if baseline { BaselineMean::windowing(windowing) } else { windowing };
        let resampler = buffers.resampler.get_mut(..cut.resampler_len())?;
        let windower = Windower::new(cut, resampler, buffers.window)?;
        let mean = baseline.then(|| BaselineMean::new(windowing, buffers.baseline));
        Some(Self { windower, sink: Sink { baseline: buffers.baseline, mean }, frames: 0 })
    }

    /// Takes whole frames, and reports each window that they complete.
    pub fn push<B: Board, M: Model>(&mut self, frames: &[f32], model: &mut M, link: &mut Link<B>) {
        self.frames += (frames.len() / M::CARD.windowing.electrodes) as u64;
        let (start, mut in_sink) = (link.board.nanoseconds(), 0);
        cut(&mut self.windower, Some(frames), &mut |window| {
            in_sink += self.sink.take(window, model, link)
        });
        let spent = link.board.nanoseconds().saturating_sub(start + in_sink);
        link.status.signal_nanoseconds = link.status.signal_nanoseconds.wrapping_add(spent);
    }

    /// Reports the last windows. For a baseline, says whether any of it was sound.
    pub fn finish<B: Board, M: Model>(
        &mut self,
        model: &mut M,
        link: &mut Link<B>,
    ) -> Option<bool> {
        cut(&mut self.windower, None, &mut |window| _ = self.sink.take(window, model, link));
        self.sink.mean.take().map(|mean| mean.finish(self.sink.baseline))
    }
}

/// Pushes frames, or without any, ends the stream. Not being generic, this is compiled once, and
/// with this crate's optimisation even where the board's is for size.
#[inline(never)]
fn cut(
    windower: &mut Windower<&mut [f32]>,
    frames: Option<&[f32]>,
    take: &mut dyn FnMut(Window<'_>),
) {
    match frames {
        Some(frames) => windower.push(frames, take),
        None => windower.finish(take),
    }
}

impl Sink<'_> {
    /// Gives the nanoseconds that went on the model and its report.
    fn take<B: Board>(
        &mut self,
        window: Window<'_>,
        model: &mut impl Model,
        link: &mut Link<B>,
    ) -> u64 {
        link.board.feed_watchdog();
        if let Some(mean) = &mut self.mean {
            mean.add(window, self.baseline);
            return 0;
        }
        let start = link.board.nanoseconds();
        let (mut features_at, mut end, mut probabilities) = (start, start, &[][..]);
        if window.quality == Quality::Ok {
            model.front_end(window.values, self.baseline);
            features_at = link.board.nanoseconds();
            probabilities = model.network();
            end = link.board.nanoseconds();
        }
        let between = |from, to: u64| u32::try_from(to.saturating_sub(from)).unwrap_or(u32::MAX);
        link.send(&Report::Prediction(Prediction {
            index: window.index,
            quality: window.quality,
            front_end_nanoseconds: between(start, features_at),
            network_nanoseconds: between(features_at, end),
            probabilities: probabilities.into(),
        }));
        link.board.nanoseconds().saturating_sub(start)
    }
}
