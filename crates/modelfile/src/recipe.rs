//! The card's recipe as a type. The card keeps the JSON itself, so that keys which this release
//! does not know survive.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{Calibration, Card};

const SIZE: &str = "size";
const ABLATION: &str = "ablation";
const LABELLING: &str = "labelling";
const CHOSEN: &str = "chosen";
const DISTILLED: &str = "distilled";
const PREPARATION: &str = "preparation";
const OUTPUT: &str = "output";
const INT8: &str = "int8";
const CALIBRATION: &str = "calibration";
const TRIAL_DIGESTS: &str = "trial_digests";
/// Eight characters each. Of a larger data set, any part still has some among these.
const MOST_DIGESTS: usize = 2048;

/// What a recipe says about how its model was made. The trainer reads the other settings itself.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Recipe {
    /// The network's size, such as `small`.
    pub size: Option<String>,
    /// The part of the network that was left out.
    pub ablation: Option<String>,
    /// How the trials got their classes.
    pub labelling: Option<Labelling>,
    /// Whether it learnt from a teacher.
    pub distilled: bool,
    /// The importer's preprocessing, if the network was imported.
    pub preparation: Option<Value>,
    /// Whether its large layers are in int8.
    pub int8: bool,
    /// Its latest calibration.
    pub calibration: Option<Calibration>,
    /// Short hashes of the trials whose labels it learned, in rising order.
    pub trial_digests: Vec<u32>,
}

/// How the trials got their classes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Labelling {
    /// The column or rating.
    pub label: String,
    /// Where a numeric label was cut.
    pub threshold: Option<f64>,
    /// What became of a rating on the threshold.
    pub ties: Option<String>,
}

/// What a recipe records besides the trainer's settings.
#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    /// Tuning chose these settings.
    Tuned(Value),
    /// It learnt from a teacher.
    Distilled,
    /// It was imported.
    Imported {
        /// The preprocessing that was put before the network.
        preparation: Value,
        /// What the network's output was taken for.
        output: Value,
    },
    /// Its large layers were turned into int8.
    Quantised,
    /// It was calibrated.
    Calibrated(Calibration),
    /// It learned the labels of the trials with these digests, beside any earlier ones.
    LearnedFrom(Vec<u32>),
}

impl Card {
    /// Reads the recipe. An entry that is absent, or that this release cannot read, is left empty.
    #[doc(hidden)]
    pub fn read_recipe(&self) -> Recipe {
        Recipe {
            size: self.entry(SIZE),
            ablation: self.entry(ABLATION),
            labelling: self.entry(LABELLING),
            distilled: self.entry(DISTILLED).unwrap_or(false),
            preparation: self.entry(PREPARATION),
            int8: self.entry(INT8).unwrap_or(false),
            calibration: self.entry(CALIBRATION),
            trial_digests: self.trial_digests(),
        }
    }

    /// Adds a step to the recipe, and leaves its other entries as they are.
    #[doc(hidden)]
    pub fn record(&mut self, step: Step) {
        match step {
            Step::Tuned(chosen) => self.set_entry(CHOSEN, chosen),
            Step::Distilled => self.set_entry(DISTILLED, true.into()),
            Step::Imported { preparation, output } => {
                self.set_entry(PREPARATION, preparation);
                self.set_entry(OUTPUT, output);
            }
            Step::Quantised => self.set_entry(INT8, true.into()),
            Step::Calibrated(calibration) => self.set_entry(CALIBRATION, json!(calibration)),
            Step::LearnedFrom(mut digests) => {
                digests.extend(self.trial_digests());
                digests.sort_unstable();
                digests.dedup();
                let text: String =
                    digests.iter().take(MOST_DIGESTS).map(|own| format!("{own:08x}")).collect();
                self.set_entry(TRIAL_DIGESTS, text.into());
            }
        }
    }

    fn trial_digests(&self) -> Vec<u32> {
        let text: String = self.entry(TRIAL_DIGESTS).unwrap_or_default();
        let digest = |digits: &[u8]| u32::from_str_radix(str::from_utf8(digits).ok()?, 16).ok();
        text.as_bytes().chunks_exact(8).filter_map(digest).collect()
    }

    fn entry<T: DeserializeOwned>(&self, key: &str) -> Option<T> {
        T::deserialize(self.recipe.get(key)?).ok()
    }

    fn set_entry(&mut self, key: &str, value: Value) {
        if !self.recipe.is_object() {
            self.recipe = json!({});
        }
        self.recipe[key] = value;
    }
}
