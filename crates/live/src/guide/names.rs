//! What a class, a rating, a subject or a session may be called.

use crate::error::printable;

/// An EDF+ annotation has to hold a name with some words around it.
const MOST_NAME_BYTES: usize = 100;
/// A row of `trials.csv` with one of these counts as unlabelled.
const NO_LABEL: [&str; 12] =
    ["nan", "na", "n/a", "#n/a", "null", "nil", "-", "--", "?", ".", "<na>", "missing"];

/// Why nothing can have this name.
pub(super) fn name_problem(name: &str) -> Option<String> {
    (name.trim().is_empty() || name.len() > MOST_NAME_BYTES || printable(name) != name)
        .then(|| format!("cannot be a name; give 1 to {MOST_NAME_BYTES} bytes of plain text"))
}

/// Why a class cannot have this name.
pub(super) fn class_problem(name: &str) -> Option<String> {
    let is_no_label = NO_LABEL.contains(&name.to_lowercase().as_str());
    let as_empty = || "would be read as an empty cell; choose another name".to_owned();
    name_problem(name).or_else(|| is_no_label.then(as_empty))
}
