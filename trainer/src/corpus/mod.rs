//! The features of every window of a data set, computed once.

mod derived;
mod load;

use std::borrow::Cow;
use std::path::Path;

use burn::tensor::{Device, Tensor};
use limbic_modelfile::{Card, FrontEnd, ModelFile, PROBABILITIES};
use limbic_models::{Spec, constant};
use limbic_recordings::Trial;
use limbic_runtime::calibration::{Stage, slices, tensor};
use limbic_signal::{Bridged, Quality};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

pub use load::Seen;
pub(crate) use load::{hash_signal, short_digest};

use crate::shelf::Shelf;
use crate::{Recipe, Result};

/// The first release hashed its own version. This text stays, so that stopped runs still resume.
const FINGERPRINT_SALT: &str = "0.1.0";
const FRONT_END_BATCH: usize = 64;
/// The windows that are in memory at once, where all of them are gone through.
pub(crate) const WINDOWS_AT_ONCE: usize = 1024;
/// The shares of the recipe's memory: for a data set's features, and for what each fit derives
/// from them. The rest is for the fits' own work.
const LOADED_SHARE: f64 = 1.0 / 3.0;
pub(crate) const DERIVED_SHARE: f64 = 1.0 / 8.0;

/// One window: a trial's index, and the window's place among that trial's sound ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct WindowId(pub usize, pub usize);

#[derive(Clone, Default)]
struct TrialWindows {
    /// Each sound window's start, in samples.
    starts: Vec<usize>,
    /// The starts of those that were bridged.
    bridged: Vec<(usize, Bridged)>,
    withheld: Vec<(usize, Quality)>,
    signal_hash: [u8; 32],
}

/// A data set as a network sees it.
#[derive(Clone)]
pub struct Corpus {
    /// How it was cut, and how to train on it.
    pub recipe: Recipe,
    /// The network that it feeds.
    pub spec: Spec,
    /// The classes' names.
    pub classes: Vec<String>,
    /// The data set's trials, also those with no sound window.
    pub trials: Vec<Trial>,
    /// What the user should know about the data.
    pub warnings: Vec<String>,
    /// What its rows hold.
    pub stage: Stage,
    windows: Vec<TrialWindows>,
    /// A block for each trial.
    shelf: Shelf,
    width: usize,
}

/// An empty shelf for windows at this stage, and the width of its rows.
fn shelf_for(spec: &Spec, stage: Stage, gigabytes: f64) -> (Shelf, usize) {
    let (width, symmetric) = match (stage, spec.front_end()) {
        (Stage::Signal, _) => (spec.electrodes.len() * spec.samples, None),
        (_, FrontEnd::Covariance { .. }) => (spec.features(), Some(spec.electrodes.len())),
        _ => (spec.features(), None),
    };
    (Shelf::new(width, symmetric, gigabytes), width)
}

impl Corpus {
    /// The same corpus under another recipe, if that one would load the same rows.
    pub fn for_recipe(self, stage: Stage, recipe: &Recipe) -> Option<Self> {
        let rows = |recipe: &Recipe| {
            let Recipe {
                montage, rate, window, hop, shifts, baseline, crop, memory, bridge, ..
            } = recipe;
            let front_end = (stage == Stage::Features).then(|| recipe.spec(2).front_end());
            digest(&(
                front_end,
                montage,
                [rate, window, hop, memory, bridge],
                shifts,
                baseline,
                crop,
            ))
        };
        (stage == self.stage && rows(recipe) == rows(&self.recipe)).then(|| Self {
            recipe: recipe.clone(),
            spec: recipe.spec(self.classes.len()),
            ..self
        })
    }

    /// Each trial's class.
    pub fn labels(&self) -> Vec<usize> {
        self.trials.iter().map(|trial| trial.class).collect()
    }

    /// The sound windows of these trials, with the shifted copies that only training uses.
    pub fn all(&self, trials: impl IntoIterator<Item = usize>) -> Vec<WindowId> {
        trials
            .into_iter()
            .flat_map(|trial| {
                (0..self.windows[trial].starts.len()).map(move |row| WindowId(trial, row))
            })
            .collect()
    }

    /// The sound windows of these trials that `predict` would answer.
    pub fn scored(&self, trials: impl IntoIterator<Item = usize>) -> Vec<WindowId> {
        self.all(trials).into_iter().filter(|&window| self.is_scored(window)).collect()
    }

