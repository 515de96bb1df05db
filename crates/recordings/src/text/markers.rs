//! From the cells of marker columns to events.

use std::collections::VecDeque;

use super::cells::{finite, is_absent, text_of};
use crate::context::Context;
use crate::error::Attempt;
use crate::triggers::Coding;

/// One for each trigger line. Numbers go to the line, which knows a resting value from an event,
/// and any other text is an event for as long as it is repeated.
#[derive(Default)]
struct Column {
    position: usize,
    /// The cell in the row that was parsed last.
    parsed: Vec<u8>,
    /// The cell in the row that was placed last, and the frame from which it has held.
    placed: Vec<u8>,
    since: u64,
}

struct Change {
    row: u64,
    column: usize,
    cell: Vec<u8>,
}

pub(super) struct Markers {
    columns: Vec<Column>,
    /// Those whose rows still wait for their place in time.
    changes: VecDeque<Change>,
}

impl Markers {
    pub(super) fn new(context: &Context) -> Self {
        let lines = context.triggers.lines.iter();
        let columns = lines.map(|line| Column { position: line.channel, ..Column::default() });
        Self { columns: columns.collect(), changes: VecDeque::new() }
    }

    /// Takes the row with this number, in which column `n` holds `cell(n)`.
    pub(super) fn note<'a>(&mut self, row: u64, cell: impl Fn(usize) -> &'a [u8]) {
        for (column, own) in self.columns.iter_mut().enumerate() {
            let cell = cell(own.position);
            if own.parsed != cell {
                own.parsed = cell.to_vec();
                self.changes.push_back(Change { row, column, cell: cell.to_vec() });
            }
        }
    }

    /// Applies the changes up to a row that has become `frame`.
    pub(super) fn place(
        &mut self,
        row: u64,
        frame: u64,
        rate: f64,
        context: &mut Context,
    ) -> Attempt<()> {
        while let Some(change) = self.changes.pop_front_if(|change| change.row <= row) {
            self.hold(change.column, change.cell, frame, rate, context)?;
        }
        Ok(())
    }

    /// As [`place`](Self::place), for the first row after a join. Every state ends at the join
    /// and begins anew, so that each epoch is an event of its own.
    pub(super) fn place_after_join(
        &mut self,
        row: u64,
        frame: u64,
        rate: f64,
        context: &mut Context,
    ) -> Attempt<()> {
        let mut states = Vec::new();
        for column in 0..self.columns.len() {
            if context.triggers.lines[column].coding == Coding::States {
                states.push((column, self.columns[column].placed.clone()));
                self.hold(column, Vec::new(), frame - 1, rate, context)?;
            }
        }
        self.place(row, frame, rate, context)?;
        for (column, cell) in states {
            if self.columns[column].since < frame {
                self.hold(column, cell, frame, rate, context)?;
            }
        }
        Ok(())
    }

    /// Ends the last events of a recording of this many frames.
    pub(super) fn finish(&mut self, frames: u64, rate: f64, context: &mut Context) -> Attempt<()> {
        self.place(u64::MAX, frames, rate, context)?;
        for column in self.columns.drain(..) {
            column.annotate(frames, rate, context)?;
        }
        Ok(())
    }

    fn hold(
        &mut self,
        column: usize,
        cell: Vec<u8>,
        frame: u64,
        rate: f64,
        context: &mut Context,
    ) -> Attempt<()> {
        let own = &mut self.columns[column];
        own.annotate(frame, rate, context)?;
        let (repeats, value) = ((frame - own.since).saturating_sub(1), finite(&text_of(&cell)));
        (own.placed, own.since) = (cell, frame);
        let line = &mut context.triggers.lines[column];
        line.push_after(repeats, frame as f64 / rate, value.unwrap_or(f64::NAN))
    }
}

impl Column {
    /// Makes an event of the text that has held until `end`.
    fn annotate(&self, end: u64, rate: f64, context: &mut Context) -> Attempt<()> {
        let text = text_of(&self.placed);
        if is_absent(&text) || finite(&text).is_some() {
            return Ok(());
        }
        let onset = self.since as f64 / rate;
        let duration = if end - self.since > 1 { (end - self.since) as f64 / rate } else { 0.0 };
        match std::str::from_utf8(&self.placed) {
            Ok(_) => context.annotate(onset, duration, crate::spreadsheet::unguarded(&text)),
            Err(_) => context.annotate_bytes(onset, duration, &self.placed),
        }
    }
}
