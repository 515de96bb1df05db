use std::path::PathBuf;

use anyhow::{Context, Result};
use limbic_compiler::{Board, Row};
use limbic_modelfile::ModelFile;
use limbic_recordings::Reader;
use limbic_runtime::{Engine, Model, Prediction};

use super::predict::conclude;
use crate::baseline::BaselineFlag;
use crate::flags::{ReadFlags, one_of};
use crate::library::predicting::Resting;
use crate::meter::shown;
use crate::rows::Rows;
use crate::{Predicting, output};

#[derive(clap::Args)]
pub struct Args {
    /// The model file
    model: PathBuf,
    /// The board to build for
    #[arg(long, ignore_case = true, value_parser = one_of(&Board::ALL))]
    board: Board,
    /// The folder for the firmware project
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Stream this recording through the emulated board, and print the rows of `predict`
    #[arg(long, value_name = "RECORDING")]
    run: Option<PathBuf>,
    #[command(flatten)]
    baseline: BaselineFlag,
    #[command(flatten)]
    read: ReadFlags,
}

pub fn run(args: Args, json: bool) -> Result<()> {
    let file = ModelFile::read(&args.model)?;
    Model::load(&file, &args.model, Engine::Tract)?;
    let build = || {
        output::note(format!("Building firmware for {} in {}.", args.board, args.out.display()));
        limbic_compiler::build(&file, args.board, &args.out)
            .with_context(|| args.model.display().to_string())
    };
    let Some(recording) = &args.run else {
        let firmware = build()?;
        return output::result(json, &firmware, &firmware);
    };

    // The recording is read first, so that a fault in it does not wait for the build.
    let (card, options) = (&file.card, args.read.options());
    let mut reader = Reader::open(recording, &options)?;
    let (rate, frames) = (reader.info().rate, reader.read_all(&card.electrodes, usize::MAX)?);
    output::warn(reader.take_warnings());
    let predicting =
        Predicting { read: options, baseline: args.baseline.baseline.clone(), smooth: None };
    let resting = shown(None, |control| predicting.resting(card, rate, control))?;
    let place = |seconds: f64| (seconds * rate).round() as usize * card.electrodes.len();
    let too_short =
        || format!("{}: {}", recording.display(), limbic_runtime::Error::EndsInBaseline);
    let baseline = match &resting {
        Resting::Unused => None,
        Resting::Within(span) => {
            Some(frames.get(place(span.start)..place(span.end)).with_context(too_short)?)
        }
        Resting::Frames(frames) => Some(frames.as_slice()),
    };
    let firmware = build()?;
    output::note(&firmware);
    let (mut rows, mut written) = (Rows::new(card, json), Ok(()));
    let report = firmware.run(
        rate,
        &frames,
        baseline,
        &mut |Row { index, quality, probabilities, .. }| {
            if written.is_ok() {
                written = rows
                    .write(&Prediction::new(card, index, quality, probabilities))
                    .and_then(|()| rows.flush());
            }
        },
    );
    let report = report.with_context(|| recording.display().to_string())?;
    written?;
    output::note(if json { serde_json::to_string(&report)? } else { report.to_string() });
    conclude(rows, card, recording)
}
