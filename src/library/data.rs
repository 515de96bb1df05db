//! Labelled trials, from files or from arrays.

use std::cell::Cell;
use std::path::Path;
use std::sync::Arc;

use limbic_models::Kind;
use limbic_recordings::{Dataset, DatasetOptions, Epochs, HeldRecording, HeldTrial};
use limbic_runtime::Electrode;
use limbic_runtime::calibration::Stage;
use limbic_trainer::{Corpus, Recipe, Seen, Settings};

use super::control::Count;
use super::error::About;
use crate::{Control, Error, Result};

/// A data set. The signals of one that was opened stay on disk until they are needed.
#[derive(Clone)]
pub struct Data {
    pub(crate) dataset: Dataset,
}

/// The sound windows of a data set, trial by trial.
#[non_exhaustive]
pub struct Windows {
    /// Microvolts, as `[window][electrode][sample]`.
    pub signal: Vec<f32>,
    /// The rows of a window.
    pub electrodes: Vec<Electrode>,
    /// The samples in one.
    pub samples: usize,
    /// Each one's trial, counted from 0, and its start in seconds from the trial's.
    pub places: Vec<(usize, f64)>,
}

impl Data {
    /// Opens a folder with `trials.csv`, a DEAP, SEED or DREAMER download, a BIDS folder, or a
    /// recording with events.
    pub fn open(path: impl AsRef<Path>, options: &DatasetOptions) -> Result<Self> {
        Ok(Self { dataset: Dataset::open(path.as_ref(), options)? })
    }

    /// The trials of a recording in memory, such as MNE's Raw or Epochs.
    #[doc(hidden)]
    pub fn from_recording(recording: Arc<HeldRecording>, options: &DatasetOptions) -> Result<Self> {
        Ok(Self { dataset: Dataset::from_recording(recording, options)? })
    }

    /// Opens it under the label that `settings` or else `recipe` asks for, and gives the settings
    /// with their gaps filled from the recipe.
    #[doc(hidden)]
    pub fn open_with(
        open: impl FnOnce(&DatasetOptions) -> Result<Self>,
        options: &DatasetOptions,
        settings: &Settings,
        recipe: &Settings,
    ) -> Result<(Self, Settings)> {
        recipe.check_kinds()?;
        let first = open(&settings.clone().or(recipe).labelling(options))?;
        let settings = settings.for_kind(recipe, &first.dataset.kind);
        Ok((first.reopened(&settings.labelling(options), Control::default())?, settings))
    }

    /// Fills the gaps in `settings` from what `recipe` says of this kind of data set. Gives them,
    /// and the data under the label and cut that they then ask for. Those that it was opened with win
    /// over the recipe's.
    pub fn under(&self, settings: &Settings, recipe: &Settings) -> Result<(Self, Settings)> {
        self.prepared(settings, recipe, Control::default())
    }

    /// As [`under`](Self::under). All work starts with it, so that no setting goes unheeded.
    #[doc(hidden)]
    pub fn prepared(
        &self,
        settings: &Settings,
        recipe: &Settings,
        control: Control<'_>,
    ) -> Result<(Self, Settings)> {
        settings.check_kinds()?;
        recipe.check_kinds()?;
        let Dataset { kind, options, .. } = &self.dataset;
        let DatasetOptions { label, threshold, ties, .. } = options.clone();
        let opened = Settings { label, threshold, ties, ..Settings::default() };
        let settings = settings.for_kind(&opened, kind).for_kind(recipe, kind);
        Ok((self.reopened(&settings.labelling(options), control)?, settings))
    }

    /// The same data under other options. Any new doubts are told to `control`.
    #[doc(hidden)]
    pub fn reopened(&self, options: &DatasetOptions, control: Control<'_>) -> Result<Self> {
        if *options == self.dataset.options {
            return Ok(self.clone());
        }
        let dataset = self.dataset.reopened(options)?;
        control.warn(dataset.warnings.iter().filter(|warning| !self.warnings().contains(warning)));
        Ok(Self { dataset })
    }

    /// From trials in memory, in the order of recording. Their frames hold `electrodes` at `rate`.
    pub fn from_arrays(
        electrodes: &[Electrode],
        rate: f64,
        classes: &[String],
        trials: Vec<HeldTrial>,
    ) -> Result<Self> {
        Self::from_epochs(electrodes, rate, classes, trials, Epochs::default())
    }

    /// The same for trials that were cut from a recording, and may overlap or be out of order.
    #[doc(hidden)]
    pub fn from_epochs(
        electrodes: &[Electrode],
        rate: f64,
        classes: &[String],
        trials: Vec<HeldTrial>,
        epochs: Epochs,
    ) -> Result<Self> {
        Ok(Self { dataset: Dataset::from_arrays(electrodes, rate, classes, trials, epochs)? })
    }

    /// The names of its classes.
    pub fn classes(&self) -> &[String] {
        &self.dataset.classes
    }

    /// The electrodes that every trial has.
    pub fn electrodes(&self) -> &[Electrode] {
        &self.dataset.electrodes
    }

    /// What was found doubtful on opening it.
    pub fn warnings(&self) -> &[String] {
        &self.dataset.warnings
    }

    #[doc(hidden)]
    pub fn dataset(&self) -> &Dataset {
        &self.dataset
    }

    /// Cuts it as training would: by the settings' electrodes, rate, window, hop, baseline and bridge.
    pub fn windows(&self, settings: &Settings, control: Control<'_>) -> Result<Windows> {
        let (data, settings) = self.prepared(settings, &Settings::default(), control)?;
        // No network reads these, so none may limit the rate by its bands, or thin them out.
        let settings = Settings {
            model: Some(Kind::Linear),
            bands: Some(vec![[0.1, 0.4]]),
            memory: settings.memory.or(Some(f64::MAX)),
            shifts: None,
            ..settings
        };
        let corpus = data.load(Stage::Signal, &data.recipe(&settings)?, control, &mut |_| {})?;
        let windows = corpus.scored(0..corpus.trials.len());
        Ok(Windows {
            signal: corpus.rows(&windows).concat(),
            places: windows.iter().map(|&window| (window.0, corpus.start(window))).collect(),
            samples: corpus.spec.samples,
            electrodes: corpus.spec.electrodes,
        })
    }

    pub(crate) fn recipe(&self, settings: &Settings) -> Result<Recipe> {
        Recipe::new(settings, &self.dataset).map_err(self.blame())
    }

    pub(crate) fn load(
        &self,
        stage: Stage,
        recipe: &Recipe,
        control: Control<'_>,
        watch: &mut dyn FnMut(Seen<'_>),
    ) -> Result<Corpus> {
        let (done, total) = (Cell::new(0), self.dataset.trials.len());
        let on_trial = || {
            done.set(done.get() + 1);
            control.work("Reading trials", Count { done: done.get(), reused: 0, total }, "");
            control.go_on()
        };
        let corpus = Corpus::load_watched(stage, &self.dataset, recipe, &on_trial, watch)
            .map_err(self.blame())?;
        control.warn(&corpus.warnings);
        Ok(corpus)
    }

    /// Names it in those of the trainer's errors that are about it.
    pub(crate) fn blame(&self) -> impl Fn(limbic_trainer::Error) -> Error {
        |error| error.about(self.dataset.path().display())
    }
}
