//! Rows of numbers that wait for their place in time, whether they were text or never were.

use std::collections::VecDeque;

use limbic_signal::Fault;

use super::{Clock, Sequence, Stamp};
use crate::context::Context;
use crate::error::Attempt;

/// The samples in one of a Muse's packets.
const MUSE_PACKET: usize = 12;
/// The packets in one turn of a Muse's counter.
const MUSE_TURN: f64 = 65_536.0;
/// A longer leap, of about a minute, is left to the clock.
const MOST_LOST_PACKETS: f64 = 1280.0;
/// The look-ahead for the rate never holds more values than this.
const MAX_LOOK_AHEAD_VALUES: usize = 1 << 22;

/// A file is read this far before its rate is trusted, since nobody waits for its rows.
const FILE_LOOK_AHEAD_ROWS: usize = 1 << 14;

/// How a program hides a Muse's lost packets.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Disguise {
    None,
    /// muse-lsl leaves zeros for one electrode's packet.
    Zeros,
    /// BrainFlow spreads the next packet's timestamps over the loss.
    StretchedTimes,
}

pub(crate) struct Queue {
    width: usize,
    disguise: Disguise,
    /// One for each row that has not been passed to the timeline.
    stamps: Vec<Stamp>,
    /// The frames of the rows that wait, one after another.
    values: VecDeque<f32>,
    next_check: usize,
    /// The rows that seemed to settle the rate.
    settled: Option<usize>,
    zero_runs: Vec<usize>,
    /// The latest packet's number, and whether it follows a loss.
    packet: (f64, bool),
}

impl Queue {
    pub(crate) fn new(width: usize, disguise: Disguise) -> Self {
        Self {
            width,
            disguise,
            stamps: Vec::new(),
            values: VecDeque::new(),
            next_check: 16,
            settled: None,
            zero_runs: vec![0; if disguise == Disguise::Zeros { width } else { 0 }],
            packet: (f64::NAN, false),
        }
    }

    pub(crate) fn push(&mut self, mut stamp: Stamp, frame: &[f32]) {
        if self.disguise == Disguise::StretchedTimes {
            if stamp.counter != self.packet.0 {
                let leap = (stamp.counter - self.packet.0).rem_euclid(MUSE_TURN);
                self.packet = (stamp.counter, (2.0..=MOST_LOST_PACKETS).contains(&leap));
            }
            if self.packet.1 {
                stamp.time = f64::NAN;
            }
        }
        self.stamps.push(stamp);
        self.values.extend(frame);
        self.mark_zeros(frame);
    }

    fn mark_zeros(&mut self, frame: &[f32]) {
        let end = self.values.len();
        for (electrode, run) in self.zero_runs.iter_mut().enumerate() {
            *run = if frame[electrode] == 0.0 { *run + 1 } else { 0 };
            let rows = match *run {
                MUSE_PACKET => MUSE_PACKET,
                run => usize::from(run > MUSE_PACKET),
            };
            for back in 1..=rows {
                self.values[end - back * self.width + electrode] = Fault::Missing.mark();
            }
        }
    }

    /// Whether no more rows may be read ahead.
    pub(crate) fn is_full(&self) -> bool {
        self.values.len() >= MAX_LOOK_AHEAD_VALUES
    }

    /// Whether the first rows settle the rate. Ask after each row: it looks ever more rarely.
    pub(crate) fn settles(&mut self, clock: &Clock) -> bool {
        if self.stamps.len() < self.next_check {
            return false;
        }
        self.next_check += self.next_check / 8;
        self.settled = clock.has_enough(&self.stamps).then_some(self.stamps.len());
        self.settled.is_some()
    }

    /// Whether more of a file's rows should confirm the rate that has been settled.
    pub(crate) fn wants_more(&self) -> bool {
        self.stamps.len() < FILE_LOOK_AHEAD_ROWS && !self.is_full()
    }

    /// Settles the rate from the rows so far.
    pub(crate) fn start(&self, clock: &Clock, context: &mut Context) -> Attempt<Sequence> {
        let (first, later) = self
            .stamps
            .split_at(self.settled.filter(|_| clock.needs_stamps()).unwrap_or(self.stamps.len()));
        let was_rushed = !later.is_empty() && clock.began_in_a_rush(first, later);
        clock.start(if was_rushed { later } else { first }, context)
    }

    /// Moves the oldest row to `frames`, after any gap, and gives its frame's number. Gives `None`
    /// while no row's place is known, or `frames` is full.
    pub(crate) fn advance(
        &mut self,
        sequence: &mut Sequence,
        ended: bool,
        frames: &mut Vec<f32>,
        context: &mut Context,
    ) -> Attempt<Option<u64>> {
        sequence.push(&mut self.stamps);
        // The latest zeros may yet turn out to be a lost packet.
        let undecided = self.zero_runs.iter().copied().filter(|&run| !ended && run < MUSE_PACKET);
        if self.values.len() <= undecided.max().unwrap_or(0) * self.width {
            return Ok(None);
        }
        sequence.advance(&mut self.values, self.width, ended, frames, context)
    }
}
