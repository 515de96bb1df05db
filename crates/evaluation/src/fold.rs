//! Trains one arm on one fold, and keeps what it answers.

use std::sync::atomic::AtomicBool;

use burn::tensor::Device;
use limbic_modelfile::setting::SUBJECTS;
use limbic_recordings::grouped_by;
use limbic_trainer::{Corpus, Error, Job, Lessons, Result, WindowId};

use crate::answers::{FoldResult, Outcome};
use crate::arm::Arm;
use crate::explain::explain;
use crate::protocol::Fold;
use crate::study::Extras;
use crate::{Role, estimator, selection};

/// What all the folds of one arm share.
pub struct Bench<'a> {
    pub arm: &'a Arm,
    pub corpus: &'a Corpus,
    pub labels: &'a [usize],
    pub extras: &'a Extras,
    /// Whether this is the first network, to which a budget or a teacher applies.
    pub first: bool,
    pub folds: usize,
    pub teacher: Option<&'a Corpus>,
    pub device: &'a Device,
    pub stop: &'a AtomicBool,
}

impl Bench<'_> {
    pub fn run(&self, fold: &Fold) -> Result<FoldResult> {
        let Self { arm, corpus, labels, extras, device, stop, .. } = *self;
        let (training, mut test) = fold.windows(corpus, labels);
        // Every arm gives up the calibration windows, so that all are scored on the same ones.
        let adaptation = extras.adaptation.filter(|_| arm.role != Role::StimulusCheck);
        let wearers = adaptation.map(|own| own.set_aside(corpus, labels, &mut test));
        let wearers = wearers.transpose()?.filter(|_| arm.role != Role::LeakCheck);
        if test.is_empty() {
            return Ok(FoldResult::default());
        }
        let classes = grouped_by(&training, |window| labels[window.0]);
        if classes.len() < 2 {
            return Err(Error::Data(format!(
                "without the trial {:?} and its fold, sound windows of only one class are left to train on. Look at the \
                 recordings with `limbic inspect`, or leave that subject out with {SUBJECTS}",
                corpus.trials[test[0].0].name
            )));
        }
        let commonest = classes.iter().rev().max_by_key(|windows| windows.len());
        let majority = commonest.map_or(0, |windows| labels[windows[0].0]);
        let adapts = wearers.is_some();
        let job = Job { corpus, windows: &training, labels, lessons: None, adapts, device, stop };
        job.go_on()?;
        if let Some(outsider) = &arm.estimator {
            let answers =
                estimator::answers((&arm.name, &**outsider), corpus, labels, [&training, &test])?;
            let outcomes = vec![Outcome::new("", corpus, &test, answers)];
            return Ok(FoldResult { outcomes, majority, ..FoldResult::default() });
        }
        let fitted = job.fit()?;

        let mut outcomes = match (self.first, extras.budget, self.teacher) {
            (true, Some(budget), _) => selection::outcomes(&job, budget, &test)?,
            (true, _, Some(teacher)) => vec![distilled(&job, teacher, fold, &test)?],
            _ => Vec::new(),
        };
        outcomes.push(Outcome::new("", corpus, &test, fitted.answers(corpus, &test, device)));
        if let Some(wearers) = wearers {
            outcomes.extend(wearers.outcomes(&job, &fitted, &test)?);
        }
        let explanations = if arm.role == Role::Network {
            explain(&job, &fitted, &test, self.folds)
        } else {
            Vec::new()
        };
        Ok(FoldResult { outcomes, majority, explanations, history: fitted.history })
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
    let fitted = Job { corpus: teacher, windows: &teacher.all(trials()), ..*student }.fit()?;
    let taught = teacher.scored(trials());
    let lessons = Lessons::new(teacher, &taught, fitted.answers(teacher, &taught, device));
    let fitted = Job { lessons: Some(&lessons), ..*student }.fit()?;
    Ok(Outcome::new(
        "distilled",
        student.corpus,
        test,
        fitted.answers(student.corpus, test, device),
    ))
}
