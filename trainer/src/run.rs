//! A training run in a folder: resumed from its checkpoint, and ended with a model file.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use burn::tensor::Device;
use limbic_exporter::{Agreement, Labelled};
use limbic_modelfile::setting::{DATA, OUT, RESTART};
use limbic_modelfile::{Familiar, ModelFile, Step};
use limbic_models::Classifier;
use limbic_recordings::{Confound, Dataset};
use limbic_runtime::calibration::slices;

use crate::checkpoint::FILE_NAME;
use crate::descent::{Progress, State};
use crate::{
    Checkpoint, Corpus, Epoch, Error, Job, Lessons, Recipe, Result, Source, digest, keep_earlier,
    spread,
};

const MODEL: &str = "model.onnx";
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
    /// The range of the training signal.
    pub familiar: Option<Familiar>,
    /// Where the data came from.
    pub source: Source,
    /// Where to compute.
    pub device: &'a Device,
    /// The folder for the checkpoint and `model.onnx`. Without one, nothing is written. The caller
    /// holds its [`FolderLock`](crate::FolderLock).
    pub folder: Option<&'a Path>,
    /// Whether to ignore a checkpoint that is already there.
    pub restart: bool,
    /// Once set, the run saves its checkpoint and ends with [`Error::Interrupted`].
    pub interrupt: &'a AtomicBool,
}

/// What a run reports as it goes.
#[allow(missing_docs)]
pub enum Event<'a> {
    Resumed {
        step: usize,
        finished: bool,
    },
    Step {
        steps: usize,
        windows: usize,
        history: &'a [Epoch],
    },
    /// Another run's files were moved to this folder.
    KeptEarlier(&'a Path),
}

/// The recipe of the folder's unfinished run of format 1, if these same settings started it, and
/// otherwise `recipe`. Some defaults have changed since, and the run must end as it began.
pub fn recipe_to_resume(folder: &Path, recipe: Recipe) -> Recipe {
    let saved = Checkpoint::read(folder).ok().filter(|saved| saved.format == 1 && !saved.finished);
    saved
        .and_then(|saved| Recipe::of(&saved.card).ok())
        .filter(|old| recipe.continues(old))
        .unwrap_or(recipe)
}

/// A run's folder. Whatever another run left there is put aside before the first write.
struct Store<'a> {
    folder: Option<&'a Path>,
    holds_this_run: bool,
}

impl Store<'_> {
    fn save(&mut self, checkpoint: &Checkpoint, report: &mut dyn FnMut(Event<'_>)) -> Result<()> {
        if !self.holds_this_run {
            self.put_aside(&[FILE_NAME, MODEL], report)?;
            self.holds_this_run = true;
        }
        self.folder.map_or(Ok(()), |folder| checkpoint.write(folder))
    }

    fn put_aside(&self, names: &[&str], report: &mut dyn FnMut(Event<'_>)) -> Result<()> {
        let kept = self.folder.map(|folder| keep_earlier(folder, names)).transpose()?;
        if let Some(kept) = kept.flatten() {
            report(Event::KeptEarlier(&kept));
        }
        Ok(())
    }
}

/// Trains, or resumes, and writes `model.onnx`. Gives that file and the learning curve.
pub fn train(run: Run<'_>, report: &mut dyn FnMut(Event<'_>)) -> Result<(ModelFile, Vec<Epoch>)> {
    let (corpus, mut card) = (run.corpus, run.corpus.card());
    card.familiar.clone_from(&run.familiar);
    if run.lessons.is_some() {
        card.record(Step::Distilled);
    }
    let fingerprint = digest(&(corpus.fingerprint(), run.lessons));
    let folder = run.folder.filter(|_| !run.restart);
    let saved = folder.map(|folder| resumed(&fingerprint, folder)).transpose()?.flatten();
    let mut store = Store { folder: run.folder, holds_this_run: saved.is_some() };
    let mut checkpoint = match saved {
        Some(saved) => {
            report(Event::Resumed { step: saved.state.steps, finished: saved.finished });
            Checkpoint { source: run.source.clone(), ..saved }
        }
        None => Checkpoint::new(fingerprint, corpus.spec.clone(), card, run.source.clone()),
    };
    if !checkpoint.finished {
        finish(&run, &mut checkpoint, &mut store, report)?;
    }
    let folder = run.folder.unwrap_or(Path::new(""));
    let path = folder.join(MODEL);
    let file =
        limbic_exporter::export(&classifier(&checkpoint, folder)?, checkpoint.card.clone(), &path)?;
    if run.folder.is_some() {
        // It may have been calibrated in place.
        if std::fs::read(&path).is_ok_and(|present| present != file.to_bytes()) {
            store.put_aside(&[MODEL], report)?;
        }
        file.write(&path)?;
    }
    Ok((file, checkpoint.state.history))
}

