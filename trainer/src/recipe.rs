//! Every setting of one training run, with the defaults filled in and checked.

use std::fmt::Debug;

use limbic_modelfile::Card;
use limbic_modelfile::setting::Setting;
use limbic_models::{Ablation, Kind, Size, Spec};
use limbic_recordings::{BRIDGE, Dataset, Labelling};
use limbic_runtime::calibration::Stage;
use limbic_signal::MAX_BRIDGE;
use serde::{Deserialize, Serialize};

use crate::{Error, Montage, Result, Settings};

const MAX_RATE: f64 = 2048.0;
const MAX_EPOCHS: usize = 1_000_000;

/// What a model file records under `recipe`. The fields are those of [`Settings`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[allow(missing_docs)]
pub struct Recipe {
    pub model: Kind,
    pub size: Size,
    pub ablation: Option<Ablation>,
    #[serde(flatten)]
    pub montage: Montage,
    pub rate: f64,
    pub window: f64,
    pub hop: f64,
    pub bands: Vec<[f64; 2]>,
    pub baseline: bool,
    pub crop: Option<[f64; 2]>,
    pub labelling: Labelling,
    pub learning_rate: f64,
    pub decay: bool,
    pub batch: usize,
    /// Left out, the data's size decides: see [`Recipe::epochs_for`].
    pub epochs: Option<usize>,
    pub dropout: f64,
    pub l2: f64,
    pub validation: f64,
    pub patience: Option<usize>,
    pub shifts: usize,
    pub seed: u64,
    pub memory: f64,
    // Format 1 lacks the rest, and trained as they do when they are off. They are then left out, so
    // that such a run keeps its fingerprint.
    #[serde(default, skip_serializing_if = "is_off")]
    pub bridge: f64,
    #[serde(default, skip_serializing_if = "is_off")]
    pub unweighted: bool,
    #[serde(default, skip_serializing_if = "is_off")]
    pub ordered_folds: bool,
    #[serde(default, skip_serializing_if = "is_off")]
    pub align: bool,
    #[serde(default, skip_serializing_if = "is_off")]
    pub tune: bool,
    /// Whether `tune` may change the L2 weight, since none was asked for.
    #[serde(default, skip_serializing_if = "is_off")]
    pub tune_l2: bool,
    /// Whether features beyond `memory` go to disk. Otherwise windows are dropped until they fit.
    #[serde(default, skip_serializing_if = "is_off")]
    pub every_window: bool,
}

fn is_off<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

fn require(name: &'static str, value: impl Debug, holds: bool, allowed: &str) -> Result<()> {
    if holds {
        return Ok(());
    }
    let setting = Setting::new(name);
    Err(Error::Setting(setting, format!("{setting} cannot be {value:?}. Give {allowed}")))
}

impl Recipe {
    /// Fills in what `settings` leaves out, and checks the whole against the data set.
    pub fn new(settings: &Settings, dataset: &Dataset) -> Result<Self> {
        let model = settings.model.unwrap_or(Kind::Wearable);
        let size = settings.size.unwrap_or(Size::Paper);
        let defaults = (model.description().defaults)(size);
        let window = settings.window.unwrap_or(defaults.window);
        let tune = model == Kind::Wearable && settings.tune.unwrap_or(true);
        let recipe = Self {
            model,
            size,
            ablation: settings.ablation,
            montage: Montage::choose(
                settings.electrodes.as_deref(),
                settings.substitute.as_deref(),
                &dataset.electrodes,
            )?,
            rate: settings.rate.unwrap_or(128.0),
            window,
            hop: settings.hop.unwrap_or(window * defaults.hop / defaults.window),
            bands: settings.bands.clone().unwrap_or_else(|| model.bands().to_vec()),
            baseline: settings.baseline.unwrap_or(false),
            crop: settings.crop,
            labelling: dataset.labelling.clone(),
            learning_rate: settings.learning_rate.unwrap_or(defaults.learning_rate),
            decay: settings.decay.unwrap_or(true),
            batch: settings.batch.unwrap_or(defaults.batch),
            epochs: settings.epochs,
            dropout: settings.dropout.unwrap_or(defaults.dropout),
            l2: settings.l2.unwrap_or(defaults.l2),
            validation: settings.validation.unwrap_or(defaults.validation),
            patience: settings.patience,
            shifts: settings.shifts.unwrap_or(defaults.shifts),
            seed: settings.seed.unwrap_or(0),
            memory: settings.memory.unwrap_or(1.4),
            bridge: settings.bridge.unwrap_or(BRIDGE),
            unweighted: settings.unweighted.unwrap_or(false),
            ordered_folds: settings.ordered_folds.unwrap_or(true),
            // These two are re-centred after their front end.
            align: settings.align.unwrap_or(false) && !model.is_convex(),
            tune,
            tune_l2: tune && settings.l2.is_none(),
            every_window: true,
        };
        recipe.check()?;
        Ok(recipe)
    }

