//! CSV with a time column, then a column of microvolts for each electrode.

use std::io::{self, Write};

use crate::spreadsheet::csv_cell;
use limbic_signal::Electrode;

use crate::joins::{discontinuity, is_gap};
use crate::notes::{Annotation, EDGE_NOTE, JOIN_NOTE};

/// A lost frame keeps its row with empty cells, and any other fault is `NaN`. A join is a lost
/// frame whose marker says so.
pub(crate) struct CsvWriter<'a, W> {
    output: W,
    width: usize,
    rate: f64,
    position: u64,
    /// `None` where there is no marker column; otherwise those still to come, in order of onset.
    annotations: Option<&'a [Annotation]>,
    /// The cells of annotations that have begun, each with the frame that it ends before.
    active: Vec<(u64, String)>,
}

impl<'a, W: Write> CsvWriter<'a, W> {
    pub(crate) fn new(
        mut output: W,
        electrodes: &[Electrode],
        rate: f64,
        annotations: Option<&'a [Annotation]>,
    ) -> io::Result<Self> {
        let names: Vec<&str> = electrodes.iter().map(Electrode::name).collect();
        writeln!(output, "time,{}{}", names.join(","), annotations.map_or("", |_| ",marker"))?;
        Ok(Self { output, width: names.len(), rate, position: 0, annotations, active: Vec::new() })
    }

    pub(crate) fn push(&mut self, frames: &[f32]) -> io::Result<()> {
        for frame in frames.chunks_exact(self.width) {
            write!(self.output, "{}", (self.position as f64 / self.rate * 1e9).round() / 1e9)?;
            let lost = frame.iter().all(|&value| is_gap(value));
            for value in frame {
                match lost {
                    true => self.output.write_all(b",")?,
                    false => write!(self.output, ",{value}")?,
                }
            }
            match lost && frame[0].to_bits() == discontinuity().to_bits() {
                true if self.annotations.is_some() => self.write_join()?,
                _ => self.write_marker()?,
            }
            self.output.write_all(b"\n")?;
            self.position += 1;
        }
        Ok(())
    }

    fn write_join(&mut self) -> io::Result<()> {
        let is_spanned = self.active.iter().any(|(end, _)| *end > self.position + 1);
        write!(self.output, ",{}", if is_spanned { JOIN_NOTE } else { EDGE_NOTE })
    }

    /// One cell holds one text, so the latest annotation shows, and any that begins on the same
    /// frame follows on the next.
    fn write_marker(&mut self) -> io::Result<()> {
        let Some(coming) = &mut self.annotations else { return Ok(()) };
        let frame = |seconds: f64| (seconds * self.rate).round() as u64;
        if let Some((next, rest)) = coming.split_first()
            && frame(next.onset) <= self.position
        {
            let end = frame(next.onset + next.duration).max(self.position + 1);
            self.active.push((end, csv_cell(next.text.trim())));
            *coming = rest;
        }
        while self.active.pop_if(|(end, _)| *end <= self.position).is_some() {}
        write!(self.output, ",{}", self.active.last().map_or("", |(_, cell)| cell))
    }
}
