//! What `--from` and `--speed` say.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use super::brainflow::Request;
use crate::error::printable;

/// Where a signal comes from.
#[derive(Clone, Debug, PartialEq)]
pub struct Address {
    text: String,
    pub(super) place: Place,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Place {
    Stdin,
    Recording(PathBuf),
    Lsl(Selector),
    BrainFlow(Request),
    Cyton { port: String, daisy: bool },
    Board { port: String },
}

/// The property that picks an LSL stream.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Selector {
    Name(String),
    Type(String),
    SourceId(String),
}

impl Address {
    /// Whether the signal takes up standard input.
    pub fn is_stdin(&self) -> bool {
        self.place == Place::Stdin
    }

    /// Whether its device may refuse the next program unless this one ends in good order.
    pub fn holds_session(&self) -> bool {
        matches!(self.place, Place::BrainFlow(_))
    }

    /// Whether it has to be connected to, which can take a while.
    pub fn is_device(&self) -> bool {
        !matches!(self.place, Place::Stdin | Place::Recording(_))
    }
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (scheme, rest) = text.split_once(':').unwrap_or((text, ""));
        let port = || match rest {
            "" => Err(format!(
                "give its serial port, as in {scheme}:/dev/ttyUSB0 or {scheme}:COM3; \
                 `limbic stream --list` shows the ports"
            )),
            port => Ok(port.to_owned()),
        };
        let place = match scheme.to_ascii_lowercase().as_str() {
            _ if text == "-" => Place::Stdin,
            "lsl" => Place::Lsl(match rest.split_once('=') {
                Some(("name", name)) => Selector::Name(name.into()),
                Some(("type", kind)) => Selector::Type(kind.into()),
                Some(("source_id", id)) => Selector::SourceId(id.into()),
                None if rest.is_empty() => Selector::Type("EEG".into()),
                _ => Selector::Name(rest.into()),
            }),
            "brainflow" => Place::BrainFlow(rest.parse()?),
            "cyton" => Place::Cyton { port: port()?, daisy: false },
            "cyton-daisy" => Place::Cyton { port: port()?, daisy: true },
            "limbic" => Place::Board { port: port()? },
            _ => Place::Recording(text.into()),
        };
        Ok(Self { text: text.to_owned(), place })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&printable(if self.is_stdin() { "standard input" } else { &self.text }))
    }
}

/// How many times faster than real time a recording is replayed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Speed(pub(super) f64);

impl FromStr for Speed {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let factor =
            if text.eq_ignore_ascii_case("max") { Ok(f64::INFINITY) } else { text.parse() };
        let factor = factor.ok().filter(|factor| *factor >= 0.01);
        factor.map(Self).ok_or("give a factor from 0.01 up, or max for full speed")
    }
}