    /// The recipe that a model was trained with.
    pub fn of(card: &Card) -> std::result::Result<Self, String> {
        let recipe = Self::deserialize(&card.recipe).map_err(|cause| cause.to_string())?;
        recipe.check().map_err(|cause| cause.to_string())?;
        Ok(recipe)
    }

    /// Whether the settings that gave this recipe would have given `old` under format 1.
    pub(crate) fn continues(&self, old: &Self) -> bool {
        let Self { bridge, unweighted, ordered_folds, align, tune, tune_l2, every_window, .. } =
            *old;
        // These defaults have changed: `wearable`'s L2 weight, and a hop in the papers' recipes.
        let l2 = if self.tune_l2 { old.l2 } else { self.l2 };
        let hop = if self.unweighted { old.hop } else { self.hop };
        let then = Self {
            bridge,
            unweighted,
            ordered_folds,
            align,
            tune,
            tune_l2,
            every_window,
            l2,
            hop,
            ..self.clone()
        };
        !self.align && crate::digest(&then) == crate::digest(old)
    }

    /// What a corpus holds for it. Aligned features depend on the split, so each fit computes its own.
    pub fn stage(&self) -> Stage {
        if self.align { Stage::Signal } else { Stage::Features }
    }

    fn check(&self) -> Result<()> {
        let positive = |value: f64| value > 0.0 && value.is_finite();
        let Self { rate, window, hop, learning_rate, batch, dropout, l2, validation, .. } = *self;
        let Self { bridge, shifts, memory, .. } = *self;
        require("rate", rate, (1.0..=MAX_RATE).contains(&rate), &format!("1 to {MAX_RATE} Hz"))?;
        require("window", window, positive(window), "a length above 0 s")?;
        require("hop", hop, hop * rate >= 0.5 && hop <= 60.0, "from one sample to 60 s")?;
        require("learning_rate", learning_rate, positive(learning_rate), "a number above 0")?;
        require("batch", batch, batch >= 2, "2 or more")?;
        require("dropout", dropout, (0.0..1.0).contains(&dropout), "0 to below 1")?;
        require("l2", l2, l2 == 0.0 || positive(l2), "0 or more")?;
        require("validation", validation, (0.0..=0.5).contains(&validation), "0 to 0.5")?;
        let bridges = (0.0..=MAX_BRIDGE).contains(&bridge);
        require("bridge", bridge, bridges, &format!("0 to {MAX_BRIDGE} s"))?;
        require("shifts", shifts, shifts.is_power_of_two(), "a power of two")?;
        require("memory", memory, positive(memory), "more than 0 GB")?;
        if let Some(epochs) = self.epochs {
            require(
                "epochs",
                epochs,
                (1..=MAX_EPOCHS).contains(&epochs),
                &format!("1 to {MAX_EPOCHS}"),
            )?;
        }
        if let Some(patience) = self.patience {
            require("patience", patience, patience > 0, "1 or more")?;
        }
        if let Some(crop @ [start, end]) = self.crop {
            require(
                "crop",
                crop,
                0.0 <= start && start < end,
                "a start at 0 s or later, and an end after that",
            )?;
        }
        Ok(self.spec(2).check()?)
    }

    /// Refuses a network that can be scored, but of which no model file can be made.
    pub fn check_exportable(&self) -> Result<()> {
        Ok(self.spec(2).check_exportable()?)
    }

    /// The network's shape.
    pub fn spec(&self, classes: usize) -> Spec {
        Spec {
            kind: self.model,
            size: self.size,
            ablation: self.ablation,
            electrodes: self.montage.electrodes.clone(),
            rate: self.rate,
            samples: (self.window * self.rate).round() as usize,
            classes,
            bands: self.bands.clone(),
            dropout: self.dropout as f32,
            band_power: false,
            adapted: false,
            alignment: None,
        }
    }

    /// Samples between the windows that are scored.
    pub fn hop_samples(&self) -> usize {
        (self.hop * self.rate).round() as usize
    }

    /// The number of epochs, each of `steps` optimiser steps.
    pub fn epochs_for(&self, steps: usize) -> usize {
        // With shifted copies, one epoch already passes over the signal several times.
        let least = if self.is_large() { 10 } else { (5 / self.shifts).max(2) };
        let defaults = (self.model.description().defaults)(self.size);
        self.epochs.unwrap_or_else(|| defaults.steps.div_ceil(steps).max(least))
    }

    /// Whether it is one of the networks with millions of parameters.
    pub fn is_large(&self) -> bool {
        self.size == Size::Paper && self.model.description().has_sizes
    }

    /// How many windows go through the network at once. A larger batch accumulates its gradient.
    pub fn windows_at_once(&self) -> usize {
        /// The values in a pass's largest tensor; a whole pass holds about twenty times as many.
        const VALUES: usize = 1 << 23;
        let per_window = (self.model.description().values_per_window)(&self.spec(2));
        (VALUES / per_window).max(1)
    }
}
