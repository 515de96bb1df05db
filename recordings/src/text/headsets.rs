//! The exports of particular headset programs.

use std::ops::Range;

use super::cells::{finite, texts};
use super::decode::key;
use super::preamble::Preamble;
use crate::montage::{Channel, electrodes_named};

const CYTON: &str = "Fp1 Fp2 C3 C4 P7 P8 O1 O2 F7 F8 F3 F4 T7 T8 P3 P4";
const MUSE: &str = "TP9 AF7 AF8 TP10";

/// A board as BrainFlow writes it. The last two columns are the time and the marker.
#[derive(Debug, PartialEq)]
pub(super) struct Board {
    name: &'static str,
    columns: usize,
    counter: usize,
    eeg: Range<usize>,
    /// Empty where the board has no usual wiring.
    electrodes: &'static str,
}

const fn board(
    name: &'static str,
    columns: usize,
    channels: usize,
    electrodes: &'static str,
) -> Board {
    Board { name, columns, counter: 0, eeg: 1..channels + 1, electrodes }
}

/// Boards are told apart by their width. Where several share one, the commonest is here.
static BOARDS: [Board; 8] = [
    board("Cyton", 24, 8, CYTON),
    board("Cyton with Daisy", 32, 16, CYTON),
    board("synthetic", 32, 16, "Fz C3 Cz C4 Pz PO7 Oz PO8 F5 F7 F3 F1 F2 F4 F6 F8"),
    board("Ganglion", 15, 4, ""),
    board("Muse", 8, 4, MUSE),
    board("Muse 2016", 7, 4, MUSE),
    board("Crown", 12, 8, "CP3 C3 F5 PO3 PO4 F6 C4 CP4"),
    Board { counter: 15, eeg: 0..8, ..board("Unicorn", 19, 8, "Fz C3 Cz C4 Pz PO7 Oz PO8") },
];
/// Any column between the counter and the time may be EEG.
static OTHER_BOARD: Board = Board { eeg: 1..usize::MAX, ..board("other board", 0, 0, "") };

/// The program that wrote a text recording.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Headset {
    None,
    MuseLsl,
    MindMonitor,
    Emotiv,
    /// `local_commas` is for versions that wrote `1,5, 2,5` on a European system.
    OpenBci {
        local_commas: bool,
    },
    BrainFlow(&'static Board),
}

impl Headset {
    pub(super) fn format(self) -> String {
        match self {
            Self::None => "CSV".to_owned(),
            Self::MuseLsl => "muse-lsl".to_owned(),
            Self::MindMonitor => "Mind Monitor".to_owned(),
            Self::Emotiv => "EmotivPRO".to_owned(),
            Self::OpenBci { .. } => "OpenBCI GUI".to_owned(),
            Self::BrainFlow(board) => format!("BrainFlow ({})", board.name),
        }
    }

    /// Marks a board's EEG columns, and gives them their usual electrodes.
    pub(super) fn wire(self, channels: &mut [Channel]) {
        let is_eeg = |channel: &Channel| key(&channel.label).starts_with("exgchannel");
        let count = channels.iter().filter(|channel| is_eeg(channel)).count();
        let usual = match self {
            Self::BrainFlow(board) => board.electrodes,
            Self::OpenBci { .. } if count == 8 || count == 16 => CYTON,
            Self::OpenBci { .. } if count > 0 => "",
            _ => return,
        };
        let mut usual = electrodes_named(usual).into_iter();
        for channel in channels {
            channel.auxiliary = !is_eeg(channel);
            if !channel.auxiliary {
                channel.usual = usual.next();
            }
        }
    }
}

/// Recognises the program, and supplies the header where it writes none.
pub(super) fn recognise(preamble: &mut Preamble) -> Headset {
    let keys: Vec<String> = preamble.header.iter().flatten().map(|label| key(label)).collect();
    let has = |wanted: &str| keys.iter().any(|key| key == wanted);
    if has("exgchannel0") || preamble.notes.iter().any(|note| key(note).starts_with("openbciraw")) {
        return open_bci(preamble);
    }
    if has("rawtp9") {
        return Headset::MindMonitor;
    }
    if has("timestamps") && has("tp9") && has("rightaux") {
        return Headset::MuseLsl;
    }
    if has("eegcounter") {
        return Headset::Emotiv;
    }
    if let Some(labels) = emotiv_labels(preamble) {
        preamble.header = Some(labels);
        return Headset::Emotiv;
    }
    let numbered = keys.iter().enumerate().all(|(at, key)| *key == at.to_string());
    numbered.then(|| brainflow(preamble)).flatten().unwrap_or(Headset::None)
}

