//! The features of every window of a data set, computed once.

use burn::tensor::{Device, Tensor};
use limbic_modelfile::{Card, FrontEnd};
use limbic_models::{Features, Spec, constant, values};
use limbic_recordings::{Dataset, Trial, TrialSignal};
use limbic_runtime::{baseline_waveform, windower};
use limbic_signal::{Quality, Window};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{Error, Recipe, Result};

/// Beyond this many windows, shifted copies add little but time.
const MAX_SHIFTED_WINDOWS: usize = 20_000;
const FRONT_END_BATCH: usize = 64;

/// One window: a trial's index, and the window's place among that trial's sound ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct WindowId(pub usize, pub usize);

#[derive(Clone, Default)]
struct TrialWindows {
    /// Each sound window's start, in samples.
    starts: Vec<usize>,
    features: Vec<f32>,
    withheld: Vec<(usize, Quality)>,
    signal_hash: [u8; 32],
}

/// A data set as a network sees it.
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
    windows: Vec<TrialWindows>,
    width: usize,
}

impl Corpus {
    /// Reads the data set once. `progress` is called after each trial.
    pub fn load(dataset: &Dataset, recipe: &Recipe, progress: &dyn Fn()) -> Result<Self> {
        Self::check_classes(dataset)?;
        if let Some(trial) =
            dataset.trials.iter().find(|trial| recipe.baseline && !trial.has_baseline)
        {
            return Err(Error::Data(format!(
                "the trial {:?} has no baseline. Give baseline_start and baseline_end in trials.csv, or train \
                 with --baseline=false",
                trial.name
            )));
        }
        let spec = recipe.spec(dataset.classes.len());
        let mut corpus = Self {
            recipe: recipe.clone(),
            width: spec.features(),
            classes: dataset.classes.clone(),
            trials: dataset.trials.clone(),
            warnings: Vec::new(),
            windows: vec![TrialWindows::default(); dataset.trials.len()],
            spec,
        };
        let (features, hop) = (Features::new(&corpus.spec), recipe.hop_samples());
        let mut stride = hop >> recipe.shifts.trailing_zeros().min(hop.trailing_zeros());
        let mut outcome = Ok(());
        let read = dataset.load(&recipe.montage.sources(), &mut |trial, signal| {
            if outcome.is_ok() {
                outcome = corpus.add(trial, &signal, &features, stride);
                stride = corpus.thin(stride);
            }
            progress();
        })?;
        outcome?;
        corpus.warnings.extend(read);
        if stride > hop {
            corpus.warnings.push(format!(
                "only one window in {} is used, to keep the features within {} GB. Raise --memory to use more",
                stride / hop,
                recipe.memory
            ));
        }
        corpus.check()?;
        Ok(corpus)
    }

    /// Refuses a data set with nothing to tell apart.
    pub fn check_classes(dataset: &Dataset) -> Result<()> {
        if dataset.classes.len() < 2 {
            return Err(Error::Data(format!(
                "it has only one class ({:?}), and training needs at least two. Add trials of another class, \
                 or change --label or --threshold",
                dataset.classes.concat()
            )));
        }
        Ok(())
    }

    /// The same corpus under another recipe, if that one would compute the same features.
    pub fn for_recipe(self, recipe: &Recipe) -> Option<Self> {
        let features = |recipe: &Recipe| {
            let Recipe { montage, rate, window, hop, shifts, baseline, crop, memory, .. } = recipe;
            digest(&(
                recipe.spec(2).front_end(),
                montage,
                rate,
                window,
                hop,
                shifts,
                baseline,
                crop,
                memory,
            ))
        };
        (features(recipe) == features(&self.recipe)).then(|| Self {
            recipe: recipe.clone(),
            spec: recipe.spec(self.classes.len()),
            ..self
        })
    }

