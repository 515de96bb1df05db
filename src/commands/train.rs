use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::Result;
use limbic_modelfile::{Card, ModelFile};
use limbic_models::Kind;
use limbic_recordings::Dataset;
use limbic_trainer::{Corpus, Epoch, Event, Lessons, Recipe, Run, Settings, Source};
use serde_json::json;

use super::inspect::describe_score;
use crate::flags::{TrainFlags, one_of};
use crate::meter::Meter;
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
    let Trained { card, history, windows_per_second } = train(run).map_err(about(&data))?;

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

/// Computes the features, with a progress bar.
pub fn load(data: &Path, dataset: &Dataset, settings: &Settings) -> Result<Corpus> {
    let recipe = Recipe::new(settings, dataset).map_err(about(data))?;
    let meter = Meter::new("Reading trials", dataset.trials.len());
    let corpus =
        Corpus::load(dataset, &recipe, &|| meter.advance(String::new)).map_err(about(data))?;
    drop(meter);
    output::warn(&corpus.warnings);
    Ok(corpus)
}

/// A finished run.
pub struct Trained {
    pub card: Card,
    history: Vec<Epoch>,
    /// From the end of the first step to the end of the last.
    windows_per_second: Option<f64>,
}

pub fn train(run: Run<'_>) -> limbic_trainer::Result<Trained> {
    let meter = Meter::new("Training", 0);
    let (mut started, mut seen, mut windows_per_second) = (None, 0, None);
    let (file, history) = limbic_trainer::train(run, &mut |event| match event {
        Event::Resumed { finished: true, .. } => {
            meter.note("The checkpoint already holds this run, finished.")
        }
        Event::Resumed { step, .. } => {
            meter.note(format!("Resuming from step {step}."));
            meter.skip(step);
        }
        Event::Step { steps, windows, history, .. } => {
            meter.set_length(steps);
            meter.advance(|| match history.last() {
                Some(Epoch { loss, validation_loss, .. }) => {
                    let validation = validation_loss
                        .map_or(String::new(), |loss| format!(", validation loss {loss:.4}"));
                    format!("epoch {}: loss {loss:.4}{validation}", history.len())
                }
                None => "epoch 1".into(),
            });
            if let Some(since) = started.replace(started.unwrap_or_else(Instant::now)) {
                seen += windows;
                windows_per_second = Some(seen as f64 / since.elapsed().as_secs_f64());
            }
        }
    })?;
    drop(meter);
    if let (Some(first), Some(last)) = (history.first(), history.last()) {
        output::note(format!(
            "Trained for {} epochs: the loss went from {:.4} to {:.4}.",
            history.len(),
            first.loss,
            last.loss
        ));
    }
    Ok(Trained { card: file.card, history, windows_per_second })
}
