//! A sheet of an Excel workbook, which is read as the same table in text would be.

use std::fs::File;
use std::io::{self, BufReader};
use std::path::Path;

use calamine::{DataRef, Reader, Xlsx};
use limbic_modelfile::setting::STREAM;

use crate::context::Context;
use crate::error::{Attempt, Problem, damaged, list, quoted, refuse};
use crate::limits::check_channels;
use crate::packed::{Allowance, ZIP_START, Zip};
use crate::source::Opened;
use crate::text::{self, folded, rewritten};

/// Excel's own limit.
const MAX_ROWS: u32 = 1 << 20;

pub(super) fn is_workbook(path: &Path, start: &[u8]) -> bool {
    start.starts_with(&ZIP_START)
        && Zip::open(path).is_ok_and(|zip| zip.names.iter().any(|name| name == "xl/workbook.xml"))
}

pub(super) fn open(path: &Path, context: &mut Context) -> Attempt<Opened> {
    // The library unpacks without a limit, so the true size is found first.
    let (mut zip, mut allowance) = (Zip::open(path)?, Allowance::default());
    for index in 0..zip.names.len() {
        allowance.copy(zip.entry(index)?, &mut io::sink())?;
    }
    let mut workbook = Xlsx::new(BufReader::new(File::open(path)?)).map_err(Problem::damaged)?;
    let sheet = chosen(workbook.sheet_names(), context)?;
    let mut cells = workbook.worksheet_cells_reader(&sheet).map_err(Problem::damaged)?;
    let (mut row, mut column, mut written) = (0, 0, Allowance::default());
    let table = rewritten(|table| {
        while let Some(cell) = cells.next_cell().map_err(Problem::damaged)? {
            let (own_row, own_column) = cell.get_position();
            let text = text_of(cell.get_value());
            if text.is_empty() {
                continue;
            }
            check_channels(own_column as usize + 1)?;
            if (own_row, own_column) < (row, column) || own_row > MAX_ROWS {
                damaged!("its cells are out of order at row {own_row}");
            }
            let start = if own_row > row { 0 } else { column };
            let moves =
                "\n".repeat((own_row - row) as usize) + &"\t".repeat((own_column - start) as usize);
            written.spend((moves.len() + text.len()) as u64)?;
            write!(table, "{moves}{text}")?;
            (row, column) = (own_row, own_column);
        }
        Ok(())
    })?;
    Ok(Opened { format: "Excel".to_owned(), ..text::open_file(table, context)? })
}

fn chosen(sheets: Vec<String>, context: &mut Context) -> Attempt<String> {
    let Some(first) = sheets.first() else { damaged!("it has no sheets") };
    if let Some(wish) = context.options.stream.take() {
        let Some(sheet) = sheets.iter().find(|own| folded(own) == folded(&wish)) else {
            refuse!("has no sheet {}; choose {STREAM} from {}", quoted(&wish), list(&sheets));
        };
        return Ok(sheet.clone());
    }
    if sheets.len() > 1 {
        context.warn(format!(
            "its sheet {} is read, and not {}; choose one with {STREAM}",
            quoted(first),
            list(&sheets[1..])
        ));
    }
    Ok(first.clone())
}

fn text_of(value: &DataRef<'_>) -> String {
    let in_quotes = |text: &str| match text {
        "" => String::new(),
        _ => format!("\"{}\"", text.replace('"', "\"\"").replace(['\n', '\r'], " ")),
    };
    match value {
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            in_quotes(text)
        }
        DataRef::SharedString(text) => in_quotes(text),
        DataRef::DateTime(days) => time_of_day(days.as_f64()),
        DataRef::Error(_) => "NaN".to_owned(),
        DataRef::Empty => String::new(),
    }
}

/// The date is left out, since the reader of timestamps follows a clock past midnight.
fn time_of_day(days: f64) -> String {
    let micros = (days.rem_euclid(1.0) * 86_400e6).round() as u64;
    let (seconds, fraction) = (micros / 1_000_000, micros % 1_000_000);
    format!("{}:{:02}:{:02}.{fraction:06}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}
