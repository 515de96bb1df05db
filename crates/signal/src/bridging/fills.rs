//! Which of the latest samples were filled in, and what that makes of a window.

use core::ops::Range;

use super::Bridged;
use crate::division::divide;
use crate::{Fault, Quality};

/// A window with more of an electrode filled in says more about the lines than about the wearer.
const MOST_FILLED_PERCENT: u64 = 30;
/// The flags in each value of the caller's buffer. An `f32` holds such whole numbers exactly.
const FLAGS: usize = 16;

/// A ring with a flag for each sample. It is touched only when something is filled in.
pub(super) struct Fills {
    electrodes: usize,
    frames: usize,
    /// No frame from this one on was filled in, and their flags are stale.
    end: u64,
}

impl Fills {
    pub const fn storage_len(electrodes: usize, frames: usize) -> usize {
        (electrodes * frames).div_ceil(FLAGS)
    }

    pub fn new(electrodes: usize, frames: usize) -> Self {
        Self { electrodes, frames, end: 0 }
    }

    pub fn add(&mut self, flags: &mut [f32], electrode: usize, filled: Range<u64>) {
        let stale = self.end.max(filled.end.saturating_sub(self.frames as u64))..filled.end;
        for row in self.rows(stale) {
            (row..row + self.electrodes).for_each(|flag| set(flags, flag, false));
        }
        self.end = self.end.max(filled.end);
        self.rows(filled).for_each(|row| set(flags, row + electrode, true));
    }

    /// The verdict on a window that covers `frames` and is otherwise sound.
    pub fn judge(&self, flags: &[f32], frames: Range<u64>) -> (Quality, Bridged) {
        if frames.start >= self.end {
            return (Quality::Ok, Bridged::No);
        }
        let rows = self.rows(frames.start..frames.end.min(self.end));
        let (mut worst, mut most) = (0, 0);
        for electrode in 0..self.electrodes {
            let filled = rows.clone().filter(|row| get(flags, row + electrode)).count();
            if filled > most {
                (worst, most) = (electrode, filled);
            }
        }
        let is_whole = |&row: &usize| (row..row + self.electrodes).all(|flag| get(flags, flag));
        let (fault, bridged) = match most {
            0 => return (Quality::Ok, Bridged::No),
            _ if rows.filter(is_whole).count() == most => (Fault::Gap, Bridged::Frames),
            _ => (Fault::Missing, Bridged::Electrode(worst)),
        };
        match 100 * most as u64 > MOST_FILLED_PERCENT * (frames.end - frames.start) {
            true => (Quality::Spoiled { fault, electrode: worst }, Bridged::No),
            false => (Quality::Ok, bridged),
        }
    }

    /// The first flag of each of these frames.
    fn rows(&self, frames: Range<u64>) -> impl Iterator<Item = usize> + Clone + use<> {
        let (ring, electrodes) = (self.frames, self.electrodes);
        let first = divide(frames.start, ring as u32).1 as usize;
        let count = frames.end.saturating_sub(frames.start) as usize;
        (first..first + count).map(move |row| row % ring * electrodes)
    }
}

fn get(flags: &[f32], flag: usize) -> bool {
    flags[flag / FLAGS] as u16 >> (flag % FLAGS) & 1 == 1
}

fn set(flags: &mut [f32], flag: usize, value: bool) {
    let (word, place) = (&mut flags[flag / FLAGS], flag % FLAGS);
    *word = f32::from(*word as u16 & !(1 << place) | u16::from(value) << place);
}
