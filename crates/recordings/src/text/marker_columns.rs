//! Which columns of a text recording give its events.

use limbic_modelfile::setting::LABEL;

use crate::channel::is_trigger_name;
use crate::context::Context;
use crate::error::{Attempt, list, quoted, refuse};
use crate::triggers::{Coding, Line};

/// Columns that mark instants, where 0 means that nothing happened.
const MARKERS: [&str; 7] = ["marker", "event", "trigger", "stim", "annotation", "elements", "trig"];
/// Columns that give the state at every row, where 0 is a state like any other.
const STATES: [&str; 7] = ["label", "labels", "class", "condition", "emotion", "state", "target"];
/// Further columns of one marker stream.
const MAX_SIBLINGS: usize = 32;

fn is_marker(key: &str) -> bool {
    MARKERS.iter().any(|marker| key.starts_with(marker))
}

pub(super) fn is_label(key: &str) -> bool {
    is_marker(key) || STATES.contains(&key)
}

/// Sets the columns to be watched, and returns the chief one if its name says what it is.
/// `unnamed` is the position of a marker column that the header lacks.
pub(super) fn watch(
    labels: &[String],
    keys: &[String],
    unnamed: Option<usize>,
    context: &mut Context,
) -> Attempt<Option<usize>> {
    let find = |fits: &dyn Fn(&str) -> bool| keys.iter().position(|key| fits(key));
    // EmotivPRO numbers its markers in one column and gives their values in another.
    let usual = find(&|key| key == "markervalueint" || key == "eventid")
        .or_else(|| find(&|key| STATES.contains(&key)))
        .or_else(|| find(&is_marker))
        .or(unnamed);
    let trigger = usual.or_else(|| find(&|key| is_trigger_name(key) && key != "status"));
    let asked = labels.iter().position(|label| context.label_names(label));
    let Some(chief) = asked.or(trigger) else {
        if let Some(label) = &context.label {
            refuse!("has no column {} for {LABEL}; it has {}", quoted(label), list(labels));
        }
        return Ok(None);
    };
    if asked.is_some() {
        context.keep_only_what_label_names();
    }
    if context.annotations.is_some() {
        let key = &keys[chief];
        let has_states =
            !key.is_empty() && !is_marker(key) && (key == "status" || !is_trigger_name(key));
        let mut columns = vec![(chief, if has_states { Coding::States } else { Coding::Markers })];
        if key == "markervalueint" {
            columns.extend(find(&|key| key == "markerindex").map(|at| (at, Coding::Indices)));
        } else if asked.is_none() && key == "marker0" {
            // muse-lsl gives each channel of its marker stream a column.
            let others = (1..).map_while(|number| find(&|key| key == format!("marker{number}")));
            columns.extend(others.take(MAX_SIBLINGS).map(|at| (at, Coding::Markers)));
        }
        let line = |(at, coding): (usize, Coding)| Line::new(&labels[at], at, coding);
        context.triggers.lines = columns.into_iter().map(line).collect();
    }
    Ok(asked.or(usual))
}
