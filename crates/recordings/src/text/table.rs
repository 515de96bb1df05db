//! Small tables that are read whole: `trials.csv` and `events.tsv`.

use std::path::Path;

use super::cells::{DELIMITERS, finite, is_absent, text_of};
use super::decode::{composed, key, read_small};
use crate::error::{Attempt, Problem, list, quoted, refuse};

/// The header is looked for among this many rows, under any titles.
const TITLE_ROWS: usize = 50;

pub(crate) struct Table {
    pub header: Vec<String>,
    pub rows: Vec<Row>,
}

pub(crate) struct Row {
    pub line: u64,
    cells: Vec<String>,
}

impl Table {
    /// Reads the table whose header has a column with one of the names in `required`.
    pub(crate) fn read(
        path: &Path,
        required: &[&str],
        warnings: &mut Vec<String>,
    ) -> Attempt<Self> {
        let text = read_small(path, warnings)?;
        let is_header =
            |row: &Row| row.cells.iter().any(|cell| required.contains(&key(cell).as_str()));
        let headers = DELIMITERS[..4].iter().filter_map(|&delimiter| {
            let top = rows(&text, delimiter).take(TITLE_ROWS).map_while(Result::ok);
            let header = top.filter(is_header).min_by_key(|row| usize::MAX - row.filled())?;
            Some((header, delimiter))
        });
        let Some((header, delimiter)) = headers.max_by_key(|(row, _)| row.filled()) else {
            refuse!(
                "has no header row with the column {} (it begins {}); add one, \
                 with commas, semicolons or tabs between the names",
                quoted(required[0]),
                quoted(text.trim_start().lines().next().unwrap_or_default())
            );
        };
        let mut table = Self { header: header.cells, rows: Vec::new() };
        for row in rows(&text, delimiter) {
            let row = row?;
            let remark = row.filled() == 1 && row.cells[0].starts_with('#');
            if row.line <= header.line || remark || row.cells == table.header {
                continue;
            }
            if row.cells.len() > table.header.len() {
                refuse!(
                    "line {} has {} cells but the header has {}; name every column, and put \
                     quotes around a cell that contains the delimiter",
                    row.line,
                    row.cells.len(),
                    table.header.len()
                );
            }
            table.rows.push(row);
        }
        Ok(table)
    }

    /// The column with the first of `names` that the header has, whatever its case and spacing.
    pub(crate) fn column(&self, names: &[&str]) -> Attempt<Option<usize>> {
        for name in names {
            let wanted = key(name);
            let mut found = (0..self.header.len()).filter(|&at| key(&self.header[at]) == wanted);
            match (found.next(), found.next()) {
                (None, _) => {}
                (first, None) => return Ok(first),
                _ => refuse!("has two columns named {}; rename or remove one", quoted(name)),
            }
        }
        Ok(None)
    }

    pub(crate) fn required(&self, names: &[&str], fix: &str) -> Attempt<usize> {
        let Some(column) = self.column(names)? else {
            refuse!("has no {} column, only {}; {fix}", quoted(names[0]), list(&self.header));
        };
        Ok(column)
    }

    /// The number in a cell, or `None` where the cell or the whole column is absent.
    pub(crate) fn number(&self, row: &Row, column: Option<usize>) -> Attempt<Option<f64>> {
        let Some(column) = column.filter(|&column| !is_absent(row.cell(column))) else {
            return Ok(None);
        };
        let Some(value) = finite(row.cell(column)) else {
            refuse!(
                "line {} has {} under {}; write a plain number, such as 12.5",
                row.line,
                quoted(row.cell(column)),
                quoted(&self.header[column])
            );
        };
        Ok(Some(value))
    }
}

impl Row {
    pub(crate) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }
}

/// The rows that are not empty, without their trailing empty cells.
fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = Attempt<Row>> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true);
    let records = builder.from_reader(text.as_bytes()).into_records();
    let rows = records.map(move |record| {
        let record = record.map_err(Problem::damaged)?;
        // The parser reports where it began to look, which is before any blank lines.
        let (line, byte) = record.position().map_or((0, 0), |at| (at.line(), at.byte() as usize));
        let line = line + text.bytes().skip(byte).take_while(|&byte| byte == b'\n').count() as u64;
        if record.iter().any(|cell| {
            cell.lines().skip(1).any(|rest| rest.contains(delimiter as char))
                && cell.ends_with('\n')
        }) {
            refuse!("a quote on line {line} is never closed; close or remove it");
        }
        let mut cells: Vec<String> = record.iter().map(tidy).collect();
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        Ok(Row { line, cells })
    });
    rows.filter(|row| !row.as_ref().is_ok_and(|row| row.cells.is_empty()))
}

/// Quotes that follow a space reach here as part of the cell.
fn tidy(cell: &str) -> String {
    // In `"a b" "c d"`, as in a command with its arguments, the outer quotes are no pair.
    let is_pairs = |inner: &str| inner.replace("\"\"", "").contains('"');
    let plain = cell.trim();
    if plain.strip_prefix('"').is_some_and(|rest| is_pairs(rest.strip_suffix('"').unwrap_or(rest)))
    {
        return composed(plain);
    }
    let cell = text_of(cell.as_bytes());
    let inner = cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    composed(inner.map_or(cell.as_str(), str::trim))
}
