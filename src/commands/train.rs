use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use anyhow::Result;
use limbic_modelfile::{Card, ModelFile};
use limbic_models::Kind;
use limbic_recordings::Dataset;
use limbic_trainer::{Corpus, Epoch, Event, Lessons, Recipe, Run, Settings, Source};
use serde_json::json;

use super::inspect::describe_score;
use crate::flags::{TrainFlags, one_of};
use crate::output::{self, about};

#[derive(clap::Args)]
pub struct Args {
    /// A folder with trials.csv, a DEAP, SEED or DREAMER download, a BIDS folder, or a recording with events
    data: PathBuf,
    /// The folder for the checkpoint and model.onnx. An unfinished run there is resumed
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
    let device = flags.device.open()?;
    let (dataset, settings) = flags.open(&data, Settings { model, ..flags.settings() })?;
    let corpus = load(&data, &dataset, &settings)?;
    let teach = |path: &Path| Lessons::from_file(&ModelFile::read(path)?, path, &dataset);
    let lessons = flags.teacher.as_deref().map(teach).transpose().map_err(about(&data))?;
    let source = Source::new(&data, &settings.labelling(&flags.data.options()));
    let run = Run {
        corpus: &corpus,
        lessons: lessons.as_ref(),
        source,
        device: &device,
        folder: &out,
        restart,
        interrupt: output::interrupt(),
    };
    let (card, history) = train(run).map_err(about(&data))?;

    let model = out.join("model.onnx").display().to_string();
    let score = card.scores.first().map_or_else(
        || "none, since no trial could be spared. Run `limbic evaluate` for one".into(),
        describe_score,
    );
    let summary = json!({ "model": model, "network": card.network, "parameters": card.parameters, "scores": card.scores, "history": history });
    output::result(
        json,
        &summary,
        format!("Wrote {model}: {}, {} parameters\nScore: {score}", card.network, card.parameters),
    )
}

/// Computes the features, with a progress bar.
pub fn load(data: &Path, dataset: &Dataset, settings: &Settings) -> Result<Corpus> {
    let recipe = Recipe::new(settings, dataset).map_err(about(data))?;
    let bar = output::progress("Reading trials", dataset.trials.len());
    let corpus = Corpus::load(dataset, &recipe, &|done| bar.set_position(done as u64))
        .map_err(about(data))?;
    drop(bar);
    output::warn(&corpus.warnings);
    Ok(corpus)
}

/// Trains with a progress bar, or with a line for each epoch where there is no terminal.
pub fn train(run: Run<'_>) -> limbic_trainer::Result<(Card, Vec<Epoch>)> {
    let (bar, mut epochs, logged) =
        (output::progress("Training", 0), None, !std::io::stderr().is_terminal());
    let mut last_line = std::time::Instant::now();
    let (file, history) = limbic_trainer::train(run, &mut |event| match event {
        Event::Resumed { finished: true, .. } => {
            bar.suspend(|| output::note("The checkpoint already holds this run, finished."))
        }
        Event::Resumed { step, .. } => {
            bar.suspend(|| output::note(format!("Resuming from step {step}.")))
        }
        Event::Step { step, steps, history } => {
            bar.set_length(steps as u64);
            bar.set_position(step as u64);
            if epochs.is_none() {
                bar.reset_eta();
            }
            if let (true, Some(epoch)) =
                (epochs.replace(history.len()) != Some(history.len()), history.last())
            {
                let validation = epoch
                    .validation_loss
                    .map_or(String::new(), |loss| format!(", validation loss {loss:.4}"));
                bar.set_message(format!(
                    "epoch {}: loss {:.4}{validation}",
                    history.len(),
                    epoch.loss
                ));
                if logged && last_line.elapsed().as_secs() >= 2 {
                    output::note(format!("step {step} of {steps}, {}", bar.message()));
                    last_line = std::time::Instant::now();
                }
            }
        }
    })?;
    drop(bar);
    if let (Some(first), Some(last)) = (history.first(), history.last()) {
        output::note(format!(
            "Trained for {} epochs: the loss went from {:.4} to {:.4}.",
            history.len(),
            first.loss,
            last.loss
        ));
    }
    Ok((file.card, history))
}
