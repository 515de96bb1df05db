//! Boards whose programs write no header, and are known by the shape of a row.

use std::ops::Range;

use limbic_modelfile::setting::CHANNELS;

use super::cells::{finite, is_absent};
use super::preamble::Preamble;
use crate::context::Context;
use crate::error::{Attempt, refuse};
use crate::paths::extension;
use crate::sidecars::EnobioInfo;

pub(super) const CYTON: &str = "Fp1 Fp2 C3 C4 P7 P8 O1 O2 F7 F8 F3 F4 T7 T8 P3 P4";
pub(super) const MUSE: &str = "TP9 AF7 AF8 TP10";
const SYNTHETIC: &str = "Fz C3 Cz C4 Pz PO7 Oz PO8 F5 F7 F3 F1 F2 F4 F6 F8";
/// Seconds since 1970, from 2001 on.
const UNIX_SECONDS: Range<f64> = 1e9..1e10;
/// An Enobio has one of these numbers of channels.
const ENOBIO_CHANNELS: [usize; 3] = [32, 20, 8];
/// An accelerometer's three columns and one more input may follow them.
const ENOBIO_EXTRAS: [usize; 4] = [0, 1, 3, 4];

const UNICORN_COUNTER: usize = 15;
const UNICORN_VALIDITY: (usize, &str) = (16, "Validation Indicator");

#[derive(Debug, PartialEq)]
pub(super) struct Board {
    pub name: &'static str,
    /// As BrainFlow writes it, with the time and the marker last.
    columns: usize,
    /// Whether BrainFlow knew it before version 4, which added the marker.
    is_old: bool,
    counter: Option<usize>,
    eeg: Range<usize>,
    /// Empty where the board has no usual wiring.
    pub electrodes: &'static str,
    /// The usual rate first, then those of boards with the same columns.
    pub rates: &'static [f64],
}

const fn board(
    name: &'static str,
    columns: usize,
    channels: usize,
    electrodes: &'static str,
    rates: &'static [f64],
) -> Board {
    Board { name, columns, is_old: true, counter: Some(0), eeg: 1..channels + 1, electrodes, rates }
}

static DAISY: Board = board("Cyton with Daisy", 32, 16, CYTON, &[125.0, 250.0, 500.0, 1000.0]);
pub(super) static GANGLION: Board = board("Ganglion", 15, 4, "", &[200.0]);
pub(super) static CROWN: Board = Board {
    is_old: false,
    ..board("Crown", 12, 8, "CP3 C3 F5 PO3 PO4 F6 C4 CP4", &[256.0, 250.0])
};
pub(super) static UNICORN: Board = Board {
    counter: Some(UNICORN_COUNTER),
    eeg: 0..8,
    ..board("Unicorn", 19, 8, "Fz C3 Cz C4 Pz PO7 Oz PO8", &[250.0])
};
/// Its first column holds a packet's and a block's number in one, whose leaps are no losses.
static ATHENA: Board =
    Board { is_old: false, counter: None, ..board("Muse S Athena", 11, 4, MUSE, &[256.0]) };
/// Boards are told apart by their width. Where several share one, the commonest is here.
static BOARDS: [&Board; 9] = [
    &ATHENA,
    &board("Cyton", 24, 8, CYTON, &[250.0, 500.0, 1000.0]),
    &DAISY,
    &board("synthetic", 32, 16, SYNTHETIC, &[250.0]),
    &GANGLION,
    &Board { is_old: false, ..board("Muse", 8, 4, MUSE, &[256.0]) },
    &Board { is_old: false, ..board("Muse 2016", 7, 4, MUSE, &[256.0]) },
    &CROWN,
    &UNICORN,
];
/// Any column between the counter and the time may be EEG.
static OTHER_BOARD: Board = Board { eeg: 1..usize::MAX, ..board("other board", 0, 0, "", &[]) };

impl Board {
    /// Names `width` columns, of which those in `named` are given.
    fn header(&self, width: usize, named: &[(usize, &str)]) -> Vec<String> {
        let label = |at: usize| match named.iter().find(|(own, _)| *own == at) {
            Some((_, name)) => (*name).to_owned(),
            None if Some(at) == self.counter => "Sample Index".to_owned(),
            None if self.eeg.contains(&at) => format!("EXG Channel {}", at - self.eeg.start),
            None => format!("column {}", at + 1),
        };
        (0..width).map(label).collect()
    }
}

/// The first row without its trailing empty cells, with 0 for any that is not a number.
fn first_row(preamble: &Preamble) -> Vec<f64> {
    let cells = preamble.cells().into_iter().next().unwrap_or_default();
    let width = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    cells[..width].iter().map(|cell| finite(cell).unwrap_or(0.0)).collect()
}

