//! Writing recordings.

mod convert;
mod csv;
mod edf;
mod recorder;

pub(crate) use self::csv::CsvWriter;
pub use convert::convert;
pub(crate) use edf::{PADDING_NOTE, is_fault_note};
pub use recorder::EdfRecorder;
