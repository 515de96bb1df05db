//! The list of markers that EmotivPRO exports beside a recording.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::context::Context;
use crate::error::{Attempt, blaming};
use crate::paths::{files_in, name_of};
use crate::text::{Table, finite};

/// Each marker's text, by its number. It is empty where there is no list.
pub(crate) fn emotiv_marker_texts(context: &mut Context) -> HashMap<String, String> {
    let Some(path) = context.path.as_deref().and_then(emotiv_marker_list) else {
        return HashMap::new();
    };
    blaming(&path, || read(&path, &mut context.warnings)).unwrap_or_else(|error| {
        context.warn(format!("is read without its list of markers: {error}"));
        HashMap::new()
    })
}

/// `NAME_intervalMarker.csv` goes with `NAME.csv`, and with `NAME.md.pm.csv` and the like.
pub(crate) fn emotiv_marker_list(recording: &Path) -> Option<PathBuf> {
    let name = name_of(recording);
    let belongs = |list: &PathBuf| {
        let stem = name_of(list).strip_suffix("_intervalMarker.csv").map(|stem| format!("{stem}."));
        stem.is_some_and(|stem| name.starts_with(&stem))
    };
    let lists = files_in(recording.parent()?).into_iter().filter(belongs);
    lists.max_by_key(|list| list.as_os_str().len())
}

fn read(path: &Path, warnings: &mut Vec<String>) -> Attempt<HashMap<String, String>> {
    let table = Table::read(path, &["markerid"], warnings)?;
    let fix = "export it again";
    let (id, value) =
        (table.required(&["marker_id"], fix)?, table.required(&["marker_value"], fix)?);
    let label = table.column(&["type"])?;
    let mut texts = HashMap::new();
    for row in &table.rows {
        let mut cells = [Some(value), label].into_iter().flatten().map(|at| row.cell(at));
        if let (Some(id), Some(text)) = (finite(row.cell(id)), cells.find(|text| !text.is_empty()))
        {
            texts.insert(id.to_string(), text.to_owned());
        }
    }
    Ok(texts)
}
