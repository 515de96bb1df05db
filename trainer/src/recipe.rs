//! Every setting of one training run, with the defaults filled in and checked.

use limbic_modelfile::Card;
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

struct Defaults {
    window: f64,
    hop: f64,
    shifts: usize,
    learning_rate: f64,
    batch: usize,
    dropout: f64,
    l2: f64,
    validation: f64,
    /// A small data set is repeated until the optimiser has taken this many steps.
    steps: usize,
}

fn defaults(model: Kind, size: Size) -> Defaults {
    let network = Defaults {
        window: 1.0,
        hop: 0.5,
        shifts: 1,
        learning_rate: 2e-3,
        batch: 64,
        dropout: 0.5,
        l2: 1e-3,
        validation: 0.15,
        steps: 400,
    };
    // These two are convex: L2 alone holds them back, and no trial need be set aside.
    let convex = Defaults { batch: 128, dropout: 0.0, validation: 0.0, ..network };
    let small =
        Defaults { learning_rate: 3e-3, batch: 32, dropout: 0.2, l2: 1e-4, steps: 300, ..network };
    let paper = Defaults { learning_rate: 1e-4, batch: 32, l2: 0.0, steps: 0, ..network };
    match (model, size) {
        (Kind::Wearable, _) => Defaults { learning_rate: 3e-3, l2: 0.5, ..convex },
        (Kind::Linear, _) => Defaults { learning_rate: 3e-2, l2: 3e-3, ..convex },
        (Kind::BiAan, _) => network,
        (Kind::BiTcan, Size::Small) => Defaults { hop: 1.0, shifts: 4, ..small },
        (Kind::FourDAnn | Kind::StTcnn, Size::Small) => {
            Defaults { window: 3.0, hop: 3.0, shifts: 8, ..small }
        }
        (Kind::BiTcan, Size::Paper) => Defaults { hop: 1.0, ..paper },
        (Kind::FourDAnn, Size::Paper) => Defaults {
            window: 3.0,
            hop: 3.0,
            learning_rate: 3e-4,
            batch: 12,
            dropout: 0.0,
            ..paper
        },
        (Kind::StTcnn, Size::Paper) => Defaults { window: 3.0, hop: 3.0, dropout: 0.3, ..paper },
    }
}

impl Recipe {
    /// Fills in what `settings` leaves out, and checks the whole against the data set.
    pub fn new(settings: &Settings, dataset: &Dataset) -> Result<Self> {
        let (model, size) =
            (settings.model.unwrap_or(Kind::Wearable), settings.size.unwrap_or(Size::Paper));
        let defaults = defaults(model, size);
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
        let checks = [
            (
                (1.0..=MAX_RATE).contains(&self.rate),
                format!("rate {} is outside 1 to {MAX_RATE} Hz", self.rate),
            ),
            (positive(self.window), format!("window {} is not a length above 0 s", self.window)),
            (
                self.hop * self.rate >= 0.5 && self.hop <= 60.0,
                format!("hop {} is not between one sample and 60 s", self.hop),
            ),
            (
                positive(self.learning_rate),
                format!("learning rate {} is not above 0", self.learning_rate),
            ),
            (self.batch >= 2, format!("batch {} is below 2", self.batch)),
            (
                (1..=MAX_EPOCHS).contains(&self.epochs.unwrap_or(1)),
                format!("epochs is outside 1 to {MAX_EPOCHS}"),
            ),
            (
                (0.0..1.0).contains(&self.dropout),
                format!("dropout {} is outside 0 to below 1", self.dropout),
            ),
            (self.l2 == 0.0 || positive(self.l2), format!("l2 {} is not 0 or more", self.l2)),
            (
                (0.0..=0.5).contains(&self.validation),
                format!("validation {} is outside 0 to 0.5", self.validation),
            ),
            (
                (0.0..=MAX_BRIDGE).contains(&self.bridge),
                format!("bridge {} is outside 0 to {MAX_BRIDGE} s", self.bridge),
            ),
            (self.patience != Some(0), "patience is below 1".to_owned()),
            (
                self.shifts.is_power_of_two(),
                format!("shifts {} is not a power of two", self.shifts),
            ),
            (positive(self.memory), format!("memory {} is not above 0 GB", self.memory)),
            (
                self.crop.is_none_or(|[start, end]| 0.0 <= start && start < end),
                "crop does not start at 0 s or later and end after that".to_owned(),
            ),
        ];
        if let Some((_, cause)) = checks.into_iter().find(|(holds, _)| !holds) {
            return Err(Error::Setting(format!(
                "the {cause}. Change that flag, or that key of the recipe"
            )));
        }
        Ok(self.spec(2).check()?)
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
        self.epochs
            .unwrap_or_else(|| defaults(self.model, self.size).steps.div_ceil(steps).max(least))
    }

    /// Whether it is one of the networks with millions of parameters.
    pub fn is_large(&self) -> bool {
        self.size == Size::Paper
            && matches!(self.model, Kind::BiTcan | Kind::FourDAnn | Kind::StTcnn)
    }

    /// How many windows go through the network at once. A larger batch accumulates its gradient.
    pub fn windows_at_once(&self) -> usize {
        /// The values in a pass's largest tensor; a whole pass holds about twenty times as many.
        const VALUES: usize = 1 << 23;
        let (samples, electrodes) = (self.spec(2).samples, self.montage.electrodes.len());
        let per_window = match self.model {
            Kind::BiTcan if self.is_large() => 64 * 81 * samples,
            Kind::FourDAnn if self.is_large() => (256.0 * 361.0 * 2.0 * self.window) as usize,
            Kind::StTcnn if self.is_large() => samples * (64 * electrodes).max(8 * samples),
            Kind::BiTcan | Kind::FourDAnn | Kind::StTcnn => 16 * electrodes * samples,
            Kind::Wearable => 64 * electrodes * electrodes,
            Kind::Linear | Kind::BiAan => 1024,
        };
        (VALUES / per_window).max(1)
    }
}
