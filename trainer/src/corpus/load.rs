//! Reads a data set into windows.

use std::ops::ControlFlow;

use burn::tensor::Device;
use limbic_modelfile::setting::{ELECTRODES, LABEL, NO_BASELINE, THRESHOLD, WINDOW};
use limbic_models::{Features, constant, values};
use limbic_recordings::{Dataset, TrialSignal};
use limbic_runtime::calibration::Stage;
use limbic_runtime::{baseline_waveform, bridging_windower, less_baseline};
use limbic_signal::{Bridged, Bridging, Quality, Window};
use sha2::{Digest, Sha256};

use super::{Corpus, FRONT_END_BATCH, LOADED_SHARE, TrialWindows, shelf_for};
use crate::{Error, Recipe, Result};

/// Beyond this many windows, shifted copies add little but time.
const MAX_SHIFTED_WINDOWS: usize = 20_000;

/// Is called after each trial. An error ends the reading.
pub type OnTrial<'a> = &'a dyn Fn() -> Result<()>;

/// A sound window that starts on a hop, in microvolts as they were recorded.
pub struct Seen<'a> {
    /// Which one it is.
    pub trial: usize,
    /// Seconds from its trial's start, as in [`Corpus::start`].
    pub start: f64,
    /// `[electrode][sample]`.
    pub values: &'a [f32],
    /// The rate of its recording.
    pub recorded_rate: f64,
}

impl Corpus {
    /// Reads the data set once, into what the recipe's network trains on.
    pub fn load(dataset: &Dataset, recipe: &Recipe, progress: OnTrial<'_>) -> Result<Self> {
        Self::check_classes(dataset)?;
        Self::load_watched(recipe.stage(), dataset, recipe, progress, &mut |_| {})
    }

