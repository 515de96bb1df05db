//! The training loop. Every random choice follows from the seed and the step's number, so a run
//! that is stopped and resumed gives the same bits as one that is not.

use std::f64::consts::PI;

use burn::module::Module;
use burn::tensor::Device;
use limbic_modelfile::{Score, balanced_accuracy, most_probable};
use limbic_models::{Network, Pass, Weight, values};
use rand::Rng;
use serde::{Deserialize, Serialize};

use crate::adam::Adam;
use crate::feed::Feed;
use crate::{Corpus, Error, Lessons, Result, WindowId, grouped_by, random, shuffled};

/// With fewer trials of a class, holding one out costs more than early stopping saves.
const LEAST_TRIALS_FOR_VALIDATION: usize = 8;
/// Scaling is settled long before this many windows.
const MAX_STATISTICS_WINDOWS: usize = 2048;
/// Guessing costs about 1, so a step, or a last epoch, above these has left the rails.
const DIVERGED_STEP: f32 = 1e4;
const DIVERGED_EPOCH: f32 = 20.0;

/// One line of a learning curve.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Epoch {
    /// The class-weighted cross-entropy of the training steps.
    pub loss: f32,
    /// The same on the validation trials, if there are any.
    pub validation_loss: Option<f32>,
    /// Their balanced accuracy.
    pub validation_accuracy: Option<f64>,
}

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

/// A trained network.
pub struct Fitted {
    /// Its values.
    pub weights: Vec<Weight>,
    /// Its learning curve.
    pub history: Vec<Epoch>,
    /// What it scored on trials that gave it no gradients, if any could be spared.
    pub score: Option<Score>,
}

/// A network to fit to some windows of a corpus.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    /// The features and the recipe.
    pub corpus: &'a Corpus,
    /// All that the network may see, for gradients, scaling and early stopping alike.
    pub windows: &'a [WindowId],
    /// Each trial's class.
    pub labels: &'a [usize],
    /// A teacher's answers, which then make up half of each target.
    pub lessons: Option<&'a Lessons>,
    /// Where to compute.
    pub device: &'a Device,
}

impl Fitted {
    /// The network on `device`.
    pub fn network(&self, corpus: &Corpus, device: &Device) -> Network {
        Network::new(&corpus.spec, 0, device)
            .with_weights(&self.weights)
            .expect("it was trained on this corpus")
            .valid()
    }
}

/// The network's answer for each window.
pub fn probabilities(
    network: &Network,
    corpus: &Corpus,
    windows: &[WindowId],
    device: &Device,
) -> Vec<Vec<f32>> {
    let answer = |few: &[WindowId]| {
        values(network.probabilities(corpus.batch(few, device), &mut Pass::default()))
    };
    let flat: Vec<f32> = windows.chunks(corpus.recipe.windows_at_once()).flat_map(answer).collect();
    flat.chunks_exact(corpus.classes.len()).map(<[f32]>::to_vec).collect()
}

/// At most `most` of the windows, evenly spread.
pub fn spread(windows: &[WindowId], most: usize) -> Vec<WindowId> {
    windows.iter().step_by(windows.len().div_ceil(most).max(1)).copied().collect()
}

