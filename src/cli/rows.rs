//! The rows of `predict`, which `stream` and `firmware --run` print too.

use std::io::{self, BufWriter, Stdout, Write};

use limbic_recordings::spreadsheet::csv_cell;
use limbic_runtime::{Card, Prediction};
use serde_json::json;

/// Writes predictions to standard output, as CSV or as JSON lines.
pub struct Rows {
    out: BufWriter<Stdout>,
    card: Card,
    json: bool,
    /// Rows written, and how many of those were withheld.
    pub count: usize,
    pub withheld: usize,
}

impl Rows {
    pub fn new(card: &Card, json: bool) -> Self {
        Self { out: BufWriter::new(io::stdout()), card: card.clone(), json, count: 0, withheld: 0 }
    }

    /// Writes one row. The header waits for the first, so an early error leaves the output empty.
    pub fn write(&mut self, prediction: &Prediction) -> io::Result<()> {
        let Prediction { start, end, probabilities, .. } = prediction;
        let (classes, quality) = (&self.card.classes, prediction.describe(&self.card));
        let label = prediction.class().map(|class| &classes[class]);
        self.count += 1;
        self.withheld += usize::from(label.is_none());
        if self.json {
            let rounded = probabilities.iter().map(|&p| json!((f64::from(p) * 1e6).round() / 1e6));
            let probabilities = label
                .map(|_| classes.iter().cloned().zip(rounded).collect::<serde_json::Map<_, _>>());
            let row = json!({ "start": start, "end": end, "label": label, "probabilities": probabilities, "quality": quality.to_string() });
            return writeln!(self.out, "{row}");
        }
        if self.count == 1 {
            let columns: Vec<_> =
                classes.iter().map(|class| csv_cell(&format!("p_{class}"))).collect();
            writeln!(self.out, "start,end,label,{},quality", columns.join(","))?;
        }
        write!(self.out, "{start:.3},{end:.3},{}", csv_cell(label.map_or("", String::as_str)))?;
        for class in 0..classes.len() {
            match probabilities.get(class) {
                Some(probability) => write!(self.out, ",{probability:.6}")?,
                None => write!(self.out, ",")?,
            }
        }
        writeln!(self.out, ",{quality}")
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
