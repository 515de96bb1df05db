//! What the user says about a file that the file does not say itself.

use std::fmt;
use std::str::FromStr;

use limbic_modelfile::setting::UNIT;
use serde::{Deserialize, Serialize};

use crate::error::{Error, quoted};

/// What a file may not state. Each field is also a flag of the command and an argument in Python.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[cfg_attr(feature = "clap", derive(clap::Args), command(next_help_heading = "Reading"))]
pub struct ReadOptions {
    /// The recording's rate, if it does not state one. It overrules timestamps
    #[cfg_attr(feature = "clap", arg(long, value_name = "HZ"))]
    pub input_rate: Option<f64>,
    /// Electrode names for the recording's channels, in order (`-` skips one), or OLD=NEW pairs,
    /// or a standard cap, such as biosemi64 or egi128
    #[cfg_attr(
        feature = "clap",
        arg(long, value_name = "NAMES", value_delimiter = ',', allow_hyphen_values = true)
    )]
    pub channels: Option<Vec<String>>,
    /// The unit of the values, which overrules the file's own: nV, uV, mV or V
    #[cfg_attr(feature = "clap", arg(long))]
    pub unit: Option<Unit>,
    /// The stream, array or sheet that holds the EEG, in a file that has several
    #[cfg_attr(feature = "clap", arg(long, value_name = "NAME"))]
    pub stream: Option<String>,
}

/// A unit of voltage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Unit {
    /// V.
    Volt,
    /// mV.
    Millivolt,
    /// µV.
    Microvolt,
    /// nV.
    Nanovolt,
}

impl Unit {
    pub(crate) fn microvolts(self) -> f64 {
        match self {
            Self::Volt => 1e6,
            Self::Millivolt => 1e3,
            Self::Microvolt => 1.0,
            Self::Nanovolt => 1e-3,
        }
    }

    pub(crate) fn parse(text: &str) -> Option<Self> {
        let text = text.trim_matches(|c: char| c.is_whitespace() || "()[]\0".contains(c));
        let text = text.to_lowercase();
        let prefix = ["volts", "volt", "v"].iter().find_map(|volt| text.strip_suffix(volt))?;
        match prefix.trim_end_matches([' ', '-']) {
            "" => Some(Self::Volt),
            "m" | "milli" => Some(Self::Millivolt),
            "n" | "nano" => Some(Self::Nanovolt),
            "u" | "mu" | "mc" | "mk" | "micro" | "mikro" | "?" | "??" => Some(Self::Microvolt),
            // Only the micro sign lies outside ASCII, and each code page garbles it differently.
            other => other.chars().all(|c| !c.is_ascii()).then_some(Self::Microvolt),
        }
    }
}

impl FromStr for Unit {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let allowed = "V, mV, uV or nV";
        Self::parse(text).ok_or_else(|| Error::Setting {
            setting: UNIT,
            value: quoted(text),
            allowed,
        })
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Volt => "V",
            Self::Millivolt => "mV",
            Self::Microvolt => "uV",
            Self::Nanovolt => "nV",
        })
    }
}

impl TryFrom<String> for Unit {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        text.parse()
    }
}

impl From<Unit> for String {
    fn from(unit: Unit) -> Self {
        unit.to_string()
    }
}
