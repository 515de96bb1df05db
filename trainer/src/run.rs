//! A training run in a folder: resumed from its checkpoint, and ended with a model file.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use burn::tensor::Device;
use limbic_exporter::{Agreement, Labelled};
use limbic_modelfile::ModelFile;
use limbic_models::Classifier;
use limbic_recordings::Dataset;

use crate::fit::{Progress, State};
use crate::{
    Checkpoint, Corpus, Epoch, Error, Job, Lessons, Recipe, Result, Source, WindowId, digest,
    spread,
};

const LEAST_SAVE_INTERVAL: Duration = Duration::from_secs(1);
/// Training goes on for this many times as long as the last checkpoint took to write.
const WORK_PER_SAVE: u32 = 30;
const CALIBRATION_WINDOWS: usize = 128;
const AGREEMENT_WINDOWS: usize = 512;

/// What to train, and where.
pub struct Run<'a> {
    /// The features and the recipe.
    pub corpus: &'a Corpus,
    /// A teacher's answers.
    pub lessons: Option<&'a Lessons>,
    /// Where the data came from.
    pub source: Source,
    /// Where to compute.
    pub device: &'a Device,
    /// The folder for the checkpoint and `model.onnx`.
    pub folder: &'a Path,
    /// Whether to ignore a checkpoint that is already there.
    pub restart: bool,
    /// Once set, the run saves its checkpoint and ends with [`Error::Interrupted`].
    pub interrupt: &'a AtomicBool,
}

/// What a run reports as it goes.
#[allow(missing_docs)]
pub enum Event<'a> {
    Resumed { step: usize, finished: bool },
    Step { steps: usize, windows: usize, history: &'a [Epoch] },
}

/// Trains, or resumes, and writes `model.onnx`. Gives that file and the learning curve.
pub fn train(run: Run<'_>, report: &mut dyn FnMut(Event<'_>)) -> Result<(ModelFile, Vec<Epoch>)> {
    let Run { corpus, lessons, device, folder, interrupt, .. } = run;
    let mut card = corpus.card();
    if lessons.is_some() {
        card.recipe["distilled"] = true.into();
    }
    let fresh = Checkpoint::new(
        digest(&(corpus.fingerprint(), lessons)),
        corpus.spec.clone(),
        card,
        run.source,
    );
    let mut checkpoint = if run.restart { fresh } else { resumed(fresh, folder)? };
    if checkpoint.state.steps > 0 || checkpoint.finished {
        report(Event::Resumed { step: checkpoint.state.steps, finished: checkpoint.finished });
    }
    if !checkpoint.finished {
        std::fs::create_dir_all(folder).map_err(|cause| Error::unwritable(folder, &cause))?;
        let (windows, labels) = (corpus.all(0..corpus.trials.len()), corpus.labels());
        let job = Job { corpus, windows: &windows, labels: &labels, lessons, device };
        let (state, mut next_save) =
            (std::mem::take(&mut checkpoint.state), Instant::now() + LEAST_SAVE_INTERVAL);
        let mut watch = |Progress { steps, windows, history, snapshot }: Progress<'_>| {
            report(Event::Step { steps, windows, history });
            let (now, interrupted) = (Instant::now(), interrupt.load(Ordering::Relaxed));
            if interrupted || now >= next_save {
                checkpoint.state = snapshot();
                checkpoint.write(folder)?;
                next_save = Instant::now() + LEAST_SAVE_INTERVAL.max(WORK_PER_SAVE * now.elapsed());
            }
            if interrupted { Err(Error::Interrupted) } else { Ok(()) }
        };
        let fitted = job.descend(state, &mut watch).and_then(|fitted| job.temper(fitted));
        if matches!(fitted, Err(Error::Diverged { .. })) && checkpoint.state.steps > 0 {
            // Resuming it would only diverge again, and it would stand in the way of a better recipe.
            std::fs::remove_file(Checkpoint::path(folder)).ok();
        }
        let fitted = fitted?;
        checkpoint.card.scores = fitted.score.into_iter().collect();
        checkpoint.state =
            State { weights: fitted.weights, history: fitted.history, ..State::default() };
        checkpoint.finished = true;
        checkpoint.write(folder)?;
    }
    let path = folder.join("model.onnx");
    let file =
        limbic_exporter::export(&classifier(&checkpoint, folder)?, checkpoint.card.clone(), &path)?;
    file.write(&path)?;
    Ok((file, checkpoint.state.history))
}

/// The folder's checkpoint if it belongs to the same run, and otherwise `fresh`.
fn resumed(fresh: Checkpoint, folder: &Path) -> Result<Checkpoint> {
    if !Checkpoint::path(folder).exists() {
        return Ok(fresh);
    }
    match Checkpoint::read(folder)? {
        saved if saved.fingerprint == fresh.fingerprint => Ok(Checkpoint { source: fresh.source, ..saved }),
        saved if saved.finished => Ok(fresh),
        _ => Err(Error::File {
            path: Checkpoint::path(folder),
            cause: "it holds an unfinished run with another recipe or other data. Repeat that run's command to \
                    resume it, choose another --out, or add --restart to discard it"
                .into(),
        }),
    }
}

fn classifier(checkpoint: &Checkpoint, folder: &Path) -> Result<Classifier> {
    Classifier::new(&checkpoint.spec, checkpoint.weights()).map_err(|cause| Error::File {
        path: Checkpoint::path(folder),
        cause: format!("{cause}. Train again, with --restart"),
    })
}

/// Exports a run, without writing the file. With `int8_data`, the training data's path, the large
/// layers are quantised and the result is compared with the float model.
pub fn export_checkpoint(
    checkpoint: &Checkpoint,
    folder: &Path,
    out: &Path,
    int8_data: Option<&Path>,
) -> Result<(ModelFile, Option<Agreement>)> {
    let (classifier, card) = (classifier(checkpoint, folder)?, checkpoint.card.clone());
    let Some(data) = int8_data else {
        return Ok((limbic_exporter::export(&classifier, card, out)?, None));
    };
    let recipe =
        Recipe::of(&card).map_err(|cause| Error::File { path: Checkpoint::path(folder), cause })?;
    let corpus =
        Corpus::load(&Dataset::open(data, &checkpoint.source.options())?, &recipe, &|| {})?;
    if corpus.classes != card.classes {
        return Err(Error::Data(format!(
            "its classes are {:?}, but the model's are {:?}. Name the training data with --data",
            corpus.classes, card.classes
        )));
    }
    let (windows, labels) = (corpus.all(0..corpus.trials.len()), corpus.labels());
    let (training, _) = Job {
        corpus: &corpus,
        windows: &windows,
        labels: &labels,
        lessons: None,
        device: &Device::flex(),
    }
    .split();
    let labelled = |windows: Vec<WindowId>| Labelled {
        features: windows.iter().map(|&window| corpus.features(window)).collect(),
        classes: windows.iter().map(|window| labels[window.0]).collect(),
    };
    let (calibration, check) = (
        labelled(spread(&training, CALIBRATION_WINDOWS)),
        labelled(spread(&windows, AGREEMENT_WINDOWS)),
    );
    let (file, agreement) =
        limbic_exporter::export_int8(&classifier, card, out, &calibration, &check)?;
    Ok((file, Some(agreement)))
}
