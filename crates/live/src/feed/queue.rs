//! The bounded queue between the thread that reads a source and the one that uses its frames.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use limbic_signal::Fault;

use crate::Result;
use crate::source::{Pace, Signal, is_gap};

/// A device's backlog is given up when it has waited this long, or holds this much.
const OLDEST: Duration = Duration::from_secs(10);
const DEVICE_SECONDS: f64 = 120.0;
const DEVICE_VALUES: usize = 1 << 22;
/// Any other source waits for room.
const PATIENT_VALUES: usize = 1 << 17;
const MOST_WARNINGS: usize = 64;

pub(super) enum Item {
    Frames(Vec<f32>, Instant),
    /// A gap takes no room, however long it is. Its fault says whether it may be bridged.
    Lost(u64, Fault),
    Warning(String),
    /// A device's backlog has become a gap.
    Overflow,
    End(Result<()>),
}

pub(super) struct Queue {
    width: usize,
    capacity: usize,
    drops: bool,
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    signal: VecDeque<Item>,
    values: usize,
    warnings: VecDeque<String>,
    overflowed: bool,
    closed: bool,
}

impl Queue {
    pub(super) fn new(signal: &Signal, pace: Pace) -> Self {
        let (width, drops) = (signal.electrodes.len(), pace == Pace::Device);
        let capacity = match drops {
            true => DEVICE_VALUES.min(signal.frames_in(DEVICE_SECONDS) as usize * width),
            false => PATIENT_VALUES,
        };
        Self { width, capacity, drops, state: Mutex::default(), changed: Condvar::new() }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn push_frames(&self, frames: Vec<f32>, arrived: Instant) {
        let full =
            |state: &mut State| !self.drops && !state.closed && state.values >= self.capacity;
        let mut state =
            self.changed.wait_while(self.lock(), full).unwrap_or_else(PoisonError::into_inner);
        if self.drops && (state.values >= self.capacity || state.is_stale()) {
            state.drop_backlog(self.width);
        }
        if self.drops && frames.iter().all(is_gap) {
            let breaks = frames.iter().any(|&sample| Fault::of(sample) == Some(Fault::Break));
            let fault = if breaks { Fault::Break } else { Fault::Gap };
            state.lose((frames.len() / self.width) as u64, fault);
        } else {
            state.values += frames.len();
            state.signal.push_back(Item::Frames(frames, arrived));
        }
        drop(state);
        self.changed.notify_all();
    }

    pub(super) fn warn(&self, warning: String) {
        let mut state = self.lock();
        if state.warnings.len() == MOST_WARNINGS {
            state.warnings.pop_front();
        }
        state.warnings.push_back(warning);
        self.changed.notify_all();
    }

    pub(super) fn end(&self, outcome: Result<()>) {
        self.lock().signal.push_back(Item::End(outcome));
        self.changed.notify_all();
    }

    pub(super) fn pop(&self, timeout: Duration) -> Option<Item> {
        let empty = |state: &mut State| state.signal.is_empty() && state.warnings.is_empty();
        let waited = self.changed.wait_timeout_while(self.lock(), timeout, empty);
        let (mut state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        if std::mem::take(&mut state.overflowed) {
            return Some(Item::Overflow);
        }
        let item =
            state.warnings.pop_front().map(Item::Warning).or_else(|| state.signal.pop_front());
        if let Some(Item::Frames(frames, _)) = &item {
            state.values -= frames.len();
            self.changed.notify_all();
        }
        item
    }

    pub(super) fn has_frames(&self) -> bool {
        self.lock().values > 0
    }

    /// Tells the reading thread to stop.
    pub(super) fn close(&self) {
        self.lock().closed = true;
        self.changed.notify_all();
    }

    pub(super) fn is_closed(&self) -> bool {
        self.lock().closed
    }
}

impl State {
    fn lose(&mut self, frames: u64, fault: Fault) {
        match self.signal.back_mut() {
            Some(Item::Lost(lost, kind)) if *kind == fault => *lost += frames,
            _ => self.signal.push_back(Item::Lost(frames, fault)),
        }
    }

    fn is_stale(&self) -> bool {
        let stale =
            |item: &Item| matches!(item, Item::Frames(_, arrived) if arrived.elapsed() > OLDEST);
        self.signal.iter().take(2).any(stale)
    }

    /// All of it goes: dropping a little at a time would spoil every window and never catch up.
    fn drop_backlog(&mut self, width: usize) {
        let lost = self.signal.drain(..).map(|item| match item {
            Item::Frames(frames, _) => (frames.len() / width) as u64,
            Item::Lost(frames, _) => frames,
            _ => 0,
        });
        let lost = lost.sum();
        self.lose(lost, Fault::Break);
        (self.values, self.overflowed) = (0, true);
    }
}