impl Job<'_> {
    /// Trains from the start, with no checkpoints and no calibration of the probabilities.
    pub fn fit_plain(&self) -> Result<Fitted> {
        self.descend(State::default(), &mut |_| Ok(()))
    }

    /// The windows for gradients, and those of the whole trials that are held out to stop early.
    pub(crate) fn split(&self) -> (Vec<WindowId>, Vec<WindowId>) {
        let recipe = &self.corpus.recipe;
        let trials =
            grouped_by(self.windows, |window| window.0).into_iter().map(|windows| windows[0].0);
        let classes = grouped_by(trials, |&trial| self.labels[trial]);
        let mut held = vec![false; self.labels.len()];
        if classes.iter().all(|trials| trials.len() >= LEAST_TRIALS_FOR_VALIDATION) {
            for (class, trials) in classes.into_iter().enumerate() {
                let count = (trials.len() as f64 * recipe.validation).ceil() as usize;
                shuffled(trials, &mut random(recipe.seed, "validation", class))
                    .iter()
                    .take(count)
                    .for_each(|&trial| held[trial] = true);
            }
        }
        let (mut validation, training): (Vec<_>, Vec<_>) =
            self.windows.iter().partition(|window| held[window.0]);
        validation.retain(|&window| self.corpus.is_scored(window));
        (training, validation)
    }

    /// The weight of a window of each class, such that every class counts the same.
    pub(crate) fn class_weights(&self, windows: &[WindowId]) -> Vec<f32> {
        let mut counts = vec![0.0; self.corpus.classes.len()];
        windows.iter().for_each(|window| counts[self.labels[window.0]] += 1.0);
        let present = counts.iter().filter(|&&count| count > 0.0).count() as f32;
        counts.iter().map(|&count: &f32| windows.len() as f32 / present / count.max(1.0)).collect()
    }

    pub(crate) fn descend(
        &self,
        mut state: State,
        watch: &mut dyn FnMut(Progress<'_>) -> Result<()>,
    ) -> Result<Fitted> {
        let (recipe, (training, validation)) = (&self.corpus.recipe, self.split());
        let mut network = self.network(&state, &training)?;
        let mut adam = Adam::new(&network, recipe.l2, &state.moments, self.device)
            .ok_or_else(|| unfit("its optimiser state has another size"))?;
        let feed = Feed::new(self, &network, &training);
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
            let (validation_loss, validation_accuracy) =
                self.validate(&network, &validation).unzip();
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
            self.score("held-out trials that also chose the epoch", accuracy, validation.len())
        });
        Ok(Fitted {
            weights: if score.is_some() { state.best } else { network.weights() },
            history: state.history,
            score,
        })
    }

    pub(crate) fn score(&self, protocol: &str, balanced_accuracy: f64, windows: usize) -> Score {
        let taught = if self.lessons.is_some() { ", which the teacher may have seen" } else { "" };
        Score {
            protocol: format!("{protocol}{taught}"),
            balanced_accuracy,
            chance: 1.0 / self.corpus.classes.len() as f64,
            windows,
        }
    }

    /// The network as `state` left it, or a new one that is scaled to the training windows.
    fn network(&self, state: &State, training: &[WindowId]) -> Result<Network> {
        let build = |device: &Device| {
            Network::new(
                &self.corpus.spec,
                random(self.corpus.recipe.seed, "weights", 0).next_u64(),
                device,
            )
        };
        let weights = if state.weights.is_empty() {
            let (mut network, sample) =
                (build(self.device), spread(training, MAX_STATISTICS_WINDOWS));
            network.fit_statistics(&|visit| {
                sample.chunks(128).for_each(|few| visit(self.corpus.batch(few, self.device)))
            });
            network.weights()
        } else {
            state.weights.clone()
        };
        build(&self.device.clone().autodiff()).with_weights(&weights).map_err(|cause| unfit(&cause))
    }

    /// The class-weighted loss and the balanced accuracy.
    fn validate(&self, network: &Network, windows: &[WindowId]) -> Option<(f32, f64)> {
        if windows.is_empty() {
            return None;
        }
        let (weights, answers) = (
            self.class_weights(windows),
            probabilities(&network.valid(), self.corpus, windows, self.device),
        );
        let pairs = || windows.iter().map(|window| self.labels[window.0]).zip(&answers);
        let loss: f32 =
            pairs().map(|(class, answer)| -weights[class] * (answer[class] + 1e-9).ln()).sum();
        Some((
            loss / windows.len() as f32,
            balanced_accuracy(pairs().map(|(class, answer)| (class, most_probable(answer)))),
        ))
    }
}

fn unfit(cause: &str) -> Error {
    Error::Setting(format!(
        "the checkpoint does not fit the network: {cause}. Add --restart to train from the start"
    ))
}
