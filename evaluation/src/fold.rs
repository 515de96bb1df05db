//! Trains one arm on one fold, and keeps what it answers.

use burn::tensor::Device;
use limbic_trainer::{
    Corpus, Epoch, Error, Job, Lessons, Result, WindowId, grouped_by, probabilities,
};
use serde::{Deserialize, Serialize};

use crate::explain::{Explanation, explain};
use crate::protocol::Fold;
use crate::{Extras, selection};

/// What a model said of one test window.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Answer {
    pub trial: usize,
    pub start: f64,
    pub probabilities: Vec<f32>,
}

/// The answers of one model. A fold has several where a study varies the model after training.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Outcome {
    /// What sets it apart from the plain network; empty for that one.
    pub variant: String,
    pub answers: Vec<Answer>,
    /// The electrodes that were chosen on this fold's training data, if any were.
    pub chosen: Vec<String>,
}

impl Outcome {
    pub fn new(
        variant: &str,
        corpus: &Corpus,
        windows: &[WindowId],
        probabilities: Vec<Vec<f32>>,
    ) -> Self {
        let answer = |(&window, probabilities): (&WindowId, _)| Answer {
            trial: window.0,
            start: corpus.start(window),
            probabilities,
        };
        Self {
            variant: variant.into(),
            answers: windows.iter().zip(probabilities).map(answer).collect(),
            chosen: Vec::new(),
        }
    }
}

/// The file that a finished fold leaves.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct FoldResult {
    /// The variant that was asked for comes first, and the plain network last.
    pub outcomes: Vec<Outcome>,
    /// The class with the most training windows.
    pub majority: usize,
    pub history: Vec<Epoch>,
    pub explanations: Vec<Explanation>,
}

/// What all the folds of one arm share.
pub struct Bench<'a> {
    pub corpus: &'a Corpus,
    pub labels: &'a [usize],
    pub extras: &'a Extras,
    /// Whether this is the first network, to which the extras apply.
    pub first: bool,
    pub explained: bool,
    pub teacher: Option<&'a Corpus>,
    pub device: &'a Device,
}

impl Bench<'_> {
    pub fn run(&self, fold: &Fold) -> Result<FoldResult> {
        let Self { corpus, labels, extras, device, .. } = *self;
        let (training, mut test) = fold.windows(corpus, labels);
        // Every arm gives up the calibration windows, so that all are scored on the same ones.
        let wearers = extras
            .adaptation
            .map(|adaptation| adaptation.set_aside(corpus, labels, &mut test))
            .transpose()?;
        if test.is_empty() {
            return Ok(FoldResult::default());
        }
        let classes = grouped_by(&training, |window| labels[window.0]);
        if classes.len() < 2 {
            return Err(Error::Data(format!(
                "without the trial {:?} and its fold, sound windows of only one class are left to train on. Look at the \
                 recordings with `limbic inspect`, or leave that subject out with --subjects",
                corpus.trials[test[0].0].name
            )));
        }
        let job = Job { corpus, windows: &training, labels, lessons: None, device };
        let fitted = job.fit()?;
        let network = fitted.network(corpus, device);

        let mut outcomes = Vec::new();
        match (self.first, wearers, extras.budget, self.teacher) {
            (true, Some(wearers), ..) => {
                outcomes = wearers.outcomes(corpus, &fitted, labels, &test)?
            }
            (true, _, Some(budget), _) => outcomes = selection::outcomes(&job, budget, &test)?,
            (true, _, _, Some(teacher)) => outcomes.push(distilled(&job, teacher, fold, &test)?),
            _ => {}
        }
        outcomes.push(Outcome::new(
            "",
            corpus,
            &test,
            probabilities(&network, corpus, &test, device),
        ));
        Ok(FoldResult {
            outcomes,
            majority: classes
                .iter()
                .rev()
                .max_by_key(|windows| windows.len())
                .map_or(0, |windows| labels[windows[0].0]),
            explanations: if self.explained { explain(&job, &network, &test) } else { Vec::new() },
            history: fitted.history,
        })
    }
}

/// The teacher is trained anew on this fold's training trials, so it never sees the test trials.
fn distilled(
    student: &Job<'_>,
    teacher: &Corpus,
    fold: &Fold,
    test: &[WindowId],
) -> Result<Outcome> {
    let (trials, device) = (|| fold.training.iter().copied(), student.device);
    let network = Job { corpus: teacher, windows: &teacher.all(trials()), ..*student }
        .fit()?
        .network(teacher, device);
    let taught = teacher.scored(trials());
    let lessons = Lessons::new(teacher, &taught, probabilities(&network, teacher, &taught, device));
    let network =
        Job { lessons: Some(&lessons), ..*student }.fit()?.network(student.corpus, device);
    Ok(Outcome::new(
        "distilled",
        student.corpus,
        test,
        probabilities(&network, student.corpus, test, device),
    ))
}
