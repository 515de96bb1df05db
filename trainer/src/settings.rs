//! What the user asked for. Each setting is declared here once: as a field in Rust, a key of a TOML
//! recipe, an argument in Python and, where it has one, a flag. Anything left out gets a default later.

use std::collections::BTreeMap;

use limbic_modelfile::setting::{DATA, Setting};
use limbic_models::{Ablation, Kind, Size};
use limbic_recordings::{Dataset, DatasetOptions, Ties};
use serde::Deserialize;

use crate::{Error, Result};

/// After each setting's type comes what clap needs for its flag, or `skip`.
macro_rules! settings {
    ($($(#[$attribute:meta])* $name:ident: $type:ty => ($($flag:tt)+),)+) => {
        /// The keys of a recipe file.
        #[derive(Clone, Debug, Default, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        #[cfg_attr(feature = "clap", derive(clap::Args))]
        pub struct Settings {
            $(
                $(#[$attribute])*
                #[cfg_attr(feature = "clap", arg($($flag)+))]
                pub $name: Option<$type>,
            )+
            /// Settings that hold for one kind of data set, such as `deap`, and win over the rest there.
            #[cfg_attr(feature = "clap", arg(skip))]
            pub data: BTreeMap<String, Settings>,
        }

        impl Settings {
            /// These settings, with the gaps filled from `fallback`.
            pub fn or(mut self, fallback: &Self) -> Self {
                $(self.$name = self.$name.or_else(|| fallback.$name.clone());)+
                self
            }
        }
    };
}

settings! {
    /// The network. `train` and `evaluate` each have a flag of their own for it
    model: Kind => (skip),
    /// The network as published, or sized for a microcontroller (default: paper)
    size: Size => (long, ignore_case = true, value_parser = one_of(Size::ALL)),
    /// Leave a block of the network out
    ablation: Ablation => (long, ignore_case = true, value_parser = one_of(Ablation::ALL)),
    /// A list (F3,F4), a lobe (frontal, temporal, parietal, occipital, frontal-temporal) or a
    /// headset (muse, epoc, insight, cyton, crown). The default is all
    #[serde(deserialize_with = "text_or_list")]
    electrodes: String => (long, value_name = "SET"),
    /// Stand-ins for electrodes that the data lack: `nearest`, or WANTED=FOUND,...
    #[serde(deserialize_with = "text_or_list")]
    substitute: String => (long, value_name = "PAIRS", num_args = 0..=1, default_missing_value = "nearest"),
    /// The model's rate, to which every recording is converted (default: 128)
    rate: f64 => (long, value_name = "HZ"),
    /// The length of a window (default: 1, or 3 for 4d-ann and st-tcnn)
    window: f64 => (long, value_name = "SECONDS"),
    /// The time between windows (default: half a window or a whole one, by network)
    hop: f64 => (long, value_name = "SECONDS"),
    /// The edges of each band, in hertz
    bands: Vec<[f64; 2]> => (skip),
    /// Subtract each trial's mean resting waveform
    baseline: bool => (long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL"),
    /// The seconds of each trial that are used
    crop: [f64; 2] => (skip),
    /// As in `DatasetOptions`, which has the flag. The data are opened again under it
    label: String => (skip),
    /// As in `DatasetOptions`
    threshold: f64 => (skip),
    /// As in `DatasetOptions`
    ties: Ties => (skip),
    /// Adam's first step size
    learning_rate: f64 => (long, alias = "lr", value_name = "RATE"),
    /// Whether the step size falls to zero along a cosine
    decay: bool => (skip),
    /// Windows in each optimiser step
    batch: usize => (long, alias = "batch-size"),
    /// Passes over the data (default: by the data's size)
    epochs: usize => (long),
    /// The share of values that dropout zeroes
    dropout: f64 => (long, value_name = "SHARE"),
    /// The weight of the L2 penalty
    l2: f64 => (long, value_name = "WEIGHT"),
    /// The share of trials that is held out to stop early
    validation: f64 => (skip),
    /// The epochs without a gain after which training stops
    patience: usize => (skip),
    /// How many shifted copies of each window are trained on
    shifts: usize => (skip),
    /// The folds of an evaluation on trials or on shuffled windows
    folds: usize => (skip),
    /// The same seed gives the same result (default: 0)
    seed: u64 => (long),
    /// The memory for the windows' features; the rest go to a temporary file (default: 1.4)
    memory: f64 => (long, value_name = "GB"),
    /// The longest loss of signal that is filled in; 0 turns that off (default: 0.1)
    bridge: f64 => (long, value_name = "SECONDS"),
    /// Whether a rare class counts for less in the loss, as in the papers
    unweighted: bool => (skip),
    /// Whether folds follow the order of recording
    ordered_folds: bool => (skip),
    /// Align the signal to each subject before a published network; `calibrate` aligns it to a wearer
    align: bool => (long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL"),
    /// Whether `wearable` chooses its L2 weight and its blend on inner folds
    tune: bool => (skip),
}

fn text_or_list<'de, D: serde::Deserializer<'de>>(
    deserializer: D,
) -> std::result::Result<Option<String>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "a name in quotes, or a list of them")]
    enum Names {
        Text(String),
        List(Vec<String>),
    }
    Ok(Option::<Names>::deserialize(deserializer)?.map(|names| match names {
        Names::Text(text) => text,
        Names::List(list) => list.join(","),
    }))
}

/// Parses one of `all` by name, so that help and completions list them.
#[cfg(feature = "clap")]
pub fn one_of<T>(all: &'static [T]) -> impl clap::builder::TypedValueParser<Value = T>
where
    T: ToString + Clone + Send + Sync + 'static,
{
    use clap::builder::{PossibleValuesParser, TypedValueParser};

    let names: Vec<&'static str> = all.iter().map(|value| &*value.to_string().leak()).collect();
    PossibleValuesParser::new(names).map(|name| {
        let found = all.iter().find(|value| value.to_string().eq_ignore_ascii_case(&name));
        found.expect("clap checked the name").clone()
    })
}

impl Settings {
    /// These settings, then what `recipe` says of this kind of data set, then the rest of `recipe`.
    pub fn for_kind(&self, recipe: &Self, kind: &str) -> Self {
        let own = |all: &Self| all.data.get(kind).unwrap_or(&Self::default()).clone().or(all);
        own(self).or(&own(recipe))
    }

    /// Refuses settings for a kind of data set that does not exist, since they would never apply.
    #[doc(hidden)]
    pub fn check_kinds(&self) -> Result<()> {
        match self.data.keys().find(|kind| !Dataset::KINDS.contains(&kind.as_str())) {
            Some(kind) => Err(Error::Setting(
                DATA,
                format!(
                    "the recipe has settings for {kind:?}, which is no kind of data set. Choose from {}",
                    Dataset::KINDS.join(", ")
                ),
            )),
            None => Ok(()),
        }
    }

    /// `options`, with the label that these settings ask for.
    pub fn labelling(&self, options: &DatasetOptions) -> DatasetOptions {
        DatasetOptions {
            label: self.label.clone(),
            threshold: self.threshold,
            ties: self.ties,
            ..options.clone()
        }
    }

    /// A warning for each setting that none of these networks can use. It is no error, so that one
    /// recipe can serve every network in turn.
    #[doc(hidden)]
    pub fn unused_by(&self, networks: &[Kind]) -> Vec<String> {
        let learns_throughout = networks.iter().any(|kind| !kind.is_convex());
        let has_sizes = networks.iter().any(|kind| kind.description().has_sizes);
        let unused = [
            ("size", self.size == Some(Size::Small) && !has_sizes),
            ("align", self.align == Some(true) && !learns_throughout),
            ("dropout", self.dropout.is_some_and(|share| share > 0.0) && !learns_throughout),
            ("tune", self.tune == Some(true) && !networks.contains(&Kind::Wearable)),
        ];
        let names: Vec<&str> = networks.iter().map(|kind| kind.name()).collect();
        let warning = |name| {
            format!(
                "{} does nothing for {}, and is not used",
                Setting::new(name),
                names.join(" or ")
            )
        };
        unused
            .into_iter()
            .filter(|(_, is_unused)| *is_unused)
            .map(|(name, _)| warning(name))
            .collect()
    }
}
