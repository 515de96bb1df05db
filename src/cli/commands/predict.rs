use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use limbic_recordings::ReadOptions;
use limbic_runtime::{Card, Engine, MAX_SECONDS, Model};
use limbic_trainer::one_of;

use crate::Predicting;
use crate::cli::baseline::BaselineFlag;
use crate::cli::flags::{UnfamiliarFlag, seconds};
use crate::cli::meter::shown;
use crate::cli::output;
use crate::cli::rows::Rows;

#[derive(clap::Args)]
pub struct Args {
    /// The model file
    model: PathBuf,
    /// The recording
    recording: PathBuf,
    /// Average the probabilities over this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds(0.0, MAX_SECONDS))]
    smooth: Option<f64>,
    /// What runs the model
    #[arg(long, default_value = "tract", ignore_case = true, value_parser = one_of(Engine::ALL))]
    engine: Engine,
    #[command(flatten)]
    baseline: BaselineFlag,
    #[command(flatten)]
    range: UnfamiliarFlag,
    #[command(flatten)]
    read: ReadOptions,
}

pub fn run(args: Args, json: bool) -> Result<()> {
    let model = Model::open(&args.model, args.engine)?;
    let card = model.card().clone();
    let options = Predicting {
        read: args.read.clone(),
        baseline: args.baseline.baseline,
        smooth: args.smooth,
        unfamiliar: args.range.unfamiliar,
    };
    let mut rows = Rows::new(&card, json);
    let mut print = |predictions: Vec<_>| -> Result<()> {
        let first = rows.count == 0;
        predictions.iter().try_for_each(|prediction| rows.write(prediction))?;
        Ok(if first { rows.flush() } else { Ok(()) }?)
    };
    shown(None, |control| crate::predict(model, &args.recording, &options, control, &mut print))?;
    conclude(rows, &card, &args.recording)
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
