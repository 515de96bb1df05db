//! What the user says about a file that the file does not say itself.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, quoted};

/// The reading flags of the command line.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    /// Samples a second, for a file that states no rate. It overrules timestamps.
    pub input_rate: Option<f64>,
    /// Electrode names for the file's channels: one for each in order, with `-` to skip one, or
    /// pairs such as `A1=Fp1`, or one of the caps `biosemi16`, `biosemi32` and `biosemi64`.
    pub channels: Option<Vec<String>>,
    /// The unit of the values. It overrules the file's own.
    pub unit: Option<Unit>,
    /// The EEG stream of an XDF file, by its name, its source or its number.
    pub stream: Option<String>,
}

/// A unit of voltage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
        Self::parse(text).ok_or_else(|| Error::Flag {
            flag: "--unit",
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
