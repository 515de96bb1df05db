//! What follows `brainflow:` in an address.

use std::collections::BTreeMap;
use std::ffi::CString;
use std::str::FromStr;

use serde_json::Value;

use super::boards::{self, PLAYBACK, STREAMING};

#[rustfmt::skip]
const TEXTS: [&str; 10] = [
    "serial_port", "mac_address", "serial_number", "ip_address", "ip_address_aux", "ip_address_anc",
    "file", "file_aux", "file_anc", "other_info",
];
const NUMBERS: [&str; 5] = ["ip_port", "ip_port_aux", "ip_port_anc", "ip_protocol", "timeout"];
const MASTER: &str = "master_board";
const NO_BOARD: i32 = -100;

/// A board, and BrainFlow's parameters for it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Request {
    pub(super) board: i32,
    /// The board whose description applies. A file or a relay stands in for another.
    pub(super) described: i32,
    /// BrainFlow wants every key.
    parameters: BTreeMap<&'static str, Value>,
}

impl Request {
    /// The recording, if this plays one back.
    pub(crate) fn playback(&self) -> Option<&str> {
        self.parameters["file"].as_str().filter(|_| self.board == PLAYBACK)
    }

    pub(super) fn json(&self) -> CString {
        let json = serde_json::to_vec(&self.parameters).expect("the keys are strings");
        CString::new(json).expect("JSON escapes a zero")
    }
}

impl FromStr for Request {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (board, rest) = text.split_once(',').unwrap_or((text, ""));
        let board = boards::number(board)?;
        let texts = TEXTS.map(|key| (key, Value::from("")));
        let numbers = NUMBERS.map(|key| (key, Value::from(0)));
        let mut parameters: BTreeMap<_, _> = texts.into_iter().chain(numbers).collect();
        let mut master = None;
        for (key, value) in pairs(rest)? {
            if key == MASTER {
                master = Some(boards::number(&value)?);
                continue;
            }
            let Some(slot) = parameters.get_mut(key) else {
                let known = [&TEXTS[..], &NUMBERS, &[MASTER]].concat().join(", ");
                return Err(format!(
                    "\"{key}\" is not one of BrainFlow's keys; choose from {known}"
                ));
            };
            *slot = match (slot.is_string(), value.trim().parse::<u16>()) {
                (true, _) => value.into(),
                (false, Ok(number)) => number.into(),
                (false, Err(_)) => {
                    return Err(format!(
                        "{key} cannot be \"{value}\"; give a number from 0 to 65535"
                    ));
                }
            };
        }
        if board == PLAYBACK && (master.is_none() || parameters["file"] == "") {
            return Err("give the recording and the board that made it, as in \
                        brainflow:playback,file=eeg.tsv,master_board=muse-2"
                .to_owned());
        }
        // BrainFlow's samples are as wide as this board's, so the wrong one would be misread.
        let described = match (board, master) {
            (PLAYBACK | STREAMING, Some(master)) => master,
            (STREAMING, None) => return Err(format!("give the sending board as {MASTER}=BOARD")),
            (_, Some(_)) => {
                return Err(format!("only playback and streaming take {MASTER}; leave it out"));
            }
            (_, None) => board,
        };
        parameters.insert(MASTER, master.unwrap_or(NO_BOARD).into());
        Ok(Self { board, described, parameters })
    }
}

/// A comma that no `KEY=` follows belongs to the value before it, which may be a path.
fn pairs(text: &str) -> Result<Vec<(&str, String)>, String> {
    let mut pairs: Vec<(&str, String)> = Vec::new();
    for piece in text.split(',').filter(|piece| !piece.is_empty()) {
        match (piece.split_once('='), pairs.last_mut()) {
            (Some((key, value)), _) => pairs.push((key.trim(), value.to_owned())),
            (None, Some((_, value))) => *value = format!("{value},{piece}"),
            (None, None) => {
                return Err(format!("write \"{piece}\" as KEY=VALUE, such as serial_port={piece}"));
            }
        }
    }
    Ok(pairs)
}
