//! What an evaluation trains: the networks asked for, the baseline of each, and the leak check.

use std::path::PathBuf;
use std::sync::Arc;

use limbic_modelfile::setting::{BUDGET, ESTIMATORS, MODEL, PROTOCOL, STUDY, TEACHER};
use limbic_modelfile::{Card, ModelFile};
use limbic_models::{Kind, named_enum};
use limbic_recordings::{Dataset, Design};

use limbic_trainer::{Error, HEADSETS, LOBES, Recipe, Result, Settings, digest};

use crate::arm::Arm;
use crate::{Adaptation, Estimator, Protocol, Role, Splitting};

named_enum! {
    /// A study from the papers.
    Comparing {
        /// The four published networks, and ours.
        Networks = "networks",
        /// One network with each block left out in turn.
        Ablations = "ablations",
        /// One network on each lobe, and on each headset's electrodes.
        Electrodes = "electrodes",
        /// One network on each lobe.
        Lobes = "lobes",
    }
}

/// What is measured on the first network beside its plain score.
#[derive(Default)]
pub struct Extras {
    /// Run it again with the labels permuted across trials.
    pub leak_check: bool,
    /// Adapt it, and every other network and baseline, to each test subject.
    pub adaptation: Option<Adaptation>,
    /// Choose the best symmetric sets of up to this many electrodes.
    pub budget: Option<usize>,
    /// A model whose recipe is trained again on each training fold, to teach it.
    pub teacher: Option<(ModelFile, PathBuf)>,
}

/// Recipes to compare on the same folds.
pub struct Study {
    /// How the data are divided.
    pub splitting: Splitting,
    /// What the user should know about the plan.
    pub warnings: Vec<String>,
    pub(crate) extras: Extras,
    pub(crate) arms: Vec<Arm>,
    /// The card of the first arm, where that is a finished model.
    pub(crate) finished: Option<Card>,
}

impl Study {
    /// `models` are the networks to set side by side; with none, `settings` names the one.
    pub fn new(
        dataset: &Dataset,
        settings: &Settings,
        models: &[Kind],
        comparing: Option<Comparing>,
        splitting: Splitting,
        extras: Extras,
    ) -> Result<Self> {
        let models = match (models, comparing) {
            ([], Some(Comparing::Networks)) => {
                Kind::ALL.iter().filter(|&&kind| kind != Kind::Linear).copied().collect()
            }
            ([], _) => vec![settings.model.unwrap_or(Kind::Wearable)],
            _ => models.to_vec(),
        };
        // The papers hold no trials out. Stopping early on some would hide part of their leak.
        let validation =
            settings.validation.or((splitting.protocol == Protocol::Shuffled).then_some(0.0));
        let warnings = settings.unused_by(&models);
        let mut study = Self { splitting, warnings, extras, arms: Vec::new(), finished: None };
        let lobes = LOBES.map(|lobe| lobe.0);
        for model in models {
            let settings = Settings { model: Some(model), validation, ..settings.clone() };
            study.add(dataset, &settings, None)?;
            match comparing {
                Some(Comparing::Ablations) if model.ablations().is_empty() => {
                    return Err(Error::Setting(
                        STUDY,
                        format!(
                            "{model} has no ablations. Use {model_bitcan}, 4d-ann or st-tcnn",
                            model_bitcan = MODEL.to("bitcan")
                        ),
                    ));
                }
                Some(Comparing::Ablations) => {
                    for &ablation in model.ablations() {
                        study.add(
                            dataset,
                            &Settings { ablation: Some(ablation), ..settings.clone() },
                            None,
                        )?;
                    }
                }
                Some(Comparing::Electrodes) => {
                    let headsets = HEADSETS.map(|headset| headset.0);
                    study.add_electrode_sets(
                        dataset,
                        &settings,
                        &[&lobes[..], &["frontal-temporal"], &headsets].concat(),
                    );
                }
                Some(Comparing::Lobes) => study.add_electrode_sets(dataset, &settings, &lobes),
                Some(Comparing::Networks) | None => {}
            }
        }
        study.add_baselines(dataset)?;
        if study.extras.leak_check {
            let Arm { name, recipe, .. } = &study.arms[0];
            let arm = Arm::new(format!("{name}, labels permuted"), Role::LeakCheck, recipe.clone());
            study.arms.insert(1, arm);
        }
        let design = Design { trials: &dataset.trials, labels: &dataset.labels() };
        if splitting.can_learn_stimuli(design) && splitting.on_unseen_stimuli(design).is_ok() {
            let Arm { name, recipe, .. } = &study.arms[0];
            let arm =
                Arm::new(format!("{name}, unseen stimuli"), Role::StimulusCheck, recipe.clone());
            study.arms.insert(1, arm);
        }
        study.check()?;
        Ok(study)
    }

    /// Sets an outside classifier beside the first network, on its windows and against its baseline.
    pub fn add_estimator(&mut self, name: &str, estimator: Arc<dyn Estimator>) -> Result<()> {
        let taken = |own: &str| {
            own == name || name.strip_prefix(own).is_some_and(|rest| rest.starts_with(", "))
        };
        if name == crate::results::MAJORITY || self.arms.iter().any(|arm| taken(&arm.name)) {
            return Err(Error::Setting(
                ESTIMATORS,
                format!(
                    "the study already has a model called {name:?}. Give the estimator another name"
                ),
            ));
        }
        let first = &self.arms[0];
        let recipe = Recipe { shifts: 1, ..first.recipe.clone() };
        let baseline = first.baseline.clone().or(Some(first.name.clone()));
        self.arms.push(Arm {
            baseline,
            estimator: Some(estimator),
            ..Arm::new(name.into(), Role::Network, recipe)
        });
        Ok(())
    }

