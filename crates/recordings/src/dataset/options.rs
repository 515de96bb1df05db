//! Which part of a data set is used, and under which label.

use std::fmt;
use std::str::FromStr;

use limbic_modelfile::setting::TIES;
use serde::{Deserialize, Serialize};

use crate::ReadOptions;
use crate::error::{Error, quoted};

/// How to read a data set and label its trials. Each field is also a flag of the command and an
/// argument in Python.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[cfg_attr(feature = "clap", derive(clap::Args), command(next_help_heading = "Data set"))]
pub struct DatasetOptions {
    /// The label: a column of trials.csv, or valence, arousal, dominance, liking or quadrant; for
    /// a recording with events, the events that count, or its trigger channel
    #[cfg_attr(feature = "clap", arg(long, value_name = "NAME"))]
    pub label: Option<String>,
    /// Where a numeric label is cut into low and high
    #[cfg_attr(feature = "clap", arg(long, value_name = "VALUE", allow_negative_numbers = true))]
    pub threshold: Option<f64>,
    /// The side that a rating at the threshold joins: low (the default) or high
    #[cfg_attr(feature = "clap", arg(long, value_name = "SIDE"))]
    pub ties: Option<Ties>,
    /// Use only these subjects; a range such as 1-8 works too
    #[cfg_attr(feature = "clap", arg(long, value_name = "NAMES", value_delimiter = ','))]
    pub subjects: Option<Vec<String>>,
    /// Use only this task of a BIDS folder, or several with commas between them
    #[cfg_attr(feature = "clap", arg(long, value_name = "NAME"))]
    pub task: Option<String>,
    /// The column that says what was shown in each trial, or `none`. One with a usual name, such as
    /// stimulus or stim_file, is found by itself
    #[cfg_attr(feature = "clap", arg(long, value_name = "COLUMN"))]
    pub stimulus: Option<String>,
    /// Applies to every recording.
    #[cfg_attr(feature = "clap", command(flatten))]
    #[serde(flatten)]
    pub read: ReadOptions,
}

impl DatasetOptions {
    /// Whether any of them is about trials, and not only about reading a signal.
    #[doc(hidden)]
    pub fn concern_trials(&self) -> bool {
        *self != Self { read: self.read.clone(), ..Self::default() }
    }
}

/// The class of a rating that equals the threshold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Ties {
    /// Only ratings above the threshold are high.
    Low,
    /// The threshold itself is high.
    High,
}

impl FromStr for Ties {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text.trim().to_lowercase().as_str() {
            "low" => Ok(Self::Low),
            "high" => Ok(Self::High),
            _ => Err(Error::Setting { setting: TIES, value: quoted(text), allowed: "low or high" }),
        }
    }
}

impl fmt::Display for Ties {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Low { "low" } else { "high" })
    }
}
