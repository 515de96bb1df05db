//! Putting values into templates, so that users' text stays text.

use crate::program::{Kind, literal};

/// The name and the text of each value.
pub type Values = Vec<(&'static str, String)>;

/// Replaces each `@NAME@` in one pass, so that a value is never read as a template.
pub fn fill(template: &str, values: &[(&str, String)]) -> String {
    let value =
        |name| values.iter().find(|(known, _)| *known == name).expect("templates use known names");
    let piece = |(index, text)| if index % 2 == 1 { value(text).1.as_str() } else { text };
    template.split('@').enumerate().map(piece).collect()
}

pub fn floats(values: &[f32]) -> String {
    values.iter().map(|&value| literal(Kind::F32, value.into())).collect::<Vec<_>>().join(", ")
}

/// Anything but the plainest characters is escaped, which also rules out trigraphs.
fn c_string(text: &str) -> String {
    let escaped = |byte: u8| match byte.is_ascii_alphanumeric() || b" _-+.".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("\\{byte:03o}"),
    };
    format!("\"{}\"", text.bytes().map(escaped).collect::<String>())
}

pub fn c_list(names: &[String]) -> String {
    names.iter().map(|name| c_string(name)).collect::<Vec<_>>().join(", ")
}
