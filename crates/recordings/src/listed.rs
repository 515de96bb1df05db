//! A small table that a user wrote, for the other crates.

use std::path::Path;

use crate::Result;
use crate::error::blaming;
use crate::text::Table;

/// Reads a table as `trials.csv` is read, and gives each row's line and its cells under `columns`.
///
/// A column has several names, of which the first that the header has counts. The first column
/// must be there, and an absent one gives empty cells. Columns that are not asked for draw a warning.
pub fn read_columns<const N: usize>(
    path: &Path,
    columns: [&[&str]; N],
    warnings: &mut Vec<String>,
) -> Result<Vec<(u64, [String; N])>> {
    blaming(path, || {
        let table = Table::read(path, columns[0], warnings)?;
        let mut places = [None; N];
        for (place, names) in places.iter_mut().zip(columns) {
            *place = table.column(names)?;
        }
        for (at, name) in table.header.iter().enumerate() {
            if !name.is_empty() && !places.contains(&Some(at)) {
                let known = columns.map(|names| names[0]).join(", ");
                warnings
                    .push(format!("its column \"{name}\" is not used; only these are: {known}"));
            }
        }
        let rows = table.rows.iter().map(|row| {
            (row.line, places.map(|place| place.map_or("", |at| row.cell(at)).to_owned()))
        });
        Ok(rows.collect())
    })
}
