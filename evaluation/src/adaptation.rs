//! Measures what `limbic calibrate` gains, by calibrating each fold's exported model on a part of
//! each test subject's data that is then not scored.

use std::path::Path;

use limbic_exporter::{Labelled, export, run_from_features};
use limbic_modelfile::{ModelFile, PROBABILITIES};
use limbic_models::Classifier;
use limbic_trainer::{Corpus, Error, Fitted, Result, WindowId, grouped_by, recentre, refit};
use serde::Serialize;

use crate::fold::Outcome;

/// Which of a test subject's data calibrate the model.
#[derive(Clone, Copy, Debug, Serialize)]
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
                    let trials =
                        grouped_by(&own, |window| window.0).into_iter().map(|windows| windows[0].0);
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
                     --calibrate-trials, or use --calibrate-seconds with more than a window and less than a trial"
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
    pub fn outcomes(
        &self,
        corpus: &Corpus,
        fitted: &Fitted,
        labels: &[usize],
        test: &[WindowId],
    ) -> Result<Vec<Outcome>> {
        let path = Path::new("a fold's model");
        let classifier =
            Classifier::new(&corpus.spec, &fitted.weights).expect("it was trained on this corpus");
        let trained = export(&classifier, corpus.card(), path)?;
        type Method = fn(&mut ModelFile, &Path, &Labelled<'_>) -> Result<()>;
        let outcome = |(variant, method, labelled): (&str, Method, bool)| {
            let mut answers = Vec::new();
            for (calibration, own) in
                self.windows.iter().zip(grouped_by(test, |window| &corpus.trials[window.0].subject))
            {
                let mut file = trained.clone();
                let features = calibration.iter().map(|&window| corpus.features(window)).collect();
                let classes = calibration
                    .iter()
                    .map(|window| if labelled { labels[window.0] } else { 0 })
                    .collect();
                method(&mut file, path, &Labelled { features, classes })?;
                let features = own.into_iter().map(|&window| corpus.features(window));
                run_from_features(&file, &[PROBABILITIES], path, features, |mut outputs| {
                    answers.push(outputs.swap_remove(0))
                })?;
            }
            Ok(Outcome::new(variant, corpus, test, answers))
        };
        let methods: [(&str, Method, bool); 2] =
            [("refitted", refit, true), ("re-centred", recentre, false)];
        methods
            .into_iter()
            .filter(|(_, _, labelled)| self.labelled || !labelled)
            .map(outcome)
            .collect()
    }
}
