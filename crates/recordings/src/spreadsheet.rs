//! Users' text in CSV files.

/// A spreadsheet runs a cell that begins with one of these as a formula.
const FORMULA_STARTS: [char; 4] = ['=', '+', '-', '@'];

/// Apostrophes of its own are looked past, or `'=` would read back as `=`.
fn looks_like_a_formula(text: &str) -> bool {
    text.trim_start_matches('\'').trim_start().starts_with(FORMULA_STARTS)
}

/// The text, after an apostrophe if it would run as a formula. A plain number stays as it is.
pub fn guarded(text: &str) -> String {
    let formula = looks_like_a_formula(text) && !text.parse().is_ok_and(f64::is_finite);
    format!("{}{text}", if formula { "'" } else { "" })
}

/// The text of a cell without the apostrophe that kept it from being a formula.
pub fn unguarded(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| looks_like_a_formula(rest)).unwrap_or(cell)
}

/// One [guarded] cell on one line, quoted where that is needed.
pub fn csv_cell(text: &str) -> String {
    let text = guarded(&text.replace(char::is_control, " "));
    if text.contains([',', '"', ';']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formulas_stay_text_and_numbers_stay_numbers() {
        let cells = ["=1+1", "\t@a,b", "-inf", "-2.5", "it's"].map(csv_cell);
        assert_eq!(cells, ["'=1+1", "\"' @a,b\"", "'-inf", "-2.5", "it's"]);
        assert_eq!([unguarded("'=1+1"), unguarded("'tis")], ["=1+1", "'tis"]);
        for text in ["+ve", "'+ve", "''@ann", "'-2", "'", "-2"] {
            assert_eq!(unguarded(&guarded(text)), text);
        }
    }
}
