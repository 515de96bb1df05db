//! Which of a serial device's channels are which electrodes.

use std::io::Cursor;

use limbic_modelfile::setting::UNIT;
use limbic_recordings::{ReadOptions, Reader};

use super::{Connection, Opened};
use crate::error::{Result, unusable};

pub(super) struct Wiring {
    channels: usize,
    /// The channel of each electrode.
    picks: Vec<usize>,
}

impl Wiring {
    /// Opens a device whose channels carry `labels`, and that states `rate`.
    ///
    /// `--channels` has to mean what it means for a recording. So the reader of recordings
    /// decides: it is shown a table in which every channel holds its own number.
    pub(super) fn open<C: Connection + 'static>(
        name: &str,
        labels: &[String],
        rate: f64,
        options: &ReadOptions,
        connection: impl FnOnce(Self) -> C,
    ) -> Result<Opened> {
        if options.unit.is_some() {
            return Err(unusable(name, format!("always gives microvolts; leave {UNIT} out")));
        }
        let numbers: Vec<String> = (1..=labels.len()).map(|number| number.to_string()).collect();
        let table = format!("{}\n{}\n", labels.join(","), numbers.join(","));
        let options =
            ReadOptions { input_rate: options.input_rate.or(Some(rate)), ..options.clone() };
        let mut reader = Reader::from_stream(Box::new(Cursor::new(table)), name, &options)?;
        let mut frame = Vec::new();
        reader.read(&mut frame)?;
        let picks = frame.iter().map(|&number| (number as usize).saturating_sub(1)).collect();
        let connection = Box::new(connection(Self { channels: labels.len(), picks }));
        Ok(Opened { connection, ..reader.into() })
    }

    /// The values in one of the device's frames.
    pub(super) fn channels(&self) -> usize {
        self.channels
    }

    /// From frames of every channel to frames of the electrodes.
    pub(super) fn select(&self, frames: &[f32]) -> Vec<f32> {
        super::select(frames, self.channels, &self.picks)
    }
}
