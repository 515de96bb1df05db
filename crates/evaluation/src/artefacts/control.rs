//! A logistic regression on a few measures, trained and scored on a study's own folds.

use limbic_kernels::Logistic;
use limbic_modelfile::most_probable;
use limbic_recordings::Design;
use limbic_trainer::Tally;
use rayon::prelude::*;

use crate::Splitting;
use crate::protocol::Fold;
use crate::results::Control;
use crate::statistics::Resampling;

const L2: f32 = 0.05;
/// A few measures are learned long before this many windows.
const MOST_WINDOWS: usize = 2048;
const VARIANCE_FLOOR: f32 = 1e-6;

/// For each trial, the features of each of its windows.
pub type Features = Vec<Vec<Vec<f32>>>;

#[derive(Clone, Copy)]
pub struct Bench<'a> {
    pub design: Design<'a>,
    pub classes: usize,
    pub folds: &'a [Fold],
    pub splitting: Splitting,
}

impl Bench<'_> {
    /// `None` if the windows that are left do not cover every class.
    pub fn score(&self, features: &Features) -> Option<Control> {
        let answers: Vec<_> =
            self.folds.par_iter().flat_map_iter(|fold| self.answers(fold, features)).collect();
        let tally = Tally::new(features.len(), self.classes, answers);
        let tested: Vec<usize> = self.folds.iter().flat_map(|fold| fold.test.clone()).collect();
        if self.design.classes(&tally.scored()).len() < self.design.classes(&tested).len() {
            return None;
        }
        let resampling = Resampling::new(self.design, &tally, self.splitting);
        // Where a session or a subject has one class, the usual test can never find a difference.
        let p_above_chance = resampling.p_ignoring_design();
        Some(Control { balanced_accuracy: resampling.score(&tally), p_above_chance })
    }

    /// Each test window's trial, and the class that it is given.
    fn answers(&self, fold: &Fold, features: &Features) -> Vec<(usize, usize)> {
        let windows = |trials: &[usize]| -> Vec<(usize, &[f32])> {
            let of_trial =
                |&trial: &usize| features[trial].iter().map(move |row| (trial, &row[..]));
            trials.iter().flat_map(of_trial).collect()
        };
        let mut training = windows(&fold.training);
        training = training.iter().copied().step_by(training.len() / MOST_WINDOWS + 1).collect();
        let mut counts = vec![0; self.classes];
        for (trial, _) in &training {
            counts[self.design.labels[*trial]] += 1;
        }
        let present = counts.iter().filter(|&&count| count > 0).count();
        if present < 2 {
            return Vec::new();
        }

        let scaling = Scaling::of(training.iter().map(|(_, row)| *row));
        let rows: Vec<Vec<f32>> = training.iter().map(|(_, row)| scaling.apply(row)).collect();
        let mut targets = vec![0.0; rows.len() * self.classes];
        for (target, (trial, _)) in targets.chunks_exact_mut(self.classes).zip(&training) {
            let class = self.design.labels[*trial];
            target[class] = 1.0 / (present * counts[class]) as f32;
        }
        let head =
            Logistic { rows: rows.iter().map(Vec::as_slice).collect(), targets }.fit(L2, None);
        let answer = |(trial, row)| (trial, most_probable(&head.logits([&scaling.apply(row)[..]])));
        windows(&fold.test).into_iter().map(answer).collect()
    }
}

/// Each feature's mean and gain.
struct Scaling(Vec<(f32, f32)>);

impl Scaling {
    fn of<'a>(rows: impl Iterator<Item = &'a [f32]>) -> Self {
        let rows: Vec<&[f32]> = rows.collect();
        let of_column = |column: usize| {
            let mean = rows.iter().map(|row| row[column]).sum::<f32>() / rows.len() as f32;
            let squares: f32 = rows.iter().map(|row| (row[column] - mean).powi(2)).sum();
            (mean, (squares / rows.len() as f32 + VARIANCE_FLOOR).sqrt().recip())
        };
        Self((0..rows[0].len()).map(of_column).collect())
    }

    fn apply(&self, row: &[f32]) -> Vec<f32> {
        row.iter().zip(&self.0).map(|(value, (mean, gain))| (value - mean) * gain).collect()
    }
}
