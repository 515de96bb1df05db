//! Holds frames back while a loss lasts, and draws a line across it when it ends in time.

use core::ops::Range;

use super::history::History;
use super::zeros::{EVIDENCE, PACKET, Zeros};
use crate::Fault;
use crate::quality::magnitude;
use crate::width::{ANY, width};

/// Values of state for each electrode: its [`Lane`]'s `lost` and `zeros`.
const STATE: usize = 2;
/// EEG does not come from further than this to exactly zero in one sample.
const PLAUSIBLE_STEP_MICROVOLTS: f32 = 100.0;

/// Is told the electrode and the frames of each line that is drawn.
type OnFill<'a> = &'a mut dyn FnMut(usize, Range<u64>);

/// Its storage holds each electrode's state, then the [`History`].
pub(super) struct Bridge {
    electrodes: usize,
    longest_loss: usize,
    history: History,
    /// Frames taken so far.
    frames: u64,
    /// The newest frames, which have not been released.
    held: usize,
    /// Those of them that may still change.
    open: usize,
    /// No electrode is in a loss or on zero.
    is_settled: bool,
}

impl Bridge {
    pub const fn storage_len(electrodes: usize, longest_loss: usize) -> usize {
        let before_zeros = if longest_loss < EVIDENCE { EVIDENCE } else { longest_loss + 1 };
        electrodes * (STATE + before_zeros + PACKET)
    }

    pub fn new(electrodes: usize, longest_loss: usize, storage: &mut [f32]) -> Self {
        let storage = &mut storage[..Self::storage_len(electrodes, longest_loss)];
        let (state, values) = storage.split_at_mut(STATE * electrodes);
        state.fill(0.0);
        let history = History::new(electrodes, values);
        Self { electrodes, longest_loss, history, frames: 0, held: 0, open: 0, is_settled: true }
    }

    pub fn frames(&self) -> u64 {
        self.frames
    }

    /// Takes the leading frames that need no bridge. Gives them, and the rest.
    pub fn pass_sound<'a, const WIDTH: usize>(
        &mut self,
        storage: &mut [f32],
        frames: &'a [f32],
    ) -> (&'a [f32], &'a [f32]) {
        if !self.is_settled {
            return (&[], frames);
        }
        let electrodes = width::<WIDTH>(self.electrodes);
        // A fold without an early exit vectorises.
        let is_sound = |frame: &&[f32]| frame.iter().fold(true, |all, x| all & is_plain(*x));
        let count = frames.chunks_exact(electrodes).take_while(is_sound).count();
        let (sound, rest) = frames.split_at(count * electrodes);
        self.history.extend::<WIDTH>(&mut storage[STATE * electrodes..], sound);
        self.frames += count as u64;
        (sound, rest)
    }

    /// Takes one frame. [`release`](Self::release) all that are ready before the next.
    #[inline(never)]
    pub fn push(&mut self, storage: &mut [f32], frame: &[f32], on_fill: OnFill<'_>) {
        let (state, values) = storage.split_at_mut(STATE * self.electrodes);
        self.history.extend::<ANY>(values, frame);
        self.frames += 1;
        self.held += 1;
        let (mut open, mut is_settled) = (0, true);
        for (electrode, state) in state.as_chunks_mut::<STATE>().0.iter_mut().enumerate() {
            let sample = frame[electrode];
            if *state == [0.0; STATE] && is_plain(sample) {
                continue;
            }
            let mut lane = Lane::load(self, values, electrode, *state);
            lane.take(sample, on_fill);
            open = open.max(lane.lost + lane.zeros.doubtful());
            is_settled &= lane.lost == 0 && lane.zeros == Zeros::NONE;
            *state = [lane.lost as f32, lane.zeros.store()];
        }
        (self.open, self.is_settled) = (open, is_settled);
    }

    /// Ends the stream: doubtful zeros were signal, and open losses stay unfilled.
    pub fn finish(&mut self, storage: &mut [f32], on_fill: OnFill<'_>) {
        let (state, values) = storage.split_at_mut(STATE * self.electrodes);
        for (electrode, state) in state.as_chunks_mut::<STATE>().0.iter_mut().enumerate() {
            let mut lane = Lane::load(self, values, electrode, core::mem::take(state));
            if let Zeros::Doubtful(count @ 1..) = lane.zeros {
                lane.end_loss(count - 1, on_fill);
            }
        }
        self.open = 0;
    }

    /// The oldest frame that was held, if it is final.
    pub fn release<'a>(&mut self, storage: &'a [f32]) -> Option<&'a [f32]> {
        if self.held == self.open {
            return None;
        }
        self.held -= 1;
        Some(self.frame(storage, self.held))
    }

    /// The held frames, if all that holds them is a few zeros that may well be signal.
    pub fn doubtful_frames<'a>(
        &'a self,
        storage: &'a [f32],
    ) -> Option<impl ExactSizeIterator<Item = &'a [f32]>> {
        let states = storage[..STATE * self.electrodes].as_chunks::<STATE>().0;
        let is_plausible = |(electrode, &[lost, zeros]): (usize, &[f32; STATE])| {
            let zeros = Zeros::load(zeros).doubtful();
            let jumped = self.frame(storage, zeros)[electrode].abs() > PLAUSIBLE_STEP_MICROVOLTS;
            lost == 0.0 && !(zeros > 0 && jumped)
        };
        let frames = (0..self.held).rev().map(|age| self.frame(storage, age));
        (self.held > 0 && states.iter().enumerate().all(is_plausible)).then_some(frames)
    }

    fn frame<'a>(&self, storage: &'a [f32], age: usize) -> &'a [f32] {
        &storage[STATE * self.electrodes + self.history.start(age)..][..self.electrodes]
    }
}

