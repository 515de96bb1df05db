//! Trains one model on a whole data set.

use std::path::{Path, PathBuf};
use std::time::Instant;

use limbic_modelfile::ModelFile;
use limbic_modelfile::setting::FOLDS;
use limbic_runtime::{Engine, Model};
use limbic_trainer::{
    Corpus, Epoch, Event, FolderLock, Lessons, Measures, Processor, Run, Settings, Source,
    recipe_to_resume,
};

use super::control::Count;
use crate::{Control, Data, Result};

/// How to train. The default is `wearable` on the CPU, with nothing written.
#[derive(Clone, Default, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Training {
    /// The keys of a recipe.
    pub settings: Settings,
    /// A model file whose answers make up half of each target.
    pub teacher: Option<PathBuf>,
    /// Where to compute.
    pub device: Processor,
    /// For the checkpoint and `model.onnx`. An unfinished run there is resumed, and another run's
    /// files are moved to a subfolder.
    pub folder: Option<PathBuf>,
    /// Whether to train from the start, whatever the folder holds.
    pub restart: bool,
}

/// A finished run.
#[non_exhaustive]
pub struct Trained {
    /// Its card has the first look at its score.
    pub model: Model,
    /// The learning curve.
    pub history: Vec<Epoch>,
    /// From the end of the first step to the end of the last.
    pub windows_per_second: Option<f64>,
}

/// Trains a model on all of `data`.
pub fn train(data: &Data, training: &Training, control: Control<'_>) -> Result<Trained> {
    let device = training.device.open()?;
    let folder = training.folder.as_deref();
    let (data, settings) = data.prepared(&training.settings, &Settings::default(), control)?;
    let mut recipe = data.recipe(&settings)?;
    recipe.check_exportable().map_err(data.blame())?;
    control.warn(settings.unused_by(&[recipe.model]));
    if settings.folds.is_some() {
        control.note(format!("Only an evaluation has {FOLDS}. Training uses all the trials."));
    }
    Corpus::check_classes(&data.dataset).map_err(data.blame())?;
    let _lock = folder.map(FolderLock::take).transpose()?;
    if let Some(folder) = folder.filter(|_| !training.restart) {
        recipe = recipe_to_resume(folder, recipe);
    }
    // Arrays are often sorted by class, and then say nothing of the design.
    let confounds = if data.dataset.is_arrays() { Vec::new() } else { data.dataset.confounds() };
    control.warn(
        confounds.iter().map(|confound| format!("{}: {confound}", data.dataset.path().display())),
    );
    let mut measures = Measures::new(&recipe, data.dataset.trials.len());
    let corpus =
        data.load(recipe.stage(), &recipe, control, &mut |window| measures.add(&window))?;
    measures.close()?;
    let familiar = measures.learn(&corpus.trials, &Vec::from_iter(0..corpus.trials.len()));
    drop(measures);
    let teach = |path: &Path| Lessons::from_file(&ModelFile::read(path)?, path, &data.dataset);
    let lessons = training.teacher.as_deref().map(teach).transpose().map_err(data.blame())?;
    let run = Run {
        corpus: &corpus,
        lessons: lessons.as_ref(),
        familiar,
        source: Source::of(&data.dataset),
        device: &device,
        folder,
        restart: training.restart,
        interrupt: control.stop,
    };
    let mut pace = Pace::default();
    let (file, history) = limbic_trainer::train(run, &mut |event| pace.follow(event, control))
        .map_err(data.blame())?;
    let model =
        Model::load(&file, &folder.unwrap_or(Path::new("")).join("model.onnx"), Engine::Tract)?;
    Ok(Trained { model, history, windows_per_second: pace.windows_per_second })
}

#[derive(Default)]
struct Pace {
    count: Count,
    first_step: Option<Instant>,
    later_windows: usize,
    windows_per_second: Option<f64>,
}

impl Pace {
    fn follow(&mut self, event: Event<'_>, control: Control<'_>) {
        match event {
            Event::Resumed { finished: true, .. } => {
                control.note("The checkpoint already holds this run, finished.")
            }
            Event::Resumed { step, .. } => {
                control.note(format!("Resuming from step {step}."));
                self.count.done = step;
                self.count.reused = step;
            }
            Event::KeptEarlier(folder) => {
                control.note(format!("The folder's earlier run is kept in {}.", folder.display()))
            }
            Event::Step { steps, windows, history } => {
                self.count.done += 1;
                self.count.total = steps;
                control.work("Training", self.count, &describe(history));
                let Some(since) = self.first_step else {
                    self.first_step = Some(Instant::now());
                    return;
                };
                self.later_windows += windows;
                self.windows_per_second =
                    Some(self.later_windows as f64 / since.elapsed().as_secs_f64());
            }
        }
    }
}

fn describe(history: &[Epoch]) -> String {
    let Some(Epoch { loss, validation_loss, .. }) = history.last() else { return "epoch 1".into() };
    let validation =
        validation_loss.map_or(String::new(), |loss| format!(", validation loss {loss:.4}"));
    format!("epoch {}: loss {loss:.4}{validation}", history.len())
}
