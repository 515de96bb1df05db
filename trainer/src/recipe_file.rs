//! Recipes in TOML, and the papers' own.

use std::path::Path;

use limbic_modelfile::setting::CONFIG;
use limbic_recordings::read_text;

use crate::{Error, Result, Settings};

/// The papers' recipes, by name.
pub const RECIPES: [(&str, &str); 4] = [
    ("bitcan", include_str!("../recipes/bitcan.toml")),
    ("bi-aan", include_str!("../recipes/bi-aan.toml")),
    ("4d-ann", include_str!("../recipes/4d-ann.toml")),
    ("st-tcnn", include_str!("../recipes/st-tcnn.toml")),
];

impl Settings {
    /// Reads a recipe file, or the built-in recipe of that name.
    pub fn load(name: &Path) -> Result<Self> {
        let built_in =
            RECIPES.iter().find(|(known, _)| name.as_os_str().eq_ignore_ascii_case(known));
        let invalid = |cause: String| Error::file(name, cause);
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
            return Err(invalid(format!(
                "the recipe is empty. Write its settings, or leave {CONFIG} out"
            )));
        }
        let explain = |cause: toml::de::Error| {
            let text =
                format!("{}\nCorrect that setting in the recipe", cause.to_string().trim_end());
            Error::file_from(name, text, cause)
        };
        plain_keys(text.parse().map_err(explain)?).map_err(invalid)?.try_into().map_err(explain)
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
