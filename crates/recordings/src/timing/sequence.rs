//! Turns queued rows into frames, with gaps where the timeline finds them.

use std::collections::VecDeque;

use limbic_modelfile::setting::INPUT_RATE;

use super::Stamp;
use super::timeline::{Place, Timeline};
use crate::context::Context;
use crate::error::{Attempt, refuse};
use crate::joins::discontinuity;
use crate::limits::BLOCK_VALUES;
use crate::source::Gap;

/// Fewer gaps than this are pauses, however long they are.
const MANY_GAPS: u64 = 20;
/// Pieces that are shorter than this on average are no recording.
const SHRED_SECONDS: f64 = 0.25;

pub(crate) struct Sequence {
    rate: f64,
    timeline: Timeline,
    gap: Gap,
    /// Whether the first waiting row has its place, and waits only for the gap before it.
    placed: bool,
    frames: u64,
    /// The gaps so far, and the frames in them.
    gaps: u64,
    lost: u64,
    /// The first frame after the latest join.
    piece_start: Option<u64>,
}

impl Sequence {
    pub(super) fn new(rate: f64, timeline: Timeline) -> Self {
        Self {
            rate,
            timeline,
            gap: Gap::default(),
            placed: false,
            frames: 0,
            gaps: 0,
            lost: 0,
            piece_start: None,
        }
    }

    /// The nominal rate.
    pub(crate) fn rate(&self) -> f64 {
        self.rate
    }

    /// The frames so far, lost ones included.
    pub(crate) fn frames(&self) -> u64 {
        self.frames
    }

    /// Whether `frame` is the first after the latest join.
    pub(crate) fn begins_piece(&self, frame: u64) -> bool {
        self.piece_start == Some(frame)
    }

    /// Takes the stamps of rows that have joined the queue.
    pub(crate) fn push(&mut self, stamps: &mut Vec<Stamp>) {
        stamps.drain(..).for_each(|stamp| self.timeline.push(stamp));
    }

    /// Takes the first row off `queue` and returns its frame's number. Gives `None` while its
    /// place is unknown, or `frames` is full.
    pub(crate) fn advance(
        &mut self,
        queue: &mut VecDeque<f32>,
        width: usize,
        ended: bool,
        frames: &mut Vec<f32>,
        context: &mut Context,
    ) -> Attempt<Option<u64>> {
        if !self.placed {
            match self.timeline.place(ended, context) {
                None => return Ok(None),
                Some(Place::Repeat) => {
                    queue.drain(..width);
                    return Ok(Some(self.frames));
                }
                Some(Place::Restart) => {
                    frames.resize(frames.len() + width, discontinuity());
                    context.joins.parted += 1;
                    context.end_epoch(self.frames as f64 / self.rate);
                    self.frames += 1;
                    self.piece_start = Some(self.frames);
                }
                Some(Place::After { lost: 0 }) => {}
                Some(Place::After { lost }) => {
                    let lost =
                        ((lost as f64 * self.rate / self.timeline.pace()).round() as u64).max(1);
                    self.gap.add(lost)?;
                    context.warn_once("gap", || {
                        let (length, at) =
                            (lost as f64 / self.rate, self.frames as f64 / self.rate);
                        format!("samples were lost, first for {length:.3} s at {at:.3} s")
                    });
                    self.frames += lost;
                    self.lost += lost;
                    self.gaps += 1;
                }
            }
        }
        self.placed = frames.len() >= BLOCK_VALUES || !self.gap.drain(width, frames);
        if self.placed {
            return Ok(None);
        }
        frames.extend(queue.drain(..width));
        self.frames += 1;
        Ok(Some(self.frames - 1))
    }

    /// Judges the whole recording. It is refused if it has become mostly gaps, and a warning says
    /// if its rows did not come at the nominal rate.
    pub(crate) fn check_rate_held(&self, context: &mut Context) -> Attempt<()> {
        let rows = self.frames - self.lost;
        let mean_piece = rows as f64 / self.rate / (self.gaps + 1) as f64;
        if self.gaps >= MANY_GAPS && self.lost > rows && mean_piece < SHRED_SECONDS {
            refuse!(
                "read at {} Hz, its timestamps or its counter make {:.0}% of it gaps, {} in all; unless so \
                 much was lost, give its true rate with {INPUT_RATE}, and remove those columns",
                self.rate,
                100.0 * self.lost as f64 / self.frames as f64,
                self.gaps
            );
        }
        if let Some(overall) = self.timeline.stray_rate() {
            context.warn_once("rate", || {
                format!(
                    "its timestamps give {overall:.1} Hz overall, but it is read at {} Hz; \
                     samples may have been lost unseen, or it needs {INPUT_RATE}",
                    self.rate
                )
            });
        }
        Ok(())
    }
}