/// Whether a sample is finite and not zero.
#[inline(always)]
fn is_plain(sample: f32) -> bool {
    (1..magnitude(f32::INFINITY)).contains(&magnitude(sample))
}

/// One electrode. Its newest samples are its doubtful `zeros`, and before them come `lost` ones.
struct Lane<'a> {
    bridge: &'a Bridge,
    values: &'a mut [f32],
    electrode: usize,
    /// The length of a loss that follows a sound sample and is still short enough.
    lost: usize,
    zeros: Zeros,
}

impl<'a> Lane<'a> {
    fn load(
        bridge: &'a Bridge,
        values: &'a mut [f32],
        electrode: usize,
        [lost, zeros]: [f32; STATE],
    ) -> Self {
        Self { bridge, values, electrode, lost: lost as usize, zeros: Zeros::load(zeros) }
    }

    fn get(&self, age: usize) -> f32 {
        self.values[self.bridge.history.start(age) + self.electrode]
    }

    fn set(&mut self, age: usize, sample: f32) {
        self.values[self.bridge.history.start(age) + self.electrode] = sample;
    }

    /// Accounts for the newest sample.
    fn take(&mut self, sample: f32, on_fill: OnFill<'_>) {
        if sample == 0.0 {
            return self.take_zero(on_fill);
        }
        if let Zeros::Doubtful(count @ 1..) = self.zeros {
            self.end_loss(count, on_fill);
        }
        self.zeros = Zeros::NONE;
        match Fault::of(sample) {
            None => self.end_loss(0, on_fill),
            Some(Fault::Missing | Fault::Gap) => self.lose(1),
            Some(_) => self.lost = 0,
        }
    }

    fn take_zero(&mut self, on_fill: OnFill<'_>) {
        let mut decided = 1;
        if let Zeros::Doubtful(count) = self.zeros {
            decided += count;
            self.zeros = match decided {
                PACKET => Zeros::after((PACKET..PACKET + EVIDENCE).map(|age| self.get(age))),
                _ => Zeros::Doubtful(decided),
            };
        }
        match self.zeros {
            Zeros::Doubtful(_) => {}
            Zeros::Signal => self.end_loss(decided - 1, on_fill),
            Zeros::Lost => {
                // If no line replaces them, they are what a dead input gives.
                (0..decided).for_each(|age| self.set(age, Fault::Flat.mark()));
                self.lose(decided);
            }
        }
    }

    /// Adds the newest `count` samples to the loss.
    fn lose(&mut self, count: usize) {
        let lost = self.lost + count;
        let can_bridge = lost <= self.bridge.longest_loss && self.get(lost).is_finite();
        self.lost = if can_bridge { lost } else { 0 };
    }

    /// Fills in the loss, if there is one, before the sound sample of this age.
    fn end_loss(&mut self, age: usize, on_fill: OnFill<'_>) {
        let lost = core::mem::take(&mut self.lost);
        if lost == 0 {
            return;
        }
        let (before, after) = (self.get(age + lost + 1), self.get(age));
        let slope = (after - before) / (lost + 1) as f32;
        for step in 1..=lost {
            self.set(age + lost + 1 - step, before + slope * step as f32);
        }
        let end = self.bridge.frames - 1 - age as u64;
        on_fill(self.electrode, end - lost as u64..end);
    }
}
