//! What the models of a study answered, fold by fold.

use std::borrow::Cow;

use limbic_modelfile::most_probable;
use limbic_recordings::grouped_by;
use limbic_trainer::{Corpus, Epoch, Tally, WindowId};
use serde::{Deserialize, Serialize};

use crate::arm::Arm;
use crate::results::{Explanation, MAJORITY, Role};

/// What a model said of one test window.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Answer {
    pub trial: usize,
    pub start: f64,
    pub probabilities: Vec<f32>,
    /// Its `quality`, if it was bridged.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bridged: Option<String>,
}

/// The answers of one model. A fold has several where a study varies the model after training.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Outcome {
    /// What sets it apart from the plain network; empty for that one.
    pub variant: String,
    pub answers: Vec<Answer>,
    /// The electrodes that were chosen on this fold's training data, if any were.
    pub chosen: Vec<String>,
    /// If it was calibrated: what it answers after growing parts of the calibration, and after all.
    pub stages: Vec<Calibrated>,
}

/// The class that each of an outcome's windows gets after this much calibration.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Calibrated {
    pub seconds: f64,
    pub classes: Vec<usize>,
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
            bridged: corpus.bridged(window),
        };
        Self {
            variant: variant.into(),
            answers: windows.iter().zip(probabilities).map(answer).collect(),
            chosen: Vec::new(),
            stages: Vec::new(),
        }
    }
}

/// What a finished fold leaves.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct FoldResult {
    /// The one that the study is about comes first.
    pub outcomes: Vec<Outcome>,
    /// The class with the most training windows.
    pub majority: usize,
    pub history: Vec<Epoch>,
    pub explanations: Vec<Explanation>,
}

/// A test window that had no answer.
pub struct Withheld {
    pub trial: usize,
    pub start: f64,
    pub reason: String,
    /// None where several folds test its trial.
    pub fold: Option<usize>,
}

/// Everything that one arm's folds gave.
pub struct ArmRun<'a> {
    pub arm: &'a Arm,
    pub labels: Vec<usize>,
    pub folds: Vec<FoldResult>,
    pub withheld: Vec<Withheld>,
}

/// One model's outcome in each fold, by the fold's index.
pub struct Entry<'a> {
    pub name: String,
    pub role: Role,
    pub run: &'a ArmRun<'a>,
    pub outcomes: Vec<(usize, Cow<'a, Outcome>)>,
}

/// The name of an arm's variant.
pub fn variant_name(arm: &str, variant: &str) -> String {
    if variant.is_empty() { arm.into() } else { format!("{arm}, {variant}") }
}

impl<'a> Entry<'a> {
    /// Every variant of every arm that was trained.
    pub fn all(runs: &'a [ArmRun<'a>]) -> Vec<Self> {
        let of_run = |run: &'a ArmRun<'a>| {
            let outcomes = run.folds.iter().enumerate().flat_map(|(fold, result)| {
                result.outcomes.iter().map(move |outcome| (fold, outcome))
            });
            grouped_by(outcomes, |(_, outcome)| &outcome.variant).into_iter().map(move |own| Self {
                name: variant_name(&run.arm.name, &own[0].1.variant),
                role: run.arm.role,
                run,
                outcomes: own.into_iter().map(|(fold, one)| (fold, Cow::Borrowed(one))).collect(),
            })
        };
        runs.iter().flat_map(of_run).collect()
    }

    /// On the same windows, always the class that was commonest in the fold's training windows.
    pub fn majority(&self, classes: usize) -> Self {
        let mut outcomes = self.outcomes.clone();
        for (fold, outcome) in &mut outcomes {
            let (outcome, commonest) = (outcome.to_mut(), self.run.folds[*fold].majority);
            let certain: Vec<f32> =
                (0..classes).map(|class| f32::from(class == commonest)).collect();
            outcome.chosen.clear();
            outcome.answers.iter_mut().for_each(|answer| answer.probabilities.clone_from(&certain));
        }
        Self { name: MAJORITY.into(), role: Role::Baseline, run: self.run, outcomes }
    }

    /// Any fold's outcome, for what they have in common.
    pub fn first(&self) -> &Outcome {
        &self.outcomes[0].1
    }

    pub fn answers(&self) -> impl Iterator<Item = &Answer> {
        self.outcomes.iter().flat_map(|(_, outcome)| &outcome.answers)
    }

    /// Counts these classes, one for each of its answers.
    pub fn tally_of(&self, classes: impl IntoIterator<Item = usize>) -> Tally {
        let count = self.answers().next().map_or(0, |answer| answer.probabilities.len());
        Tally::new(self.run.labels.len(), count, self.answers().map(|own| own.trial).zip(classes))
    }

    pub fn tally(&self) -> Tally {
        self.tally_of(self.answers().map(|answer| most_probable(&answer.probabilities)))
    }
}
