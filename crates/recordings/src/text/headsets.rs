//! The exports of particular headset programs.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::boards::{self, Board, CROWN, CYTON, GANGLION, UNICORN};
use super::cells::{finite, texts};
use super::decode::key;
use super::preamble::Preamble;
use super::sd_card;
use crate::channel::{Channel, Kind};
use crate::context::Context;
use crate::error::Attempt;
use crate::montage::electrodes_named;

/// A Ganglion numbers its packets from 0 or 100, and sends two samples in each.
const GANGLION_PACKETS: f64 = 100.0;

/// Goes before the names of OpenSignals' digital ports, two of which are called O1 and O2.
const DIGITAL: &str = "digital ";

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
    Neurosity,
    Unicorn,
    Enobio,
    SdCard,
    OpenSignals,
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
            Self::Neurosity => "Neurosity".to_owned(),
            Self::Unicorn => "Unicorn".to_owned(),
            Self::Enobio => "Enobio".to_owned(),
            Self::SdCard => "OpenBCI SD card".to_owned(),
            Self::OpenSignals => "OpenSignals".to_owned(),
        }
    }

    fn board(self) -> Option<&'static Board> {
        match self {
            Self::BrainFlow(board) => Some(board),
            Self::Neurosity => Some(&CROWN),
            Self::Unicorn => Some(&UNICORN),
            _ => None,
        }
    }

    /// The rates that the device runs at, with the usual one first.
    pub(super) fn rates(self) -> &'static [f64] {
        match self {
            Self::MuseLsl => &[256.0],
            Self::MindMonitor => &[256.0, 220.0, 500.0],
            Self::Enobio => &[500.0],
            Self::SdCard => &[250.0],
            _ => self.board().map_or(&[], |board| board.rates),
        }
    }

    /// The length of the counter's turn, should it count packets. Of OpenBCI's boards, only the
    /// Ganglion's does.
    pub(super) fn packets_in_turn(self) -> Option<f64> {
        let may_be_ganglion =
            matches!(self, Self::OpenBci { .. }) || self.board() == Some(&GANGLION);
        may_be_ganglion.then_some(GANGLION_PACKETS)
    }

    /// Marks a board's EEG columns, and gives them their usual electrodes.
    pub(super) fn wire(self, channels: &mut [Channel]) {
        if self == Self::OpenSignals {
            for port in channels.iter_mut().filter(|channel| channel.label.starts_with(DIGITAL)) {
                port.kind = Kind::Other;
            }
        }
        let is_eeg = |channel: &Channel| match (self, key(&channel.label)) {
            (Self::Enobio, _) => !channel.unit.is_empty(),
            (_, key) => {
                key.starts_with("exgchannel") || (self == Self::Unicorn && key.starts_with("eeg"))
            }
        };
        let count = channels.iter().filter(|channel| is_eeg(channel)).count();
        let usual = match self {
            _ if let Some(board) = self.board() => board.electrodes,
            Self::Enobio => "",
            Self::SdCard => CYTON,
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
pub(super) fn recognise(preamble: &mut Preamble, context: &mut Context) -> Attempt<Headset> {
    if let Some(labels) = open_signals_labels(&preamble.notes) {
        context.warn(
            "holds raw counts, which are read as microvolts; for the true size, save it converted",
        );
        preamble.header = Some(labels);
        return Ok(Headset::OpenSignals);
    }
    if preamble.notes.iter().any(|note| note == sd_card::TITLE) {
        return Ok(Headset::SdCard);
    }
    let headset = by_header(preamble);
    let mut labels = preamble.header.iter().flatten().enumerate();
    if headset != Headset::None || !labels.all(|(at, label)| key(label) == at.to_string()) {
        return Ok(headset);
    }
    Ok(if boards::enobio(preamble, context)? {
        Headset::Enobio
    } else if let Some(board) = boards::brainflow(preamble) {
        Headset::BrainFlow(board)
    } else if boards::neurosity(preamble) {
        Headset::Neurosity
    } else if boards::unicorn(preamble) {
        Headset::Unicorn
    } else {
        Headset::None
    })
}

fn by_header(preamble: &mut Preamble) -> Headset {
    let keys: Vec<String> = preamble.header.iter().flatten().map(|label| key(label)).collect();
    let headset = by_keys(&keys);
    if matches!(headset, Headset::OpenBci { .. })
        || preamble.notes.iter().any(|note| key(note).starts_with("openbciraw"))
    {
        return open_bci(preamble);
    }
    if headset == Headset::None
        && let Some(labels) = emotiv_labels(preamble)
    {
        preamble.header = Some(labels);
        return Headset::Emotiv;
    }
    headset
}

/// The program that gives its columns these names.
pub(super) fn by_keys(keys: &[String]) -> Headset {
    let has = |wanted: &str| keys.iter().any(|key| key == wanted);
    if has("exgchannel0") {
        return Headset::OpenBci { local_commas: false };
    }
    if has("rawtp9") {
        return Headset::MindMonitor;
    }
    if has("timestamps") && has("tp9") && has("rightaux") {
        return Headset::MuseLsl;
    }
    if has("eeg1")
        && has("eeg8")
        && !has("eeg9")
        && (has("validationindicator") || has("batterylevel"))
    {
        return Headset::Unicorn;
    }
    if has("eegcounter") {
        return Headset::Emotiv;
    }
    Headset::None
}

/// OpenSignals lists each device's columns in a comment that holds JSON.
fn open_signals_labels(notes: &[String]) -> Option<Vec<String>> {
    #[derive(Deserialize)]
    struct Device {
        column: Vec<String>,
        #[serde(default)]
        position: usize,
    }
    let parse = |note: &String| serde_json::from_str(note.strip_prefix('#')?).ok();
    let devices: BTreeMap<String, Device> = notes.iter().find_map(parse)?;
    let mut devices: Vec<Device> = devices.into_values().collect();
    devices.sort_by_key(|device| device.position);
    let label = |name: String| match name.as_str() {
        "nSeq" => "counter".to_owned(),
        "I1" | "I2" | "O1" | "O2" | "DI" => format!("{DIGITAL}{name}"),
        _ => name,
    };
    let labels: Vec<String> = devices.into_iter().flat_map(|own| own.column).map(label).collect();
    (!labels.is_empty()).then_some(labels)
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