    fn add(
        &mut self,
        trial: usize,
        signal: &TrialSignal,
        features: &Features,
        stride: usize,
    ) -> Result<()> {
        self.windows[trial].signal_hash = hash_signal(signal);
        let windowing = self.spec.windowing(signal.rate, stride);
        let resting = signal.baseline.as_deref().filter(|_| self.recipe.baseline);
        let baseline = match resting.map(|frames| baseline_waveform(windowing, frames)).transpose()
        {
            Err(limbic_runtime::Error::BaselineSpoiled) => {
                self.warnings.push(format!(
                    "the trial {:?} is left out: its baseline has no sound second",
                    self.trials[trial].name
                ));
                return Ok(());
            }
            baseline => baseline?,
        };
        let [start, end] = self.recipe.crop.unwrap_or([0.0, f64::INFINITY]);
        let place = |seconds: f64| {
            ((seconds * signal.rate).round() as usize)
                .saturating_mul(windowing.electrodes)
                .min(signal.frames.len())
        };

        let (windows, mut waiting) = (&mut self.windows[trial], Vec::new());
        let (size, device) = (windowing.electrodes * windowing.samples, Device::flex());
        let flush = |waiting: &mut Vec<f32>, into: &mut Vec<f32>| {
            let shape = [waiting.len() / size, windowing.electrodes, windowing.samples];
            let baseline = baseline
                .as_ref()
                .map(|waveform| constant(waveform.repeat(shape[0]), shape, &device));
            into.extend(values(
                features.forward(constant(std::mem::take(waiting), shape, &device), baseline),
            ));
        };
        let mut keep = |window: Window<'_>| {
            let start = window.index as usize * stride;
            if window.quality != Quality::Ok {
                return windows.withheld.push((start, window.quality));
            }
            windows.starts.push(start);
            waiting.extend_from_slice(window.values);
            if waiting.len() == FRONT_END_BATCH * size {
                flush(&mut waiting, &mut windows.features);
            }
        };
        let mut cutter = windower(windowing)?;
        cutter.push(&signal.frames[place(start)..place(end)], &mut keep);
        cutter.finish(&mut keep);
        if !waiting.is_empty() {
            flush(&mut waiting, &mut windows.features);
        }
        windows.features.shrink_to_fit();
        Ok(())
    }

    /// Drops every other window until the rest fit, and gives the stride that they lie on.
    fn thin(&mut self, mut stride: usize) -> usize {
        loop {
            let count: usize = self.windows.iter().map(|trial| trial.starts.len()).sum();
            let too_many = stride < self.recipe.hop_samples() && count > MAX_SHIFTED_WINDOWS;
            let too_large = (count * self.width * size_of::<f32>()) as f64
                > self.recipe.memory * 1e9
                && count > self.trials.len();
            if !too_many && !too_large {
                return stride;
            }
            stride *= 2;
            for trial in &mut self.windows {
                let rows = trial.starts.iter().zip(trial.features.chunks_exact(self.width));
                let kept: Vec<&[f32]> = rows
                    .filter(|(start, _)| start.is_multiple_of(stride))
                    .map(|(_, row)| row)
                    .collect();
                trial.features = kept.concat();
                trial.starts.retain(|start| start.is_multiple_of(stride));
                trial.withheld.retain(|(start, _)| start.is_multiple_of(stride));
            }
        }
    }

    fn check(&mut self) -> Result<()> {
        let everything = 0..self.trials.len();
        let withheld: Vec<_> = everything
            .clone()
            .flat_map(|trial| self.withheld(trial))
            .map(|(_, reason)| reason)
            .collect();
        for (class, name) in self.classes.iter().enumerate() {
            if everything.clone().all(|trial| {
                self.trials[trial].class != class || self.windows[trial].starts.is_empty()
            }) {
                let mut own = everything
                    .clone()
                    .filter(|&trial| self.trials[trial].class == class)
                    .flat_map(|trial| self.withheld(trial));
                return Err(Error::Data(match own.next() {
                    Some((_, reason)) => format!(
                        "every window of the class {name:?} is spoiled ({reason}). Look at the recordings with \
                         `limbic inspect`, and leave a dead electrode out with --electrodes"
                    ),
                    None => format!(
                        "no trial of the class {name:?} is as long as one window of {} s. Use longer recordings, \
                         or a shorter --window",
                        self.recipe.window
                    ),
                }));
            }
        }
        if let Some(first) = withheld.first() {
            let all = withheld.len() + self.scored(everything.clone()).len();
            self.warnings.push(format!(
                "{} of {all} windows are spoiled and left out (the first: {first})",
                withheld.len()
            ));
        }
        let empty: Vec<_> =
            everything.filter(|&trial| self.windows[trial].starts.is_empty()).collect();
        if let Some(&first) = empty.first() {
            self.warnings.push(format!(
                "{} trials have no sound window (the first: {:?})",
                empty.len(),
                self.trials[first].name
            ));
        }
        Ok(())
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

    /// The features of one window.
    pub fn features(&self, WindowId(trial, row): WindowId) -> &[f32] {
        &self.windows[trial].features[row * self.width..][..self.width]
    }

    /// The features of these windows, one after another.
    pub fn gather(&self, windows: &[WindowId]) -> Vec<f32> {
        windows.iter().map(|&window| self.features(window)).collect::<Vec<_>>().concat()
    }

    /// `[windows, features]` on `device`.
    pub fn batch(&self, windows: &[WindowId], device: &Device) -> Tensor<2> {
        constant(self.gather(windows), [windows.len(), self.width], device)
    }

    /// The same windows with only these electrodes, given by index.
    pub fn with_electrodes(&self, kept: &[usize]) -> Self {
        let count = self.spec.electrodes.len();
        let columns: Vec<usize> = match self.spec.front_end() {
            FrontEnd::Covariance { bands, .. } => {
                let rows = (0..bands.len())
                    .flat_map(|band| kept.iter().map(move |row| band * count + row));
                rows.flat_map(|row| kept.iter().map(move |column| row * count + column)).collect()
            }
            _ => kept
                .iter()
                .flat_map(|row| row * (self.width / count)..(row + 1) * (self.width / count))
                .collect(),
        };
        let narrowed = |trial: &TrialWindows| TrialWindows {
            starts: trial.starts.clone(),
            features: trial
                .features
                .chunks_exact(self.width)
                .flat_map(|row| columns.iter().map(|&column| row[column]))
                .collect(),
            withheld: Vec::new(),
            signal_hash: trial.signal_hash,
        };
        let mut recipe = self.recipe.clone();
        recipe.montage.electrodes = kept.iter().map(|&index| self.spec.electrodes[index]).collect();
        Self {
            spec: recipe.spec(self.classes.len()),
            recipe,
            classes: self.classes.clone(),
            trials: self.trials.clone(),
            warnings: Vec::new(),
            windows: self.windows.iter().map(narrowed).collect(),
            width: columns.len(),
        }
    }

    /// What the exporter cannot tell from the network.
    pub fn card(&self) -> Card {
        let mut card = Card::default();
        card.hop = self.recipe.hop_samples() as f64 / self.spec.rate;
        card.classes = self.classes.clone();
        card.baseline = self.recipe.baseline;
        card.substitutions = self.recipe.montage.substitutions.clone();
        card.recipe = serde_json::to_value(&self.recipe).expect("a recipe has only string keys");
        card
    }

    /// Changes whenever the recipe or the data do, and with nothing else.
    pub fn fingerprint(&self) -> String {
        let trials = self.trials.iter().zip(&self.windows);
        let trials: Vec<_> = trials
            .map(|(trial, windows)| {
                (&trial.subject, &trial.session, trial.class, windows.signal_hash)
            })
            .collect();
        digest(&(env!("CARGO_PKG_VERSION"), &self.recipe, &self.classes, trials))
    }
}

/// Hashes the samples and not the features, whose last bits differ between the CPUs of a cluster.
fn hash_signal(signal: &TrialSignal) -> [u8; 32] {
    let mut hash = Sha256::new_with_prefix(signal.rate.to_le_bytes());
    for block in signal.frames.chunks(4096).chain(signal.baseline.as_deref()) {
        hash.update(block.iter().flat_map(|sample| sample.to_le_bytes()).collect::<Vec<u8>>());
    }
    hash.finalize().into()
}

/// A short hash of anything that serialises.
pub fn digest(value: &impl Serialize) -> String {
    let hash = Sha256::digest(serde_json::to_vec(value).expect("keys are strings"));
    hash.iter().take(12).map(|byte| format!("{byte:02x}")).collect()
}