    /// Reads the data set once, and keeps each window at this stage. `watch` is shown them as they come.
    pub fn load_watched(
        stage: Stage,
        dataset: &Dataset,
        recipe: &Recipe,
        progress: OnTrial<'_>,
        watch: &mut dyn FnMut(Seen<'_>),
    ) -> Result<Self> {
        if let Some(trial) =
            dataset.trials.iter().find(|trial| recipe.baseline && !trial.has_baseline)
        {
            return Err(Error::Data(format!(
                "the trial {:?} has no baseline. Give baseline_start and baseline_end in trials.csv, or train \
                 with {NO_BASELINE}",
                trial.name
            )));
        }
        let spec = recipe.spec(dataset.classes.len());
        let features = (stage == Stage::Features).then(|| Features::new(&spec));
        let (shelf, width) = shelf_for(&spec, stage, LOADED_SHARE * recipe.memory);
        let mut corpus = Self {
            recipe: recipe.clone(),
            shelf,
            width,
            classes: dataset.classes.clone(),
            trials: dataset.trials.clone(),
            warnings: Vec::new(),
            windows: vec![TrialWindows::default(); dataset.trials.len()],
            spec,
            stage,
        };
        let hop = recipe.hop_samples();
        let mut stride = hop >> recipe.shifts.trailing_zeros().min(hop.trailing_zeros());
        let (mut outcome, mut count) = (Ok(()), 0);
        let read = dataset.load_until(&recipe.montage.sources(), &mut |trial, signal| {
            outcome = corpus
                .add(trial, &signal, features.as_ref(), stride, watch)
                .and_then(|()| progress());
            count += corpus.windows[trial].starts.len();
            while corpus.is_too_large(count, stride) {
                stride *= 2;
                count = corpus.thin(stride);
            }
            if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        outcome?;
        corpus.warnings.extend(read);
        if stride > hop {
            corpus.warnings.push(format!(
                "only one window in {} is used, as when this model's training began within {} GB",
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
                 or change {LABEL} or {THRESHOLD}",
                dataset.classes.concat()
            )));
        }
        Ok(())
    }

    fn add(
        &mut self,
        trial: usize,
        signal: &TrialSignal,
        features: Option<&Features>,
        stride: usize,
        watch: &mut dyn FnMut(Seen<'_>),
    ) -> Result<()> {
        let frames = signal.frames_for(self.recipe.baseline);
        self.windows[trial].signal_hash = hash_signal(signal, frames);
        let windowing = self.spec.windowing(signal.rate, stride);
        let bridging = Bridging { windowing, seconds: self.recipe.bridge };
        let resting = signal.baseline.as_deref().filter(|_| self.recipe.baseline);
        let baseline = match resting.map(|frames| baseline_waveform(bridging, frames)).transpose() {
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
                .min(frames.len())
        };

        let (windows, mut waiting, mut rows) = (&mut self.windows[trial], Vec::new(), Vec::new());
        let (size, device) = (windowing.electrodes * windowing.samples, Device::flex());
        let flush = |waiting: Vec<f32>, into: &mut Vec<f32>| {
            let Some(features) = features else {
                let each = waiting.chunks_exact(size);
                return into.extend(each.flat_map(|own| less_baseline(own, baseline.as_deref())));
            };
            let shape = [waiting.len() / size, windowing.electrodes, windowing.samples];
            let baseline = baseline
                .as_ref()
                .map(|waveform| constant(waveform.repeat(shape[0]), shape, &device));
            into.extend(values(features.forward(constant(waiting, shape, &device), baseline)));
        };
        let (hop, cropped) = (self.recipe.hop_samples(), start);
        let mut keep = |window: Window<'_>, bridged: Bridged| {
            let start = window.index as usize * stride;
            if window.quality != Quality::Ok {
                return windows.withheld.push((start, window.quality));
            }
            if start.is_multiple_of(hop) {
                let start = cropped + start as f64 / windowing.rate;
                watch(Seen { trial, start, values: window.values, recorded_rate: signal.rate });
            }
            windows.starts.push(start);
            windows.bridged.extend((bridged != Bridged::No).then_some((start, bridged)));
            waiting.extend_from_slice(window.values);
            if waiting.len() == FRONT_END_BATCH * size {
                flush(std::mem::take(&mut waiting), &mut rows);
            }
        };
        let mut cutter = bridging_windower(bridging)?;
        cutter.push(&frames[place(start)..place(end)], &mut keep);
        cutter.finish(&mut keep);
        if !waiting.is_empty() {
            flush(waiting, &mut rows);
        }
        self.shelf.put(trial, rows);
        self.shelf.check()
    }

    fn is_too_large(&self, windows: usize, stride: usize) -> bool {
        let too_many = stride < self.recipe.hop_samples() && windows > MAX_SHIFTED_WINDOWS;
        let bytes = (windows * self.width * size_of::<f32>()) as f64;
        let too_large = bytes > self.recipe.memory * 1e9 && windows > self.trials.len();
        too_many || (too_large && !self.recipe.every_window)
    }

    /// Keeps the windows that lie on this stride, and gives their number.
    fn thin(&mut self, stride: usize) -> usize {
        for (index, trial) in self.windows.iter_mut().enumerate() {
            let block = self.shelf.block(index);
            let rows = trial.starts.iter().zip(block.chunks_exact(self.width));
            let kept: Vec<&[f32]> = rows
                .filter(|(start, _)| start.is_multiple_of(stride))
                .map(|(_, row)| row)
                .collect();
            self.shelf.put(index, kept.concat());
            trial.starts.retain(|start| start.is_multiple_of(stride));
            trial.withheld.retain(|(start, _)| start.is_multiple_of(stride));
        }
        self.windows.iter().map(|trial| trial.starts.len()).sum()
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
                         `limbic inspect`, and leave a dead electrode out with {ELECTRODES}"
                    ),
                    None => format!(
                        "no trial of the class {name:?} is as long as one window of {} s. Use longer recordings, \
                         or a shorter {WINDOW}",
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
}

/// Enough of a trial's hash to know the trial again, and far too little to tell anything of its signal.
pub(crate) fn short_digest(hash: &[u8; 32]) -> u32 {
    u32::from_le_bytes([hash[0], hash[1], hash[2], hash[3]])
}

/// Hashes the samples and not the features, whose last bits differ between the CPUs of a cluster.
pub(crate) fn hash_signal(signal: &TrialSignal, frames: &[f32]) -> [u8; 32] {
    let mut hash = Sha256::new_with_prefix(signal.rate.to_le_bytes());
    for block in frames.chunks(4096).chain(signal.baseline.as_deref()) {
        hash.update(block.iter().flat_map(|sample| sample.to_le_bytes()).collect::<Vec<u8>>());
    }
    hash.finalize().into()
}
