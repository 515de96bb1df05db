use std::path::PathBuf;

use anyhow::Result;
use limbic_models::Kind;
use limbic_trainer::Settings;
use limbic_trainer::one_of;
use serde_json::json;

use super::inspect::describe_score;
use crate::cli::flags::TrainFlags;
use crate::cli::meter::shown;
use crate::cli::output;
use crate::{Data, Trained, Training};

#[derive(clap::Args)]
pub struct Args {
    /// A folder with trials.csv, a DEAP, SEED or DREAMER download, a BIDS folder, or a recording with events
    data: PathBuf,
    /// The folder for the checkpoint and model.onnx. An unfinished run there is resumed, and a finished one is kept in earlier/
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The network [default: wearable]
    #[arg(long, ignore_case = true, value_parser = one_of(Kind::ALL))]
    model: Option<Kind>,
    /// Train from the start, whatever checkpoint the folder holds
    #[arg(long)]
    restart: bool,
    #[command(flatten)]
    flags: TrainFlags,
}

pub fn run(Args { data, out, model, restart, flags }: Args, json: bool) -> Result<()> {
    let (data, settings) = flags.open(&data, Settings { model, ..flags.settings() })?;
    let (teacher, device, folder) = (flags.teacher, flags.device, Some(out.clone()));
    let Trained { model, history, windows_per_second } =
        train(&data, &Training { settings, teacher, device, folder, restart })?;

    let card = model.card();
    let model = out.join("model.onnx").display().to_string();
    let score = card.scores.first().map_or_else(
        || "none, since no trial could be spared. Run `limbic evaluate` for one".into(),
        describe_score,
    );
    let summary = json!({ "model": model, "network": card.network, "parameters": card.parameters, "scores": card.scores, "history": history, "windows_per_second": windows_per_second });
    output::result(
        json,
        &summary,
        format!("Wrote {model}: {}, {} parameters\nScore: {score}", card.network, card.parameters),
    )
}

/// Trains with a progress bar, and saves a checkpoint on Ctrl-C.
pub fn train(data: &Data, training: &Training) -> Result<Trained> {
    let trained =
        shown(Some(output::interrupt()), |control| crate::train(data, training, control))?;
    if let (Some(first), Some(last)) = (trained.history.first(), trained.history.last()) {
        output::note(format!(
            "Trained for {} epochs: the loss went from {:.4} to {:.4}.",
            trained.history.len(),
            first.loss,
            last.loss
        ));
    }
    Ok(trained)
}