/// Older Emotiv programs list the columns inside their one line of metadata.
fn emotiv_labels(preamble: &mut Preamble) -> Option<Vec<String>> {
    let line = preamble.header.as_ref().map(|cells| cells.join(" "));
    let line =
        line.into_iter().chain(preamble.notes.clone()).find(|line| line.contains("labels:"))?;
    let labels = line.split_once("labels:")?.1.split(',').next()?.split_whitespace();
    let labels = labels.take_while(|label| !label.contains(':')).map(str::to_owned).collect();
    preamble.notes.push(line);
    preamble.delimiter = b',';
    Some(labels)
}

/// Turns `1,5, 2,5` into `1.5, 2.5`.
pub(super) fn with_decimal_points(line: &[u8]) -> Vec<u8> {
    let decimal = |at: usize| line[at] == b',' && line.get(at + 1).is_some_and(u8::is_ascii_digit);
    (0..line.len()).map(|at| if decimal(at) { b'.' } else { line[at] }).collect()
}

fn open_bci(preamble: &mut Preamble) -> Headset {
    let last =
        preamble.rows.iter().rev().take(2).map(|(_, line)| line).max_by_key(|line| line.len());
    let mut row = last.cloned().unwrap_or_default();
    let start = String::from_utf8_lossy(&row);
    let decimal = |cell: &str| cell.matches(',').count() == 1 && !cell.contains('.');
    let local_commas = start.split(", ").skip(1).take(4).filter(|cell| decimal(cell)).count() == 4;
    if local_commas {
        preamble.delimiter = b',';
        preamble.rows.iter_mut().for_each(|(_, line)| *line = with_decimal_points(line));
        row = with_decimal_points(&row);
    }
    if preamble.header.is_none() {
        preamble.header = Some(open_bci_header(&preamble.notes, &texts(&row, preamble.delimiter)));
    }
    Headset::OpenBci { local_commas }
}

/// Before version 5 the GUI wrote a counter, the EEG, up to three other values and the time.
fn open_bci_header(notes: &[String], row: &[String]) -> Vec<String> {
    let stated =
        notes.iter().find_map(|note| key(note).strip_prefix("numberofchannels")?.parse().ok());
    let is_time =
        |cell: &String| cell.contains(':') || finite(cell).is_some_and(|value| value > 1e9);
    let values = row.iter().skip(1).take_while(|cell| !cell.is_empty() && !is_time(cell)).count();
    let channels =
        stated.or([16, 8, 4].into_iter().find(|&count| count <= values)).unwrap_or(values);
    let label = |(at, cell): (usize, &String)| match at {
        0 => "Sample Index".to_owned(),
        _ if at <= channels => format!("EXG Channel {}", at - 1),
        _ if cell.contains(':') => "Timestamp (Formatted)".to_owned(),
        _ if is_time(cell) => "Timestamp".to_owned(),
        _ => format!("Aux {}", at - channels),
    };
    row.iter().enumerate().map(label).collect()
}

fn brainflow(preamble: &mut Preamble) -> Option<Headset> {
    let rows = preamble.cells();
    let cells = rows.first()?;
    let width = cells.iter().rposition(|cell| !cell.is_empty())? + 1;
    let row: Vec<f64> = cells[..width].iter().map(|cell| finite(cell).unwrap_or(0.0)).collect();
    let time = row.len().checked_sub(2).filter(|&at| at > 1 && (1e9..1e10).contains(&row[at]))?;
    // Column 20 is a Daisy's raw auxiliary byte, but the synthetic board's gyroscope.
    let fits = |board: &&Board| {
        board.columns == row.len() && (board.name != "Cyton with Daisy" || row[20].fract() == 0.0)
    };
    let board = BOARDS.iter().find(fits).unwrap_or(&OTHER_BOARD);
    if row[board.counter].fract() != 0.0 {
        return None;
    }
    let label = |at: usize| match at {
        _ if at == board.counter => "Sample Index".to_owned(),
        _ if at == time => "Timestamp".to_owned(),
        _ if at == time + 1 => "Marker".to_owned(),
        _ if board.eeg.contains(&at) => format!("EXG Channel {}", at - board.eeg.start),
        _ => format!("column {}", at + 1),
    };
    preamble.header = Some((0..row.len()).map(label).collect());
    Some(Headset::BrainFlow(board))
}
