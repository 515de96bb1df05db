//! Users' text in the CSV files that carry a model's answers.

/// One CSV cell that a spreadsheet shows as text: it is quoted where needed, and an apostrophe
/// goes before anything that would run as a formula. A plain number stays as it is.
pub fn csv_cell(text: &str) -> String {
    let formula =
        text.trim_start().starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err();
    let text = format!("{}{}", if formula { "'" } else { "" }, text.replace(char::is_control, " "));
    if text.contains([',', '"', ';']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}
