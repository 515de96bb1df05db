//! Labelled trials, from files or from arrays.

use std::cell::Cell;
use std::path::{Path, PathBuf};

use limbic_models::Kind;
use limbic_recordings::{Dataset, DatasetOptions, HeldTrial};
use limbic_runtime::Electrode;
use limbic_runtime::calibration::Stage;
use limbic_trainer::{Corpus, Recipe, Settings};

use super::error::About;
use crate::{Control, Error, Result};

/// A data set. The signals of one that was opened stay on disk until they are needed.
#[derive(Clone)]
pub struct Data {
    pub(crate) dataset: Dataset,
    pub(crate) path: PathBuf,
    pub(crate) options: DatasetOptions,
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
        let path = path.as_ref();
        Ok(Self {
            dataset: Dataset::open(path, options)?,
            path: path.into(),
            options: options.clone(),
        })
    }

    /// Opens it under the label that `settings` or else `recipe` asks for, and gives the settings
    /// with their gaps filled from the recipe.
    pub(crate) fn open_with(
        path: &Path,
        options: &DatasetOptions,
        settings: &Settings,
        recipe: &Settings,
    ) -> Result<(Self, Settings)> {
        let general = settings.clone().or(recipe).labelling(options);
        let first = Self::open(path, &general)?;
        first.relabelled(settings.for_kind(recipe, &first.dataset.kind))
    }

    /// Fills the gaps in `settings` from what `recipe` says of this kind of data set. Gives them,
    /// and the data under the label and cut that they then ask for. Those that it was opened with win
    /// over the recipe's.
    pub fn under(&self, settings: &Settings, recipe: &Settings) -> Result<(Self, Settings)> {
        let DatasetOptions { label, threshold, ties, .. } = self.options.clone();
        let chosen =
            settings.clone().or(&Settings { label, threshold, ties, ..Settings::default() });
        self.relabelled(chosen.for_kind(recipe, &self.dataset.kind))
    }

    fn relabelled(&self, settings: Settings) -> Result<(Self, Settings)> {
        let (new, old) = (settings.labelling(&self.options), &self.options);
        let same = (&new.label, new.threshold, new.ties) == (&old.label, old.threshold, old.ties);
        let data = if same || self.dataset.is_in_memory() {
            self.clone()
        } else {
            Self::open(&self.path, &new)?
        };
        Ok((data, settings))
    }

    /// From trials in memory, in the order of recording. Their frames hold `electrodes` at `rate`.
    pub fn from_arrays(
        electrodes: &[Electrode],
        rate: f64,
        classes: &[String],
        trials: Vec<HeldTrial>,
    ) -> Result<Self> {
        let dataset = Dataset::from_arrays(electrodes, rate, classes, trials)?;
        Ok(Self {
            path: dataset.trials[0].path.clone(),
            dataset,
            options: DatasetOptions::default(),
        })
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
        // No network reads these, so none may limit the rate by its bands, or thin them out.
        let settings = Settings {
            model: Some(Kind::Linear),
            bands: Some(vec![[0.1, 0.4]]),
            memory: settings.memory.or(Some(f64::MAX)),
            shifts: None,
            ..settings.clone()
        };
        let corpus = self.load(Stage::Signal, &self.recipe(&settings)?, control)?;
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
    ) -> Result<Corpus> {
        let (done, total) = (Cell::new(0), self.dataset.trials.len());
        let on_trial = || {
            done.set(done.get() + 1);
            control.work("Reading trials", [done.get(), 0, total], "");
            control.go_on()
        };
        let corpus =
            Corpus::load_as(stage, &self.dataset, recipe, &on_trial).map_err(self.blame())?;
        control.warn(&corpus.warnings);
        Ok(corpus)
    }

    /// Names it in those of the trainer's errors that are about it.
    pub(crate) fn blame(&self) -> impl Fn(limbic_trainer::Error) -> Error {
        |error| error.about(self.path.display())
    }
}