    /// Makes a finished model the study's subject. The study must be of `linear` on its windows.
    pub fn lead_with(
        &mut self,
        name: &str,
        finished: Arc<dyn Estimator>,
        card: &Card,
    ) -> Result<()> {
        self.arms.retain(|arm| arm.role != Role::StimulusCheck);
        self.finished = Some(card.clone());
        self.add_estimator(name, finished)?;
        self.arms[0].role = Role::Baseline;
        self.arms.rotate_right(1);

        Ok(())
    }

    fn add(&mut self, dataset: &Dataset, settings: &Settings, set: Option<&str>) -> Result<()> {
        let recipe = Recipe::new(settings, dataset)?;
        let parts =
            [Some(recipe.model.name()), recipe.ablation.map(|ablation| ablation.name()), set];
        let name = parts.into_iter().flatten().collect::<Vec<_>>().join(", ");
        if self.arms.iter().all(|arm| arm.name != name) {
            self.arms.push(Arm::new(name, Role::Network, recipe));
        }
        Ok(())
    }

    fn add_electrode_sets(&mut self, dataset: &Dataset, settings: &Settings, sets: &[&str]) {
        for &set in sets {
            if let Err(cause) = self.add(
                dataset,
                &Settings { electrodes: Some(set.into()), ..settings.clone() },
                Some(set),
            ) {
                self.warnings.push(format!("the set {set} is left out: {cause}"));
            }
        }
    }

    /// Every network faces `linear` on its own windows and electrodes.
    fn add_baselines(&mut self, dataset: &Dataset) -> Result<()> {
        let windows = |recipe: &Recipe| digest(&(&recipe.montage, recipe.window, recipe.hop));
        for index in 0..self.arms.len() {
            let Arm { name, recipe, .. } = &self.arms[index];
            if recipe.model == Kind::Linear {
                continue;
            }
            let existing = self.arms.iter().find(|arm| {
                arm.recipe.model == Kind::Linear && windows(&arm.recipe) == windows(recipe)
            });
            if let Some(baseline) = existing.map(|arm| arm.name.clone()) {
                self.arms[index].baseline = Some(baseline);
                continue;
            }
            let Recipe {
                rate,
                window,
                hop,
                baseline,
                crop,
                seed,
                memory,
                bridge,
                ordered_folds,
                ..
            } = *recipe;
            let settings = Settings {
                model: Some(Kind::Linear),
                bands: Some(
                    Kind::Linear
                        .bands()
                        .iter()
                        .filter(|[_, high]| 2.0 * high < rate)
                        .copied()
                        .collect(),
                ),
                rate: Some(rate),
                window: Some(window),
                hop: Some(hop),
                baseline: Some(baseline),
                crop,
                seed: Some(seed),
                memory: Some(memory),
                bridge: Some(bridge),
                ordered_folds: Some(ordered_folds),
                ..Settings::default()
            };
            let linear =
                Recipe { montage: recipe.montage.clone(), ..Recipe::new(&settings, dataset)? };
            let taken = self.arms.iter().any(|arm| arm.name == "linear");
            let name = if taken { format!("linear, as {name}") } else { "linear".into() };
            self.arms[index].baseline = Some(name.clone());
            self.arms.push(Arm::new(name, Role::Baseline, linear));
        }
        Ok(())
    }

    fn check(&self) -> Result<()> {
        let Extras { adaptation, budget, teacher, .. } = &self.extras;
        let protocol = self.splitting.protocol;
        let refuse = |setting, message| Err(Error::Setting(setting, message));
        let asked = [adaptation.is_some(), budget.is_some(), teacher.is_some()];
        if asked.into_iter().filter(|&is_asked| is_asked).count() > 1 {
            let setting = if budget.is_some() { BUDGET } else { TEACHER };
            return refuse(
                setting,
                format!("calibration, {BUDGET} and {TEACHER} are measured one at a time. Keep one"),
            );
        }
        if adaptation.is_some() && !matches!(protocol, Protocol::Subjects | Protocol::Sessions) {
            let cause = "calibration adapts a model to a wearer or a day that it has not seen";
            return refuse(
                PROTOCOL,
                format!("{cause}. Use {} or sessions", PROTOCOL.to("subjects")),
            );
        }
        // Calibration works on a model file.
        for arm in self.arms.iter().filter(|_| adaptation.is_some()) {
            arm.recipe.check_exportable()?;
        }
        if protocol == Protocol::Shuffled && (teacher.is_some() || budget.is_some()) {
            let cause = "under `shuffled` every trial is in training, so a teacher or a choice of \
                         electrodes would see the test data";
            return refuse(PROTOCOL, format!("{cause}. Use {}", PROTOCOL.to("trials")));
        }
        if budget.is_some() && !self.arms[0].recipe.model.is_convex() {
            return refuse(
                BUDGET,
                format!(
                    "{BUDGET} trains hundreds of models. Use {} or linear",
                    MODEL.to("wearable")
                ),
            );
        }
        Ok(())
    }
}
