//! The training loop. Every random choice follows from the seed and the step's number, so a run
//! that is stopped and resumed gives the same bits as one that is not.

use std::f64::consts::PI;

use burn::module::Module;
use limbic_modelfile::most_probable;
use limbic_modelfile::setting::RESTART;
use limbic_models::{Network, Weight, values};
use rand::Rng;
use serde::{Deserialize, Serialize};

use crate::adam::Adam;
use crate::convex::Embedding;
use crate::feed::Feed;
use crate::fitted::probabilities;
use crate::{Epoch, Error, Fitted, Job, Result, Tally, WindowId, random, shuffled};

/// Guessing costs about 1, so a step, or a last epoch, above these has left the rails.
const DIVERGED_STEP: f32 = 1e4;
const DIVERGED_EPOCH: f32 = 20.0;

/// Everything that a stopped run needs to go on.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct State {
    /// Optimiser steps taken.
    pub steps: usize,
    /// The summed loss of the steps of the unfinished epoch.
    pub loss_so_far: f32,
    pub history: Vec<Epoch>,
    #[serde(skip)]
    pub weights: Vec<Weight>,
    #[serde(skip)]
    pub moments: [Vec<f32>; 2],
    /// The weights of the epoch with the lowest validation loss.
    #[serde(skip)]
    pub best: Vec<Weight>,
}

impl State {
    fn best_epoch(&self) -> Option<usize> {
        let losses = self
            .history
            .iter()
            .enumerate()
            .filter_map(|(epoch, line)| Some((epoch, line.validation_loss?)));
        losses.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(epoch, _)| epoch)
    }
}

/// How far a run has come, after each step.
pub struct Progress<'a> {
    pub steps: usize,
    /// The windows of this step.
    pub windows: usize,
    pub history: &'a [Epoch],
    /// Copies the state out of the device.
    pub snapshot: &'a dyn Fn() -> State,
}

/// Is called after each step. An error ends the run.
pub type Watch<'a> = &'a mut dyn FnMut(Progress<'_>) -> Result<()>;

impl Job<'_> {
    /// With an `embedding`, only the last layer learns.
    pub(crate) fn descend(
        &self,
        embedding: Option<&Embedding>,
        l2: f64,
        mut state: State,
        watch: Watch<'_>,
    ) -> Result<Fitted> {
        let (recipe, [training, validation]) = (&self.corpus.recipe, self.split());
        let weights = match (state.weights.is_empty(), embedding) {
            (false, _) => state.weights.clone(),
            (true, Some(embedding)) => embedding.weights.clone(),
            (true, None) => self.first_weights(&training),
        };
        let mut network = Network::new(&self.corpus.spec, 0, &self.device.clone().autodiff())
            .with_weights(&weights)
            .map_err(|cause| unfit(&cause))?;
        let mut adam = Adam::new(&network, l2, &state.moments, self.device)
            .ok_or_else(|| unfit("its optimiser state has another size"))?;
        let feed = Feed::new(self, embedding, &training);
        let per_epoch = training.len().div_ceil(recipe.batch).min(training.len() / 2).max(1);
        let epochs = recipe.epochs_for(per_epoch);
        let (steps, patience) =
            (epochs * per_epoch, recipe.patience.unwrap_or((epochs / 3).max(5)));

        while state.history.len() < epochs
            && state.best_epoch().is_none_or(|best| state.history.len() <= best + patience)
        {
            let epoch = state.history.len();
            let diverged =
                |loss: f32| Error::Diverged { loss, epoch: epoch + 1, rate: recipe.learning_rate };
            let order = shuffled(training.clone(), &mut random(recipe.seed, "order", epoch));
            let windows = |batch: usize| {
                &order[batch * order.len() / per_epoch..(batch + 1) * order.len() / per_epoch]
            };
            let mut batches = (state.steps - epoch * per_epoch..per_epoch)
                .map(|batch| feed.batch(windows(batch)))
                .peekable();
            while let Some(parts) = batches.next() {
                let (gradient, loss) = feed.gradient(
                    &network,
                    parts,
                    random(recipe.seed, "dropout", state.steps).next_u64(),
                );
                let decay = if recipe.decay {
                    0.5 + 0.5 * (PI * state.steps as f64 / steps as f64).cos()
                } else {
                    1.0
                };
                state.steps += 1;
                network = adam.step(network, gradient, recipe.learning_rate * decay, state.steps);
                // The next batch goes to a GPU while this step is still queued, before the loss is awaited.
                batches.peek();
                let loss = values(loss)[0];
                if loss.is_nan() || loss > DIVERGED_STEP {
                    return Err(diverged(loss));
                }
                state.loss_so_far += loss;
                let snapshot = || State {
                    weights: network.weights(),
                    moments: adam.moments(),
                    ..state.clone()
                };
                watch(Progress {
                    steps,
                    windows: windows((state.steps - 1) % per_epoch).len(),
                    history: &state.history,
                    snapshot: &snapshot,
                })?;
            }
            let loss = std::mem::take(&mut state.loss_so_far) / per_epoch as f32;
            let (validation_loss, headline) = self.validate(&network, &validation).unzip();
            let validation_accuracy = headline.map(|[accuracy, _]| accuracy);
            if validation_loss.is_some_and(f32::is_nan)
                || (epoch + 1 == epochs && loss > DIVERGED_EPOCH)
            {
                return Err(diverged(validation_loss.map_or(loss, |other| other + loss)));
            }
            state.history.push(Epoch { loss, validation_loss, validation_accuracy });
            if state.best_epoch() == Some(epoch) {
                state.best = network.weights();
            }
        }
        let accuracy = state.best_epoch().and_then(|best| state.history[best].validation_accuracy);
        let score = accuracy.map(|accuracy| {
            let [_, chance] = self.headline(validation.iter().map(|window| (window.0, 0)));
            let protocol = "held-out trials that also chose the epoch";
            self.score(protocol, [accuracy, chance], validation.len())
        });
        Ok(Fitted {
            spec: self.corpus.spec.clone(),
            weights: if score.is_some() { state.best } else { network.weights() },
            history: state.history,
            score,
            adaptation: None,
            chosen: None,
        })
    }

    /// The loss, and the balanced accuracy with its chance level.
    fn validate(&self, network: &Network, windows: &[WindowId]) -> Option<(f32, [f64; 2])> {
        if windows.is_empty() {
            return None;
        }
        let weights = self.loss_weights(windows);
        let answers = probabilities(&network.valid(), self.corpus, windows, self.device);
        let surprise = |(window, answer): (&WindowId, &Vec<f32>)| {
            let class = self.labels[window.0];
            -weights[class] * (answer[class] + 1e-9).ln()
        };
        let loss: f32 = windows.iter().zip(&answers).map(surprise).sum();
        let predicted =
            windows.iter().zip(&answers).map(|(at, answer)| (at.0, most_probable(answer)));
        Some((loss / windows.len() as f32, self.headline(predicted)))
    }

    fn headline(&self, answers: impl Iterator<Item = (usize, usize)>) -> [f64; 2] {
        let tally = Tally::new(self.labels.len(), self.corpus.classes.len(), answers);
        tally.headline(self.design(), false)
    }
}

fn unfit(cause: &str) -> Error {
    Error::Setting(
        RESTART,
        format!(
            "the checkpoint does not fit the network: {cause}. Add {RESTART} to train from the start"
        ),
    )
}
