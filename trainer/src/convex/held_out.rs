//! Judges logits that windows got from models which never saw them.

use limbic_kernels::{log_sum_exp, logit_spread};
use limbic_modelfile::most_probable;
use limbic_recordings::grouped_by;

use crate::{Job, Tally, WindowId};

/// The factor on logits of unit spread lies between these powers of two.
const SHARPNESS: [f32; 2] = [-5.0, 3.0];
const BISECTIONS: usize = 8;
/// Inner folds are noisy, so the usual choice stands unless another leads by this many standard errors.
const MARGIN: f32 = 1.5;

/// Windows of the inner folds' test sets, in the order of their logits.
pub struct HeldOut<'a> {
    job: &'a Job<'a>,
    pub windows: Vec<WindowId>,
    classes: Vec<usize>,
    weights: Vec<f32>,
    by_subject: bool,
}

/// A weighted sum of the tangent vectors' classifier and the band powers'.
#[derive(Clone)]
pub struct Blend {
    /// Band power's share of the spread of the logits.
    pub share: f32,
    /// The factor on each classifier, with the temperature in it.
    pub gains: [f32; 2],
    pub logits: Vec<f32>,
}

impl<'a> HeldOut<'a> {
    pub fn new(job: &'a Job<'a>, windows: Vec<WindowId>, by_subject: bool) -> Self {
        let (classes, weights) = (job.classes_of(&windows), job.class_weights(&windows));
        Self { job, windows, classes, weights, by_subject }
    }

    fn rows<'l>(&self, logits: &'l [f32]) -> impl Iterator<Item = (&'l [f32], &usize)> {
        logits.chunks_exact(self.weights.len()).zip(&self.classes)
    }

    /// The balanced accuracy and its chance level.
    pub fn headline(&self, logits: &[f32]) -> [f64; 2] {
        let answers = self.windows.iter().zip(self.rows(logits));
        let answers = answers.map(|(window, (own, _))| (window.0, most_probable(own)));
        Tally::new(self.job.labels.len(), self.weights.len(), answers)
            .headline(self.job.design(), self.by_subject)
    }

    /// The factor at which the logits' probabilities mean what they say, within these powers of two.
    pub fn sharpness(&self, logits: &[f32], [mut low, mut high]: [f32; 2]) -> f32 {
        let mut scaled = vec![0.0; self.weights.len()];
        let mut slope_at = |factor: f32| -> f32 {
            let of_window = |(own, &class): (&[f32], &usize)| {
                scaled.iter_mut().zip(own).for_each(|(scaled, logit)| *scaled = factor * logit);
                let normaliser = log_sum_exp(&scaled);
                let expected: f32 =
                    own.iter().zip(&scaled).map(|(own, at)| own * (at - normaliser).exp()).sum();
                self.weights[class] * (expected - own[class])
            };
            self.rows(logits).map(of_window).sum()
        };
        for _ in 0..BISECTIONS {
            let middle = (low + high) / 2.0;
            *(if slope_at(middle.exp2()) < 0.0 { &mut low } else { &mut high }) = middle;
        }
        ((low + high) / 2.0).exp2()
    }

    /// The blend with this share of band power, at its best temperature.
    pub fn blend(&self, [tangent, power]: [&[f32]; 2], share: f32) -> Blend {
        let unit = |logits: &[f32]| logit_spread(logits, self.weights.len()).max(1e-9).recip();
        let gains = [(1.0 - share) * unit(tangent), share * unit(power)];
        let sharpness = self.sharpness(&weighted([tangent, power], gains), SHARPNESS);
        let gains = gains.map(|gain| gain * sharpness);
        Blend { share, gains, logits: weighted([tangent, power], gains) }
    }

    /// The index of the candidate whose lead over the `usual` one is surest, or else `usual`.
    pub fn choose(&self, candidates: &[Blend], usual: usize) -> usize {
        let trials = &self.job.corpus.trials;
        let units = grouped_by(0..self.windows.len(), |&at| {
            let trial = self.windows[at].0;
            (&trials[trial].subject, (!self.by_subject).then_some(trial))
        });
        let losses = |blend: &Blend| -> Vec<f32> {
            let loss = |(own, &class): (&[f32], &usize)| {
                self.weights[class] * (log_sum_exp(own) - own[class])
            };
            let each: Vec<f32> = self.rows(&blend.logits).map(loss).collect();
            units.iter().map(|unit| unit.iter().map(|&at| each[at]).sum()).collect()
        };
        let (standing, count) = (losses(&candidates[usual]), units.len() as f32);
        let sure_lead = |blend: &Blend| {
            let leads: Vec<f32> = standing.iter().zip(losses(blend)).map(|(a, b)| a - b).collect();
            let mean = leads.iter().sum::<f32>() / count;
            let squares: f32 = leads.iter().map(|lead| (lead - mean).powi(2)).sum();
            mean - MARGIN * (squares / (count * (count - 1.0))).sqrt()
        };
        let leading = candidates.iter().map(sure_lead).enumerate().filter(|(_, lead)| *lead > 0.0);
        leading.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(usual, |(index, _)| index)
    }
}

/// The weighted sum of two lists.
pub fn weighted([a, b]: [&[f32]; 2], gains: [f32; 2]) -> Vec<f32> {
    a.iter().zip(b).map(|(a, b)| gains[0] * a + gains[1] * b).collect()
}
