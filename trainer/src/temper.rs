//! Cross-validation inside the training windows, for the networks that are cheap to fit again.
//!
//! It gives them an honest score, and the temperature at which their probabilities mean what they
//! say: the L2 that they need makes them too timid on one wearer and too bold across people.

use limbic_modelfile::{balanced_accuracy, most_probable};
use limbic_models::Kind;

use crate::fit::State;
use crate::{Fitted, Job, Result, WindowId, deal, grouped_by, probabilities, random, spread};

const FOLDS: usize = 4;
const MAX_WINDOWS: usize = 4096;
/// The factors on the logits that are tried, as powers of two in eighths.
const SHARPNESS_STEPS: std::ops::RangeInclusive<i32> = -32..=12;

/// Folds of whole subjects where there are enough, else of whole trials, with the protocol's
/// name. There are none if some fold would leave a class out of training.
pub fn inner_folds(job: &Job<'_>) -> Option<(&'static str, Vec<[Vec<WindowId>; 2]>)> {
    let windows = spread(job.windows, MAX_WINDOWS);
    let trials: Vec<usize> =
        grouped_by(&windows, |window| window.0).into_iter().map(|windows| windows[0].0).collect();
    let random = &mut random(job.corpus.recipe.seed, "inner folds", 0);
    let subjects = grouped_by(trials.clone(), |&trial| &job.corpus.trials[trial].subject);
    let by_subject = (subjects.len() >= FOLDS)
        .then(|| deal(vec![subjects], FOLDS, random).iter().map(|hand| hand.concat()).collect());
    let classes = grouped_by(trials, |&trial| job.labels[trial]);
    let (count, fewest) = (classes.len(), classes.iter().map(Vec::len).min()?);
    let by_trial = Some(deal(classes, FOLDS.min(fewest), random));
    [("subjects", by_subject), ("trials", by_trial)].into_iter().find_map(|(protocol, hands)| {
        let fold = |held: &Vec<usize>| {
            let (test, training): (Vec<_>, Vec<_>) =
                windows.iter().partition(|window| held.contains(&window.0));
            (grouped_by(&training, |window: &&WindowId| job.labels[window.0]).len() == count)
                .then_some([training, test])
        };
        Some((protocol, hands?.iter().map(fold).collect::<Option<_>>()?))
    })
}

impl Job<'_> {
    /// Trains from the start, with no checkpoints.
    pub fn fit(&self) -> Result<Fitted> {
        self.temper(self.descend(State::default(), &mut |_| Ok(()))?)
    }

    pub(crate) fn temper(&self, mut fitted: Fitted) -> Result<Fitted> {
        let cheap = matches!(self.corpus.recipe.model, Kind::Wearable | Kind::Linear);
        let Some((protocol, folds)) = inner_folds(self).filter(|_| cheap) else {
            return Ok(fitted);
        };
        let (mut windows, mut answers) = (Vec::new(), Vec::new());
        for [training, test] in &folds {
            let network =
                Job { windows: training, ..*self }.fit_plain()?.network(self.corpus, self.device);
            answers.extend(probabilities(&network, self.corpus, test, self.device));
            windows.extend(test);
        }
        let pairs = || windows.iter().map(|window: &WindowId| self.labels[window.0]).zip(&answers);
        let accuracy =
            balanced_accuracy(pairs().map(|(class, answer)| (class, most_probable(answer))));
        fitted.score = Some(self.score(
            &format!("{protocol}, {} folds", folds.len()),
            accuracy,
            windows.len(),
        ));

        let weights = self.class_weights(&windows);
        let loss = |sharpness: f32| -> f32 {
            let raised = |p: f32| (p + 1e-9).powf(sharpness);
            pairs()
                .map(|(class, answer)| {
                    -weights[class]
                        * (raised(answer[class]) / answer.iter().map(|&p| raised(p)).sum::<f32>())
                            .ln()
                })
                .sum()
        };
        let tried = SHARPNESS_STEPS
            .map(|step| (step as f32 / 8.0).exp2())
            .map(|sharpness| (sharpness, loss(sharpness)));
        let sharpness =
            tried.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(1.0, |(sharpness, _)| sharpness);
        let last_layer =
            fitted.weights.iter_mut().filter(|weight| weight.name.starts_with("output."));
        last_layer.flat_map(|weight| &mut weight.values).for_each(|value| *value *= sharpness);
        Ok(fitted)
    }
}
