//! From lines to a queue of rows that wait for their place in time.

use std::ops::Range;

use limbic_signal::Fault;

use super::cells::{is_absent, number, split, text_of};
use super::headsets::{Headset, with_decimal_points};
use super::layout::Layout;
use super::markers::Markers;
use super::preamble::is_comment;
use super::subjects::Subjects;
use super::timestamp::Timestamps;
use crate::channel::Pick;
use crate::context::Context;
use crate::error::quoted;
use crate::joins::discontinuity;
use crate::notes::{EDGE_NOTE, marks_join};
use crate::source::sample;
use crate::timing::{Queue, Stamp};

pub(super) struct Rows {
    pub layout: Layout,
    pub picks: Vec<Pick>,
    pub timestamps: Timestamps,
    pub queue: Queue,
    pub markers: Markers,
    pub subjects: Subjects,
    /// Rows in which at least one electrode had a number.
    pub numeric: u64,
    count: u64,
    delimiter: u8,
    cells: Vec<Range<usize>>,
    frame: Vec<f32>,
    /// Rows of nothing but delimiters since the last sample.
    empty: u64,
    follows_join: bool,
}

impl Rows {
    pub(super) fn new(layout: Layout, picks: Vec<Pick>, delimiter: u8, context: &Context) -> Self {
        Self {
            queue: Queue::new(picks.len(), layout.disguise()),
            layout,
            frame: vec![0.0; picks.len()],
            picks,
            timestamps: Timestamps::default(),
            markers: Markers::new(context),
            subjects: Subjects::default(),
            numeric: 0,
            count: 0,
            delimiter,
            cells: Vec::new(),
            empty: 0,
            follows_join: false,
        }
    }

    pub(super) fn push(&mut self, number: u64, line: &[u8], context: &mut Context) {
        if self.layout.headset == (Headset::OpenBci { local_commas: true }) {
            self.parse(number, &with_decimal_points(line), context);
        } else if !is_comment(line) {
            self.parse(number, line, context);
        }
    }

    fn parse(&mut self, at: u64, line: &[u8], context: &mut Context) {
        split(line, self.delimiter, &mut self.cells);
        let Some(last) = self.cells.iter().rposition(|cell| !cell.is_empty()) else {
            self.empty += u64::from(self.cells.len() > 1);
            return;
        };
        let cell =
            |column: usize| self.cells.get(column).map_or(&[][..], |cell| &line[cell.clone()]);
        let (mut numbers, mut blanks, mut unreadable) = (0, 0, None);
        let mut repeats = self.count > 0;
        for (pick, slot) in self.picks.iter().zip(&mut self.frame) {
            let cell = cell(pick.channel);
            let value = number(cell);
            numbers += usize::from(value.is_some());
            blanks += usize::from(cell.is_empty());
            if value.is_none() && !is_absent(&text_of(cell)) {
                unreadable.get_or_insert((pick.electrode, cell));
            }
            let value = sample(value.unwrap_or(f64::NAN) * pick.scale);
            repeats &= std::mem::replace(slot, value) == value;
        }
        let layout = &self.layout;
        let mut stamp = Stamp {
            time: layout.time.map_or(f64::NAN, |column| self.timestamps.read(cell(column))),
            counter: layout.counter.and_then(|column| number(cell(column))).unwrap_or(f64::NAN),
            repeats,
            ..Stamp::UNKNOWN
        };
        if layout.headset == Headset::MindMonitor && blanks == self.picks.len() {
            self.markers.note(self.count, cell);
            self.markers.note(self.count, |_| &[]);
            return;
        }
        let broken = self.cells.len() < layout.least_cells || last >= layout.channels.len();
        let unstamped = stamp.time.is_nan() && stamp.counter.is_nan();
        if unstamped
            && (numbers == 0 && (broken || unreadable.is_some())
                || is_heading(layout.time.map_or(&[], cell)))
        {
            let text = text_of(line);
            if !text.is_empty() {
                context.warn_once("text", || {
                    format!(
                        "line {at} is not a sample, and is skipped like any others such: {}",
                        quoted(&text)
                    )
                });
            }
            return;
        }
        let is_join = blanks == self.picks.len()
            && layout.marker.is_some_and(|column| marks_join(&text_of(cell(column))));
        if broken {
            context.warn_once("broken", || {
                format!(
                    "line {at} has {} cells where the others have {}, so its values count \
                     as missing",
                    self.cells.len(),
                    layout.least_cells
                )
            });
            self.frame.fill(Fault::Missing.mark());
            stamp = Stamp::UNKNOWN;
        } else if let Some((electrode, cell)) = unreadable {
            context.warn_once("number", || {
                let text = quoted(&text_of(cell));
                format!(
                    "line {at} has {text} for {electrode}; what is not a number counts as missing"
                )
            });
        } else if is_join {
            context.joins.parted += u64::from(!self.follows_join);
            self.frame.fill(discontinuity());
        } else if blanks == self.picks.len() {
            self.frame.fill(Fault::Gap.mark());
        } else if layout.interpolated.and_then(|column| number(cell(column))) > Some(0.0) {
            context.warn_once("interpolated", || {
                format!("the headset made up lost samples, first on line {at}; they count as gaps")
            });
            self.frame.fill(Fault::Gap.mark());
        } else if layout.validated.and_then(|column| number(cell(column))) == Some(0.0) {
            context.warn_once("invalid", || {
                format!(
                    "the headset marked samples as invalid, first on line {at}; they count as gaps"
                )
            });
            self.frame.fill(Fault::Gap.mark());
        }
        if is_join && layout.marker.map(cell) == Some(EDGE_NOTE.as_bytes()) {
            self.markers.note(self.count, |_| &[]);
        } else if !broken && !is_join {
            self.markers.note(self.count, cell);
        }
        if let Some(column) = layout.subject.filter(|_| !broken) {
            stamp.is_new_piece = self.subjects.note(self.count, cell(column));
        }
        self.follows_join = is_join;
        self.numeric += u64::from(numbers > 0 && !broken);
        stamp.after_empty = self.lost_as_empty_rows(at, context);
        self.queue.push(stamp, &self.frame);
        self.count += 1;
    }

    /// Without a clock, nothing says whether an empty row stands for a sample. One alone is
    /// taken for a spreadsheet's spacing, and several for lost samples.
    fn lost_as_empty_rows(&mut self, at: u64, context: &mut Context) -> u64 {
        let empty = std::mem::take(&mut self.empty);
        if empty == 0 || self.count == 0 || self.layout.time.or(self.layout.counter).is_some() {
            return 0;
        }
        if empty == 1 {
            context.warn_once("empty row", || {
                format!("the empty row before line {at} is skipped; write NaN for a lost sample")
            });
        }
        if empty == 1 { 0 } else { empty }
    }
}

/// Whether a time cell holds a word, such as `Total` or a repeated header.
fn is_heading(cell: &[u8]) -> bool {
    cell.first().is_some_and(u8::is_ascii_alphabetic)
        && !is_absent(&text_of(cell))
        && cell != b"NaT"
}
