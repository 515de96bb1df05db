//! Decides how many frames were lost before each stretch that arrives.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use crate::{Block, Frame, MAX_LOST_SECONDS, RATE};

/// How far a counter and the clock may differ and still agree. A real Athena's packets arrive up
/// to 0.17 s later than its quickest.
const JITTER_SECONDS: f64 = 0.4;
/// How far the headset's rate may be from [`RATE`], as a share.
const DRIFT: f64 = 0.005;

/// What a counter says was lost.
pub struct Counted {
    pub frames: usize,
    /// The counter wraps after so many frames, and cannot show how often it did.
    pub period: usize,
    /// The losses that fit what else is known. With any other, the counter must have restarted.
    pub possible: RangeInclusive<usize>,
    /// Whether it has been followed without a break, so that it neither wrapped unseen nor restarted.
    pub is_unbroken: bool,
}

#[derive(Default)]
pub struct Timeline {
    blocks: VecDeque<Block>,
    /// The seconds of signal so far, lost ones included.
    elapsed: f64,
    /// The clock's time at the first frame, going by the packets that came most promptly.
    origin: Option<f64>,
}

impl Timeline {
    /// Adds frames, the last of which arrived at `seconds`.
    pub fn add(&mut self, frames: &[Frame], seconds: f64, counted: Option<Counted>) {
        let length = frames.len() as f64 / RATE;
        let lost = self.origin.map_or(0, |origin| {
            let silence = seconds - origin - self.elapsed - length;
            lost_frames(silence.clamp(0.0, MAX_LOST_SECONDS), counted)
        });
        let added = lost as f64 / RATE + length;
        self.elapsed += added;
        // The origin creeps forward, or a slow headset would seem ever later.
        let crept = self.origin.map_or(f64::INFINITY, |origin| origin + DRIFT * added);
        self.origin = Some(crept.min(seconds - self.elapsed));

        match self.blocks.back_mut() {
            Some(block) if lost == 0 => block.frames.extend(frames),
            _ => self.blocks.push_back(Block { lost, frames: frames.to_vec() }),
        }
    }

    pub fn next_block(&mut self) -> Option<Block> {
        self.blocks.pop_front()
    }
}

/// `silence` is the loss by the clock, in seconds. A packet that was held up makes it too long,
/// but nothing can make it too short.
fn lost_frames(silence: f64, counted: Option<Counted>) -> usize {
    let by_clock = silence * RATE;
    let Some(Counted { frames, period, possible, is_unbroken }) = counted else {
        return by_clock.round() as usize;
    };
    let margin = (JITTER_SECONDS + DRIFT * silence) * RATE;
    if is_unbroken && frames as f64 <= by_clock + margin {
        return frames;
    }
    let wraps = ((by_clock - frames as f64) / period as f64).round().max(0.0);
    let by_counter = frames as f64 + wraps * period as f64;
    let agrees =
        (by_counter - by_clock).abs() <= margin && possible.contains(&(by_counter as usize));
    let lost = if agrees { by_counter } else { by_clock.round() };
    lost.min(MAX_LOST_SECONDS * RATE) as usize
}