fn finish(
    run: &Run<'_>,
    checkpoint: &mut Checkpoint,
    store: &mut Store<'_>,
    report: &mut dyn FnMut(Event<'_>),
) -> Result<()> {
    let Run { corpus, lessons, device, folder, interrupt: stop, .. } = *run;

    let (windows, labels) = (corpus.all(0..corpus.trials.len()), corpus.labels());
    let job =
        Job { corpus, windows: &windows, labels: &labels, lessons, adapts: true, device, stop };
    let aligned = job.aligned();
    let job = Job { corpus: aligned.as_ref().unwrap_or(corpus), ..job };
    checkpoint.spec = job.corpus.spec.clone();
    let state = std::mem::take(&mut checkpoint.state);
    let mut next_save = Instant::now() + LEAST_SAVE_INTERVAL;
    let mut watch = |Progress { steps, windows, history, snapshot }: Progress<'_>| {
        report(Event::Step { steps, windows, history });
        let (now, interrupted) = (Instant::now(), stop.load(Ordering::Relaxed));
        if folder.is_some() && (interrupted || now >= next_save) {
            checkpoint.state = snapshot();
            store.save(checkpoint, report)?;
            next_save = Instant::now() + LEAST_SAVE_INTERVAL.max(WORK_PER_SAVE * now.elapsed());
        }
        if interrupted { Err(Error::Interrupted) } else { Ok(()) }
    };
    let fitted = job.fit_from(state, &mut watch);
    if let (Err(Error::Diverged { .. }), Some(folder), true) =
        (&fitted, folder, store.holds_this_run)
    {
        // Resuming it would only diverge again, and it would stand in the way of a better recipe.
        std::fs::remove_file(Checkpoint::path(folder)).ok();
    }
    let fitted = fitted?;
    fitted.describe(&mut checkpoint.card);
    checkpoint.card.record(Step::LearnedFrom(corpus.trial_digests()));
    let by_subject =
        job.inner_folds().is_some_and(|inner| inner.by_subject && corpus.recipe.model.is_convex());
    let held_out = |confound: &Confound| by_subject && *confound != Confound::Time;
    if let Some(confound) = job.design().confounds().into_iter().find(|own| !held_out(own)) {
        let remark = format!("; class is confounded with {}", confound.name());
        checkpoint.card.scores.iter_mut().for_each(|score| score.protocol += &remark);
    }
    checkpoint.state =
        State { weights: fitted.weights, history: fitted.history, ..State::default() };
    (checkpoint.spec, checkpoint.finished) = (fitted.spec, true);
    store.save(checkpoint, report)
}

/// The folder's checkpoint, if it belongs to the run with this fingerprint.
fn resumed(fingerprint: &str, folder: &Path) -> Result<Option<Checkpoint>> {
    if !Checkpoint::path(folder).exists() {
        return Ok(None);
    }
    match Checkpoint::read(folder)? {
        saved if saved.fingerprint == fingerprint => Ok(Some(saved)),
        saved if saved.finished => Ok(None),
        _ => Err(Error::file(
            &Checkpoint::path(folder),
            format!(
                "it holds an unfinished run with another recipe or other data. Repeat that run's command to \
                    resume it, choose another {OUT}, or add {RESTART} to put it aside"
            ),
        )),
    }
}

fn classifier(checkpoint: &Checkpoint, folder: &Path) -> Result<Classifier> {
    checkpoint.spec.check_exportable()?;
    Classifier::new(&checkpoint.spec, checkpoint.weights()).map_err(|cause| {
        Error::file(&Checkpoint::path(folder), format!("{cause}. Train again, with {RESTART}"))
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
        Recipe::of(&card).map_err(|cause| Error::file(&Checkpoint::path(folder), cause))?;
    let corpus =
        Corpus::load(&Dataset::open(data, &checkpoint.source.options)?, &recipe, &|| Ok(()))?;
    if corpus.classes != card.classes {
        return Err(Error::Data(format!(
            "its classes are {:?}, but the model's are {:?}. Name the training data with {DATA}",
            corpus.classes, card.classes
        )));
    }
    let (windows, labels) = (corpus.all(0..corpus.trials.len()), corpus.labels());
    let taken = [CALIBRATION_WINDOWS, AGREEMENT_WINDOWS].map(|most| spread(&windows, most));
    let rows = taken.each_ref().map(|windows| corpus.rows(windows));
    let [calibration, check] = [0, 1].map(|part| Labelled {
        stage: corpus.stage,
        windows: slices(&rows[part]),
        classes: taken[part].iter().map(|window| labels[window.0]).collect(),
    });
    let (file, agreement) =
        limbic_exporter::export_int8(&classifier, card, out, &calibration, &check)?;
    Ok((file, Some(agreement)))
}
