//! A teacher's answers, for distillation. Teacher and student may cut windows differently, so
//! the answers are kept by time.

use std::path::Path;

use limbic_modelfile::ModelFile;
use limbic_modelfile::setting::LABEL;
use limbic_recordings::Dataset;
use serde::Serialize;

use crate::{Corpus, Error, Recipe, Result, WindowId};

/// For each trial, the teacher's probabilities at the middle of each of its windows.
#[derive(Serialize)]
pub struct Lessons(Vec<Vec<(f64, Vec<f32>)>>);

fn middle(corpus: &Corpus, window: WindowId) -> f64 {
    corpus.start(window) + corpus.recipe.window / 2.0
}

impl Lessons {
    /// The data set as the model in `file` reads it.
    pub fn corpus(file: &ModelFile, path: &Path, dataset: &Dataset) -> Result<Corpus> {
        let refuse = |cause: String| Error::file(path, cause);
        if file.card.classes != dataset.classes {
            return Err(refuse(format!(
                "the teacher's classes are {:?}, but the data set's are {:?}. Train the teacher on the same label",
                file.card.classes, dataset.classes
            )));
        }
        let recipe = Recipe::of(&file.card).map_err(|cause| {
            refuse(format!("its recipe is unreadable ({cause}). Train the teacher again"))
        })?;
        let (taught, wanted) = (&recipe.labelling, &dataset.labelling);
        if taught.threshold.is_some() && wanted.threshold.is_some() && taught.label != wanted.label
        {
            return Err(refuse(format!(
                "the teacher learned {:?}, not {:?}. Train it on the same {LABEL}",
                taught.label, wanted.label
            )));
        }
        Corpus::load(dataset, &recipe, &|| Ok(()))
    }

    /// Asks the model in `file` about every trial.
    pub fn from_file(file: &ModelFile, path: &Path, dataset: &Dataset) -> Result<Self> {
        let corpus = Self::corpus(file, path, dataset)?;
        let windows = corpus.scored(0..corpus.trials.len());
        let answers = corpus.answers_of(file, path, &windows)?;
        Ok(Self::new(&corpus, &windows, answers))
    }

    /// From a teacher's answers on these windows of its own corpus, which are in order of time.
    pub fn new(corpus: &Corpus, windows: &[WindowId], answers: Vec<Vec<f32>>) -> Self {
        let mut trials = vec![Vec::new(); corpus.trials.len()];
        windows
            .iter()
            .zip(answers)
            .for_each(|(&window, answer)| trials[window.0].push((middle(corpus, window), answer)));
        Self(trials)
    }

    /// The answer nearest in time to a student's window, if one overlaps it.
    pub(crate) fn answer(&self, corpus: &Corpus, window: WindowId) -> Option<&[f32]> {
        let (trial, time) = (&self.0[window.0], middle(corpus, window));
        let next = trial.partition_point(|(at, _)| *at < time);
        let around = trial[next.saturating_sub(1)..].iter().take(2);
        let (at, answer) =
            around.min_by(|a, b| (a.0 - time).abs().total_cmp(&(b.0 - time).abs()))?;
        ((at - time).abs() <= corpus.recipe.window.max(1.5)).then_some(answer)
    }
}
