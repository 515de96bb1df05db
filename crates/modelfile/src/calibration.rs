//! What a model file says about its calibration.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

/// The values that training gave to the constants which calibration has since changed, by name.
pub type TrainedConstants = BTreeMap<String, Vec<f32>>;

/// A model's latest calibration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Calibration {
    /// What it did.
    pub method: Method,
    /// How many of the wearer's windows it took.
    pub windows: usize,
    /// What became of the calibration before it, if there was one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub earlier: Option<Earlier>,
}

/// What a calibration did.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Method {
    /// Nothing: without labels, re-centring harmed the model's training subjects.
    #[serde(rename = "left as it was")]
    Unchanged,
    /// It moved the model's centre to the wearer's.
    #[serde(rename = "re-centred")]
    Recentred,
    /// It also combined the last layer with one of the wearer's own.
    #[serde(rename = "re-centred and refitted")]
    Refitted,
}

impl Method {
    /// As the card and the command give it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unchanged => "left as it was",
            Self::Recentred => "re-centred",
            Self::Refitted => "re-centred and refitted",
        }
    }
}

/// What became of an earlier calibration. It prints as sentences for the user.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Earlier {
    /// The trained constants were put back first.
    Dropped,
    /// The file lacked the trained constants, so the earlier wearer's centre was the start.
    CentreKept,
    /// The file lacked the trained constants, and its last layer is partly the earlier wearer's.
    ClassifierKept,
}

impl Earlier {
    /// Whether the earlier wearer may still affect the answers, which deserves a warning.
    pub fn is_kept(self) -> bool {
        self != Self::Dropped
    }
}

impl fmt::Display for Earlier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kept = match self {
            Self::Dropped => {
                return f.write_str(
                    "The model was already calibrated. That calibration was dropped, and this one \
                     started from the model as trained.",
                );
            }
            Self::CentreKept => {
                "This calibration started from the earlier wearer's, so a part of that may remain"
            }
            Self::ClassifierKept => {
                "The last layer, which was fitted to the earlier wearer's labels, was kept"
            }
        };
        write!(
            f,
            "The model was already calibrated, and its file does not hold the trained values. \
             {kept}. For a new wearer, calibrate the original model file."
        )
    }
}