    /// Whether the window starts on a hop.
    pub fn is_scored(&self, WindowId(trial, row): WindowId) -> bool {
        self.windows[trial].starts[row].is_multiple_of(self.recipe.hop_samples())
    }

    /// The start in seconds, and the reason, of each window of a trial that `predict` would withhold.
    pub fn withheld(&self, trial: usize) -> impl Iterator<Item = (f64, String)> {
        let on_hop = self.windows[trial]
            .withheld
            .iter()
            .filter(|(start, _)| start.is_multiple_of(self.recipe.hop_samples()));
        on_hop.map(|(start, quality)| {
            (self.seconds(*start), quality.describe(&self.spec.electrodes).to_string())
        })
    }

    /// Seconds from its trial's start to the window's.
    pub fn start(&self, WindowId(trial, row): WindowId) -> f64 {
        self.seconds(self.windows[trial].starts[row])
    }

    fn seconds(&self, sample: usize) -> f64 {
        self.recipe.crop.map_or(0.0, |[start, _]| start) + sample as f64 / self.spec.rate
    }

    /// The `quality` of a window that was bridged.
    pub fn bridged(&self, WindowId(trial, row): WindowId) -> Option<String> {
        let TrialWindows { starts, bridged, .. } = &self.windows[trial];
        let place = bridged.binary_search_by_key(&starts[row], |(start, _)| *start).ok()?;
        Some(bridged[place].1.describe(Quality::Ok, &self.spec.electrodes).to_string())
    }

    /// One window's features, or its signal.
    pub fn row(&self, WindowId(trial, row): WindowId) -> Cow<'_, [f32]> {
        self.shelf.row(trial, row)
    }

    /// The same for each of these windows.
    pub fn rows(&self, windows: &[WindowId]) -> Vec<Cow<'_, [f32]>> {
        windows.iter().map(|&window| self.row(window)).collect()
    }

    /// What a model file answers for each of these windows. `path` names it in errors.
    pub fn answers_of(
        &self,
        file: &ModelFile,
        path: &Path,
        windows: &[WindowId],
    ) -> Result<Vec<Vec<f32>>> {
        let mut answers = Vec::new();
        for few in windows.chunks(WINDOWS_AT_ONCE) {
            answers.extend(tensor(
                file,
                path,
                self.stage,
                PROBABILITIES,
                &slices(&self.rows(few)),
            )?);
        }
        Ok(answers)
    }

    /// `[windows, features]` on `device`.
    pub fn batch(&self, windows: &[WindowId], device: &Device) -> Tensor<2> {
        constant(self.rows(windows).concat(), [windows.len(), self.width], device)
    }

    /// What the exporter cannot tell from the network.
    pub fn card(&self) -> Card {
        let mut card = Card::default();
        card.hop = self.recipe.hop_samples() as f64 / self.spec.rate;
        card.bridge = self.recipe.bridge;
        card.classes = self.classes.clone();
        card.baseline = self.recipe.baseline;
        card.substitutions = self.recipe.montage.substitutions.clone();
        card.recipe = serde_json::to_value(&self.recipe).expect("a recipe has only string keys");
        card
    }

    /// A digest of each trial that has a sound window, by which a model knows its own data.
    pub fn trial_digests(&self) -> Vec<u32> {
        let used = self.windows.iter().filter(|trial| !trial.starts.is_empty());
        used.map(|trial| short_digest(&trial.signal_hash)).collect()
    }

    /// Changes whenever the recipe or the data do, and with nothing else.
    pub fn fingerprint(&self) -> String {
        let trials = self.trials.iter().zip(&self.windows);
        let trials: Vec<_> = trials
            .map(|(trial, windows)| {
                (&trial.subject, &trial.session, trial.class, windows.signal_hash)
            })
            .collect();
        let signals = digest(&(FINGERPRINT_SALT, &self.recipe, &self.classes, trials));
        // A checkpoint of format 1 knew no order, and must keep its fingerprint to be resumed.
        let design: Vec<_> = self.trials.iter().map(|own| (own.order, &own.stimulus)).collect();
        if self.recipe.ordered_folds { digest(&(signals, design)) } else { signals }
    }
}

/// A short hash of anything that serialises.
pub fn digest(value: &impl Serialize) -> String {
    let hash = Sha256::digest(serde_json::to_vec(value).expect("keys are strings"));
    hash.iter().take(12).map(|byte| format!("{byte:02x}")).collect()
}
