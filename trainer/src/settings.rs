//! What the user asked for, in flags or a TOML recipe. Anything left out gets a default later.

use std::collections::BTreeMap;
use std::path::Path;

use limbic_models::{Ablation, Kind, Size};
use limbic_recordings::{DatasetOptions, Ties, read_text};
use serde::Deserialize;

use crate::{Error, Result};

/// The papers' recipes, by name.
pub const RECIPES: [(&str, &str); 4] = [
    ("bitcan", include_str!("../recipes/bitcan.toml")),
    ("bi-aan", include_str!("../recipes/bi-aan.toml")),
    ("4d-ann", include_str!("../recipes/4d-ann.toml")),
    ("st-tcnn", include_str!("../recipes/st-tcnn.toml")),
];

macro_rules! settings {
    ($($(#[$attribute:meta])* $name:ident: $type:ty,)+) => {
        /// The keys of a recipe file. `docs/training.md` explains each.
        #[derive(Clone, Debug, Default, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        #[allow(missing_docs)]
        pub struct Settings {
            $($(#[$attribute])* pub $name: Option<$type>,)+
            /// Settings that hold for one kind of data set, such as `deap`.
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
    model: Kind,
    size: Size,
    ablation: Ablation,
    #[serde(deserialize_with = "text_or_list")]
    electrodes: String,
    #[serde(deserialize_with = "text_or_list")]
    substitute: String,
    rate: f64,
    window: f64,
    hop: f64,
    bands: Vec<[f64; 2]>,
    baseline: bool,
    crop: [f64; 2],
    label: String,
    threshold: f64,
    ties: Ties,
    learning_rate: f64,
    decay: bool,
    batch: usize,
    epochs: usize,
    dropout: f64,
    l2: f64,
    validation: f64,
    patience: usize,
    shifts: usize,
    folds: usize,
    seed: u64,
    memory: f64,
    bridge: f64,
    unweighted: bool,
    ordered_folds: bool,
    align: bool,
    tune: bool,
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

impl Settings {
    /// Reads a recipe file, or the built-in recipe of that name.
    pub fn load(name: &Path) -> Result<Self> {
        let built_in =
            RECIPES.iter().find(|(known, _)| name.as_os_str().eq_ignore_ascii_case(known));
        let invalid = |cause: String| Error::File { path: name.into(), cause };
        let text = match built_in {
            Some((_, text)) if !name.is_file() => (*text).to_owned(),
            _ if name.exists() => read_text(name)?,
            _ => {
                let names = RECIPES.map(|(name, _)| name).join(", ");
                return Err(invalid(format!(
                    "there is no such recipe. Name a TOML file, or one of {names}"
                )));
            }
        };
        let text = text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ");
        if text.trim().is_empty() {
            return Err(invalid(
                "the recipe is empty. Write its settings, or leave --config out".into(),
            ));
        }
        let explain = |cause: toml::de::Error| {
            invalid(format!("{}\nCorrect that setting in the recipe", cause.to_string().trim_end()))
        };
        plain_keys(text.parse().map_err(explain)?).map_err(invalid)?.try_into().map_err(explain)
    }

    /// These settings, then what `recipe` says of this kind of data set, then the rest of `recipe`.
    pub fn for_kind(&self, recipe: &Self, kind: &str) -> Self {
        self.clone().or(recipe.data.get(kind).unwrap_or(recipe)).or(recipe)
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
}

/// Keys may be typed in any case, and with the hyphens of the flags.
fn plain_keys(table: toml::Table) -> std::result::Result<toml::Table, String> {
    let mut plain = toml::Table::new();
    for (key, value) in table {
        let (name, value) = match value {
            toml::Value::Table(table) => (key.trim().to_lowercase(), plain_keys(table)?.into()),
            toml::Value::String(text) if key.trim().eq_ignore_ascii_case("ties") => {
                ("ties".into(), text.trim().to_lowercase().into())
            }
            value => (key.trim().to_lowercase().replace('-', "_"), value),
        };
        if plain.insert(name, value).is_some() {
            return Err(format!("it sets {key:?} twice. Keep one"));
        }
    }
    Ok(plain)
}