/// Whether a column mostly rises by 1 from row to row.
fn counts(preamble: &Preamble, column: usize) -> bool {
    let rows = preamble.cells();
    let values: Vec<f64> = rows.iter().filter_map(|row| finite(row.get(column)?)).collect();
    2 * values.array_windows().filter(|[a, b]| b - a == 1.0).count() >= rows.len()
}

pub(super) fn brainflow(preamble: &mut Preamble) -> Option<&'static Board> {
    let row = first_row(preamble);
    let time = (row.len().saturating_sub(2).max(2)..row.len())
        .find(|&at| UNIX_SECONDS.contains(&row[at]))?;
    let has_marker = time + 1 < row.len();
    // Column 20 is a Daisy's raw auxiliary byte, but the synthetic board's gyroscope.
    let fits = |board: &&Board| {
        board.columns == time + 2
            && (has_marker || board.is_old)
            && (**board != ATHENA || !counts(preamble, 0))
            && (**board != DAISY || row[20].fract() == 0.0)
    };
    let board = BOARDS.into_iter().find(fits).or(has_marker.then_some(&OTHER_BOARD))?;
    if row[board.counter.unwrap_or(0)].fract() != 0.0 {
        return None;
    }
    let mut named = vec![(time, "Timestamp"), (time + 1, "Marker")];
    named.extend((*board == UNICORN).then_some(UNICORN_VALIDITY));
    preamble.header = Some(board.header(row.len(), &named));
    Some(board)
}

/// Neurosity's console writes a counter, the EEG, a marker that is mostly empty, and milliseconds.
pub(super) fn neurosity(preamble: &mut Preamble) -> bool {
    let row = first_row(preamble);
    let is_unmarked =
        |row: &Vec<String>| row.get(9).is_some_and(|cell| is_absent(cell) || cell == "0");
    let fits = row.len() == 11
        && UNIX_SECONDS.contains(&(row[10] / 1e3))
        && counts(preamble, 0)
        && preamble.cells().iter().any(is_unmarked);
    if fits {
        preamble.header = Some(CROWN.header(row.len(), &[(9, "Marker"), (10, "Timestamp")]));
    }
    fits
}

/// Unicorn Recorder's columns end with the battery's charge, a counter and a flag.
pub(super) fn unicorn(preamble: &mut Preamble) -> bool {
    let row = first_row(preamble);
    let fits = row.len() == 17
        && (0.0..=100.0).contains(&row[14])
        && counts(preamble, UNICORN_COUNTER)
        && row[16] == 1.0;
    if fits {
        preamble.header = Some(UNICORN.header(row.len(), &[UNICORN_VALIDITY]));
    }
    fits
}

/// An Enobio's rows hold whole nanovolts, perhaps other sensors, a trigger and milliseconds.
pub(super) fn enobio(preamble: &mut Preamble, context: &Context) -> Attempt<bool> {
    let row = first_row(preamble);
    let [values @ .., trigger, time] = &row[..] else { return Ok(false) };
    let path = context.path.as_deref();
    let info = path.and_then(EnobioInfo::beside);
    let fits = |count: &usize| ENOBIO_EXTRAS.iter().any(|extras| count + extras == values.len());
    let stated = info.as_ref().and_then(EnobioInfo::channels);
    let stated = stated.filter(|count| (1..=values.len()).contains(count));
    let is_easy = path.is_some_and(|path| extension(path) == "easy");
    let usual = ENOBIO_CHANNELS.into_iter().find(fits).or(is_easy.then_some(values.len()));
    let Some(count) = stated.or(usual) else { return Ok(false) };
    let looks_so = preamble.delimiter == b'\t'
        && *trigger == 0.0
        && values[..count].iter().all(|value| value.fract() == 0.0)
        && 2 * values[..count].iter().filter(|value| value.abs() >= 1e3).count() > count
        && !counts(preamble, 0);
    if !(is_easy || (looks_so && UNIX_SECONDS.contains(&(time / 1e3)))) {
        return Ok(false);
    }
    if info.is_none() && context.options.channels.is_none() {
        refuse!(
            "is an Enobio's recording, whose electrodes only its .info file names; \
             put that beside it, or name its {count} channels in order with {CHANNELS}"
        );
    }
    let info = info.unwrap_or_default();
    let name =
        |number| info.name(number).map_or_else(|| format!("Channel {number}"), str::to_owned);
    let others = (count..values.len()).map(|at| format!("column {}", at + 1));
    let last = ["Trigger", "Timestamp"].map(String::from);
    preamble.header = Some((1..=count).map(name).chain(others).chain(last).collect());
    preamble.units = vec!["nV".to_owned(); count];
    Ok(true)
}
