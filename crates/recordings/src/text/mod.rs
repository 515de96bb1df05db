//! Text recordings. Files and live streams take the same path, a line at a time.

mod boards;
mod cells;
mod code_page;
mod decode;
mod headsets;
mod layout;
mod lines;
mod marker_columns;
mod markers;
mod preamble;
mod rewritten;
mod rows;
mod sd_card;
mod subjects;
mod table;
mod timestamp;
mod turned;
mod unnamed;

use std::fs::File;
use std::io::{Read, Seek};

pub(crate) use cells::{finite, is_absent};
pub(crate) use code_page::{code_page, decode_as, guess_warning};
pub(crate) use decode::{composed, decode, folded, read_small};
pub use decode::{key, read_text};
pub(crate) use layout::{Layout, SUBJECT_COLUMNS};
pub(crate) use rewritten::rewritten;
pub(crate) use table::{Row, Table};

use crate::context::Context;
use crate::error::{Attempt, quoted, refuse};
use crate::limits::BLOCK_VALUES;
use crate::montage::Montage;
use crate::source::{Opened, Source};
use crate::timing::{Clock, Sequence};
use headsets::Headset;
use lines::Lines;
use preamble::Preamble;
use rows::Rows;

/// Enough of a file to see what its rows are like.
const GLANCE_BYTES: u64 = 1 << 16;

pub(crate) fn open_file(mut file: File, context: &mut Context) -> Attempt<Opened> {
    let mut start = Vec::new();
    file.rewind()?;
    file.by_ref().take(GLANCE_BYTES).read_to_end(&mut start)?;
    file.rewind()?;
    if sd_card::is_among(start.split(|&byte| byte == b'\n')) {
        file = sd_card::as_table(file, context)?;
    } else if turned::may_be(&start) {
        file = turned::upright(file, context)?;
    }
    open(Box::new(file), true, context)
}

/// Someone may be waiting for a stream's rows, so it is read no further ahead than it must be.
pub(crate) fn open_stream(stream: Box<dyn Read + Send>, context: &mut Context) -> Attempt<Opened> {
    open(stream, false, context)
}

fn open(stream: Box<dyn Read + Send>, is_file: bool, context: &mut Context) -> Attempt<Opened> {
    let mut lines = Lines::new(stream)?;
    let mut preamble = Preamble::read(&mut lines)?;
    if sd_card::is_among(preamble.lines()) {
        refuse!(
            "is from OpenBCI's SD card, which cannot be read from a pipe; give the file itself"
        );
    }
    let layout = Layout::new(&mut preamble, context)?;
    let mut montage = Montage::of_columns(layout.channels.clone(), context)?;
    let headset = layout.headset;
    montage.is_unit_guessed &= headset == Headset::None;
    let mut rows = Rows::new(layout, montage.picks.clone(), preamble.delimiter, context);
    for (number, line) in &preamble.rows {
        rows.push(*number, line, context);
    }
    let mut ended = false;
    let mut read_row = |rows: &mut Rows, context: &mut Context| -> Attempt<bool> {
        Ok(lines.next()?.map(|(number, line)| rows.push(number, line, context)).is_none())
    };
    while !ended && !rows.queue.is_full() {
        let clock = clock(&rows, context);
        if rows.numeric > 0 && rows.queue.settles(&clock) {
            break;
        }
        ended = read_row(&mut rows, context)?;
    }
    let clock = clock(&rows, context);
    while is_file && !ended && clock.needs_stamps() && rows.queue.wants_more() {
        ended = read_row(&mut rows, context)?;
    }
    if rows.numeric == 0 {
        let first = preamble.rows.first().map(|(_, line)| decode(line)).unwrap_or_default();
        refuse!(
            "its electrodes' columns hold no numbers (the first row is {}); \
             it needs a row for each sample, with the header's delimiter",
            quoted(&first)
        );
    }
    let sequence = rows.queue.start(&clock, context)?;
    let rate = sequence.rate();
    let source = TextSource { lines, rows, sequence, ended, taken: 0 };
    Ok(Opened { format: headset.format(), montage, rate, source: Box::new(source) })
}

fn clock(rows: &Rows, context: &Context) -> Clock {
    let clock = rows.layout.clock(context);
    Clock { tick: if rows.timestamps.in_seconds { Some(1.0) } else { clock.tick }, ..clock }
}

struct TextSource {
    lines: Lines,
    rows: Rows,
    sequence: Sequence,
    ended: bool,
    /// The rows that have left the queue.
    taken: u64,
}

impl Source for TextSource {
    fn read(&mut self, frames: &mut Vec<f32>, context: &mut Context) -> Attempt<()> {
        loop {
            self.hand_over(frames, context)?;
            if frames.len() >= BLOCK_VALUES / 2 {
                return Ok(());
            }
            if self.ended {
                self.sequence.check_rate_held(context)?;
                let Self { rows, sequence, .. } = self;
                return rows.markers.finish(sequence.frames(), sequence.rate(), context);
            }
            if !frames.is_empty() && !self.lines.is_ready() {
                return Ok(());
            }
            match self.lines.next()? {
                Some((number, line)) => self.rows.push(number, line, context),
                None => self.ended = true,
            }
        }
    }
}

impl TextSource {
    /// Moves the rows whose time is known to `frames`, until the block is full.
    fn hand_over(&mut self, frames: &mut Vec<f32>, context: &mut Context) -> Attempt<()> {
        while let Some(frame) =
            self.rows.queue.advance(&mut self.sequence, self.ended, frames, context)?
        {
            let (markers, rate) = (&mut self.rows.markers, self.sequence.rate());
            match self.sequence.begins_piece(frame) {
                true => markers.place_after_join(self.taken, frame, rate, context)?,
                false => markers.place(self.taken, frame, rate, context)?,
            }
            self.rows.subjects.place(self.taken, frame as f64 / rate, context)?;
            self.taken += 1;
        }
        Ok(())
    }
}
