//! Measures what `limbic calibrate` gains, by calibrating each fold's exported model on a part of
//! each test subject's data that is then not scored.

use std::path::Path;

use limbic_exporter::export;
use limbic_modelfile::setting::{CALIBRATE_SECONDS, CALIBRATE_TRIALS};
use limbic_modelfile::{ModelFile, most_probable};
use limbic_recordings::grouped_by;
use limbic_runtime::calibration::{Wearer, adapt, slices};
use limbic_trainer::{Corpus, Error, Fitted, Job, Result, WindowId};
use serde::{Deserialize, Serialize};

use crate::answers::{Calibrated, Outcome};

/// The shares of each calibration trial that are tried, for the curve of accuracy against time.
const PARTS: [f64; 4] = [0.125, 0.25, 0.5, 1.0];
/// Names the model in errors.
const NAME: &str = "a fold's model";

/// Which of a test subject's data calibrate the model.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Adaptation {
    /// The first this many trials of each class, with their labels.
    Trials(usize),
    /// The first this many seconds of each trial. Their labels are not used, since the rest of
    /// the same trials is scored.
    Seconds(f64),
}

/// Each test subject's calibration windows.
pub struct Wearers {
    windows: Vec<Vec<WindowId>>,
    labelled: bool,
}

impl Adaptation {
    /// Takes the calibration windows out of `test`, with any window that overlaps them.
    pub(crate) fn set_aside(
        self,
        corpus: &Corpus,
        labels: &[usize],
        test: &mut Vec<WindowId>,
    ) -> Result<Wearers> {
        let (mut windows, mut kept) = (Vec::new(), Vec::new());
        for own in grouped_by(test.drain(..), |window| &corpus.trials[window.0].subject) {
            let subject = &corpus.trials[own[0].0].subject;
            let (calibration, rest): (Vec<WindowId>, Vec<WindowId>) = match self {
                Self::Trials(count) => {
                    let mut trials: Vec<usize> = own.iter().map(|window| window.0).collect();
                    trials.dedup();
                    trials.sort_by_key(|&trial| corpus.trials[trial].order);
                    let first: Vec<_> = grouped_by(trials, |&trial| labels[trial])
                        .into_iter()
                        .flat_map(|class| class.into_iter().take(count))
                        .collect();
                    own.iter().partition(|window| first.contains(&window.0))
                }
                Self::Seconds(seconds) => {
                    let end = seconds + corpus.recipe.crop.map_or(0.0, |[start, _]| start);
                    let (mut before, after): (Vec<_>, Vec<_>) =
                        own.iter().partition(|&&window| corpus.start(window) < end);
                    before.retain(|&window| corpus.start(window) + corpus.recipe.window <= end);
                    (before, after)
                }
            };
            if calibration.is_empty() || rest.is_empty() {
                return Err(Error::Data(format!(
                    "the subject {subject:?} has too little signal to calibrate on some and be scored on the rest. Change \
                     {CALIBRATE_TRIALS}, or use {CALIBRATE_SECONDS} with more than a window and less than a trial"
                )));
            }
            windows.push(calibration);
            kept.extend(rest);
        }
        *test = kept;
        Ok(Wearers { windows, labelled: matches!(self, Self::Trials(_)) })
    }
}

impl Wearers {
    /// The answers after re-centring, and where there are labels after refitting too.
    pub fn outcomes(
        &self,
        job: &Job<'_>,
        fitted: &Fitted,
        test: &[WindowId],
    ) -> Result<Vec<Outcome>> {
        let mut card = job.corpus.card();
        fitted.describe(&mut card);
        let trained = export(&fitted.classifier(), card, Path::new(NAME))?;
        let outcome = |(variant, labelled): (&str, bool)| {
            let (mut stages, mut last) = (Vec::new(), Vec::new());
            for part in PARTS {
                let seconds;
                (seconds, last) = self.answers(job, &trained, test, part, labelled)?;
                let classes = last.iter().map(|answer| most_probable(answer)).collect();
                stages.push(Calibrated { seconds, classes });
            }
            Ok(Outcome { stages, ..Outcome::new(variant, job.corpus, test, last) })
        };
        let methods = [("re-centred", false), ("refitted", true)];
        methods
            .into_iter()
            .filter(|(_, labelled)| self.labelled || !labelled)
            .map(outcome)
            .collect()
    }

    /// The mean seconds of calibration, and the answers, after this part of each calibration trial.
    fn answers(
        &self,
        job: &Job<'_>,
        trained: &ModelFile,
        test: &[WindowId],
        part: f64,
        labelled: bool,
    ) -> Result<(f64, Vec<Vec<f32>>)> {
        let (corpus, path, recipe) = (job.corpus, Path::new(NAME), &job.corpus.recipe);
        let (mut seconds, mut answers) = (0.0, Vec::new());
        let subjects = grouped_by(test.iter().copied(), |window| &corpus.trials[window.0].subject);
        for (all, own) in self.windows.iter().zip(subjects) {
            job.go_on()?;
            let mut windows = Vec::new();
            for trial in all.chunk_by(|a, b| a.0 == b.0) {
                let opening = &trial[..(trial.len() as f64 * part).ceil() as usize];
                seconds +=
                    recipe.window + (opening.len() - 1) as f64 * recipe.hop.min(recipe.window);
                windows.extend(opening);
            }
            let classes =
                labelled.then(|| windows.iter().map(|at: &WindowId| job.labels[at.0]).collect());
            let mut file = trained.clone();
            let rows = corpus.rows(&windows);
            adapt(
                &mut file,
                path,
                &Wearer { stage: corpus.stage, windows: slices(&rows), classes, measures: None },
            )?;
            answers.extend(corpus.answers_of(&file, path, &own)?);
        }
        Ok((seconds / self.windows.len() as f64, answers))
    }
}
