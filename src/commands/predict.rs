use std::path::{Path, PathBuf};
use std::sync::mpsc::{SyncSender, sync_channel};

use anyhow::{Context, Result, bail};
use limbic_recordings::Reader;
use limbic_runtime::{Card, Engine, Model};

use crate::baseline::{BaselineFlag, Predictor};
use crate::flags::{ReadFlags, one_of};
use crate::output;
use crate::rows::Rows;

/// Blocks that the reader may be ahead of the model.
const READ_AHEAD: usize = 1;
/// Blocks start small, for an early first row, and grow to this many values, because the threads
/// wait for each other at the end of each.
const BLOCK_VALUES: usize = 1 << 18;

#[derive(clap::Args)]
pub struct Args {
    /// The model file
    model: PathBuf,
    /// The recording
    recording: PathBuf,
    /// What runs the model
    #[arg(long, default_value = "tract", ignore_case = true, value_parser = one_of(Engine::ALL))]
    engine: Engine,
    #[command(flatten)]
    baseline: BaselineFlag,
    #[command(flatten)]
    read: ReadFlags,
}

pub fn run(args: Args, json: bool) -> Result<()> {
    let model = Model::open(&args.model, args.engine)?;
    let (card, options) = (model.card().clone(), args.read.options());
    let mut reader = Reader::open(&args.recording, &options)?;
    reader.select(&card.electrodes)?;
    output::warn(reader.take_warnings());
    let (rate, recording) = (reader.info().rate, || args.recording.display().to_string());
    let mut predictor = Predictor::new(model, rate, args.baseline.resolve(&card, rate, &options)?)
        .with_context(recording)?;
    predictor.use_all_cores();
    let mut rows = Rows::new(&card, json);

    let (sender, blocks) = sync_channel(READ_AHEAD);
    let reading = std::thread::spawn(move || {
        let outcome = send_blocks(&mut reader, &sender);
        outcome.map(|()| reader.take_warnings())
    });
    for block in blocks {
        let first = rows.count == 0;
        predictor
            .push(&block)
            .with_context(recording)?
            .iter()
            .try_for_each(|prediction| rows.write(prediction))?;
        if first {
            rows.flush()?;
        }
    }
    output::warn(reading.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
    predictor
        .finish()
        .with_context(recording)?
        .iter()
        .try_for_each(|prediction| rows.write(prediction))?;
    conclude(rows, &card, &args.recording)
}

/// The frames before a fault are sent ahead of its error.
fn send_blocks(
    reader: &mut Reader,
    sender: &SyncSender<Vec<f32>>,
) -> limbic_recordings::Result<()> {
    let (mut block, mut piece, mut wanted) = (Vec::new(), Vec::new(), 1);
    loop {
        let read = reader.read(&mut piece);
        if !matches!(read, Ok(1..)) {
            sender.send(block).ok();
            return read.map(drop);
        }
        block.extend(&piece);
        if block.len() >= wanted {
            wanted = BLOCK_VALUES.min(2 * block.len());
            if sender.send(std::mem::replace(&mut block, Vec::with_capacity(wanted))).is_err() {
                return Ok(());
            }
        }
    }
}

/// Ends the rows of a whole recording.
pub fn conclude(mut rows: Rows, card: &Card, recording: &Path) -> Result<()> {
    rows.flush()?;
    if rows.count == 0 {
        bail!(
            "{}: the recording is too short for the model's window of {} s. Use a longer one",
            recording.display(),
            card.window
        );
    }
    if rows.withheld > 0 {
        output::warn([format!(
            "{} of {} windows were withheld; the quality column says why",
            rows.withheld, rows.count
        )]);
    }
    Ok(())
}
