//! The column that says whose rows these are, in a table of several people.

use std::collections::VecDeque;

use super::cells::{is_absent, text_of};
use crate::context::Context;
use crate::error::Attempt;
use crate::spreadsheet::unguarded;

#[derive(Default)]
pub(super) struct Subjects {
    latest: Option<Vec<u8>>,
    /// The first row of each, until that row has its place in time.
    waiting: VecDeque<(u64, String)>,
}

impl Subjects {
    /// Takes a row's cell, and says whether the row before was someone else's.
    pub(super) fn note(&mut self, row: u64, cell: &[u8]) -> bool {
        if self.latest.as_deref() == Some(cell) || is_absent(&text_of(cell)) {
            return false;
        }
        self.waiting.push_back((row, unguarded(&text_of(cell)).to_owned()));
        self.latest.replace(cell.to_vec()).is_some()
    }

    /// Takes the time of the row with this number.
    pub(super) fn place(&mut self, row: u64, seconds: f64, context: &mut Context) -> Attempt<()> {
        match self.waiting.pop_front_if(|(first, _)| *first <= row) {
            Some((_, name)) => context.begin_subject(seconds, &name),
            None => Ok(()),
        }
    }
}
