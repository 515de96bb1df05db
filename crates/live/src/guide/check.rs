//! How sound the signal of one step was, judged second by second as a model's windows are.

use limbic_recordings::BRIDGE;
use limbic_signal::{Bridging, BridgingWindower, Fault, Quality, Window};

use crate::Result;
use crate::source::{Signal, is_gap};

pub(super) struct Check {
    windower: BridgingWindower<Vec<f32>>,
    pub tally: Tally,
}

#[derive(Clone)]
pub(super) struct Tally {
    pub lost_frames: u64,
    pub seconds: u64,
    /// The seconds in which any electrode was spoiled.
    pub spoiled_seconds: u64,
    pub last_fault: Quality,
    /// One for each electrode.
    pub usable_seconds: Vec<u64>,
}

impl Check {
    pub(super) fn new(signal: &Signal) -> Result<Self> {
        let bridging = Bridging { windowing: signal.windowing(1), seconds: BRIDGE };
        let windower = limbic_runtime::bridging_windower(bridging)?;
        Ok(Self { windower, tally: Tally::new(signal) })
    }

    pub(super) fn push(&mut self, frames: &[f32]) {
        let firsts = frames.iter().step_by(self.tally.usable_seconds.len());
        self.tally.lost_frames += firsts.filter(|first| is_gap(first)).count() as u64;
        self.windower.push(frames, |second, _| self.tally.count(second));
    }

    /// Judges the last second, which waits for what would follow it.
    pub(super) fn finish(&mut self) {
        self.windower.finish(|second, _| self.tally.count(second));
    }
}

impl Tally {
    pub(super) fn new(signal: &Signal) -> Self {
        let usable_seconds = vec![0; signal.electrodes.len()];
        Self {
            lost_frames: 0,
            seconds: 0,
            spoiled_seconds: 0,
            last_fault: Quality::Ok,
            usable_seconds,
        }
    }

    fn count(&mut self, second: Window<'_>) {
        self.seconds += 1;
        if second.quality != Quality::Ok {
            (self.spoiled_seconds, self.last_fault) = (self.spoiled_seconds + 1, second.quality);
        }
        let rows = second.values.chunks_exact(second.values.len() / self.usable_seconds.len());
        for (usable, row) in self.usable_seconds.iter_mut().zip(rows) {
            *usable += u64::from(Fault::in_samples(row).is_none());
        }
    }

    /// Adds another step's seconds.
    pub(super) fn add(&mut self, other: &Self) {
        self.seconds += other.seconds;
        self.usable_seconds
            .iter_mut()
            .zip(&other.usable_seconds)
            .for_each(|(own, more)| *own += more);
    }

    /// The usable share for each electrode, or none before there is a second.
    pub(super) fn shares(&self) -> Vec<f64> {
        let counts = self.usable_seconds.iter().filter(|_| self.seconds > 0);
        counts.map(|&usable| usable as f64 / self.seconds as f64).collect()
    }
}
