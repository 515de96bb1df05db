use std::path::PathBuf;

use anyhow::{Context, Result};
use limbic_modelfile::balanced_accuracy;
use limbic_models::Kind;
use limbic_recordings::{Dataset, DatasetOptions, Simulation, simulate};
use limbic_runtime::{Engine, Model};
use limbic_trainer::Settings;
use serde_json::json;

use super::train::train;
use crate::cli::output::{self, note};
use crate::{Data, Training};

#[derive(clap::Args)]
pub struct Args {
    /// The folder for the simulated data and the model
    #[arg(long, value_name = "DIR", default_value = "limbic-demo")]
    out: PathBuf,
}

pub fn run(Args { out }: Args, json: bool) -> Result<()> {
    let (data, path) = (out.join("data"), out.join("model.onnx"));
    let subjects = 6;
    note(format!("1. Simulating {subjects} subjects in {}.", data.display()));
    simulate(&data, &Simulation { subjects, ..Simulation::default() })?;
    let everyone = Dataset::open(&data, &DatasetOptions::default())?;
    let stranger = &everyone.trials.last().context("the simulation is empty")?.subject;
    let only = |held_out: bool| {
        let names = everyone
            .trials
            .iter()
            .map(|trial| trial.subject.clone())
            .filter(|subject| (subject == stranger) == held_out);
        let mut names: Vec<_> = names.collect();
        names.dedup();
        DatasetOptions { subjects: Some(names), ..DatasetOptions::default() }
    };

    note("2. Training Bi-AAN on all but the last, and exporting it to ONNX.");
    let settings = Settings { model: Some(Kind::BiAan), ..Settings::default() };
    let training = Training { settings, folder: Some(out.clone()), ..Training::default() };
    let card = train(&Data::open(&data, &only(false))?, &training)?.model.card().clone();

    note("3. Streaming the last subject's recordings through the model file, with tract.");
    let (unseen, mut signals, mut pairs) =
        (Dataset::open(&data, &only(true))?, Vec::new(), Vec::new());
    unseen.load(&card.electrodes, &mut |trial, signal| {
        signals.push((unseen.trials[trial].class, signal))
    })?;
    let names: Vec<_> = card.electrodes.iter().map(|electrode| electrode.name()).collect();
    for (class, signal) in signals {
        let predictions =
            Model::open(&path, Engine::Tract)?.stream(&names, signal.rate)?.push(&signal.frames)?;
        pairs
            .extend(predictions.iter().filter_map(|prediction| Some((class, prediction.class()?))));
    }

    let (windows, accuracy, chance) =
        (pairs.len(), balanced_accuracy(pairs), 1.0 / card.classes.len() as f64);
    let (model, data, recording) = (path.display(), data.display(), first_recording(&data)?);
    let text = format!(
        "Balanced accuracy {accuracy:.3} on {windows} windows (protocol: one held-out subject; chance {chance:.3}).\n\
         The EEG is simulated and its effect is strong: real emotion data score far lower.\n\n\
         Next:\n  limbic inspect {model}\n  limbic predict {model} {}\n  limbic evaluate {data} --out {}",
        recording.display(),
        out.join("report").display()
    );
    let summary = json!({
        "model": model.to_string(), "simulated": true, "protocol": "one held-out subject",
        "balanced_accuracy": accuracy, "chance": chance, "windows": windows,
    });
    output::result(json, &summary, text)
}

fn first_recording(data: &std::path::Path) -> Result<PathBuf> {
    let files = std::fs::read_dir(data)?
        .flatten()
        .map(|entry| entry.path())
        .filter(|path| path.is_file() && !path.ends_with("trials.csv"));
    files.min().context("the simulation is empty")
}
