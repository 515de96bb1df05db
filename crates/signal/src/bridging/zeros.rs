//! Telling a lost packet that was stored as zeros from a signal that rests on zero.

/// The shortest run of zeros that can be a loss: one packet of a Muse.
pub(super) const PACKET: usize = 12;
/// The samples before a run that show how coarse the signal is.
pub(super) const EVIDENCE: usize = 32;
/// A signal that can stay on one value for a packet repeats this share of its samples,
const COARSE_REPEATS: f32 = 0.15;
/// or moves by no more than this many of its smallest steps on average.
const COARSE_PACE: f32 = 1.5;
/// It also comes to zero from no further than this many of them.
const COARSE_STEPS: f32 = 3.5;

/// What the latest run of zeros on one electrode is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Zeros {
    /// This many, fewer than a packet. Outside a run there are none.
    Doubtful(usize),
    Signal,
    Lost,
}

impl Zeros {
    pub const NONE: Self = Self::Doubtful(0);

    /// Judges a packet of zeros by the samples before it, newest first.
    pub fn after(earlier: impl Iterator<Item = f32>) -> Self {
        let mut earlier = earlier.filter(|sample| sample.is_finite());
        let Some(last) = earlier.next() else { return Self::Signal };
        let (mut later, mut smallest_step) = (last, last.abs());
        let (mut steps, mut repeats, mut distance) = (0.0, 0.0, 0.0);
        for sample in earlier {
            let step = (sample - later).abs();
            steps += 1.0;
            distance += step;
            if step == 0.0 {
                repeats += 1.0;
            } else if step < smallest_step || smallest_step == 0.0 {
                smallest_step = step;
            }
            later = sample;
        }
        let is_coarse =
            repeats >= COARSE_REPEATS * steps || distance <= COARSE_PACE * smallest_step * steps;
        let was_near = last.abs() <= COARSE_STEPS * smallest_step;
        if is_coarse && was_near { Self::Signal } else { Self::Lost }
    }

    pub fn doubtful(self) -> usize {
        if let Self::Doubtful(count) = self { count } else { 0 }
    }

    /// State lives in the caller's buffer of `f32`.
    pub fn store(self) -> f32 {
        match self {
            Self::Doubtful(count) => count as f32,
            Self::Signal => -1.0,
            Self::Lost => -2.0,
        }
    }

    pub fn load(stored: f32) -> Self {
        match stored {
            -1.0 => Self::Signal,
            -2.0 => Self::Lost,
            count => Self::Doubtful(count as usize),
        }
    }
}
