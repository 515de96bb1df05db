//! Scores networks and other classifiers under a named protocol.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use limbic_evaluation::{
    Adaptation, Comparing, Estimator, Evaluation, Extras, Progress, Protocol, Scope, Session,
    Shard, Splitting, Study,
};
use limbic_modelfile::ModelFile;
use limbic_modelfile::setting::{BUDGET, LEAK_CHECK, MODEL, STUDY, TEACHER};
use limbic_models::Kind;
use limbic_trainer::{Processor, Settings};

use super::control::Count;
use super::finished;
use crate::{Control, Data, Error, Result};

/// What to evaluate. The default is `wearable` on held-out trials, with nothing written.
#[derive(Clone, Default, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Evaluating {
    /// The keys of a recipe.
    pub settings: Settings,
    /// The networks to set side by side. With none, the settings name the one.
    pub models: Vec<Kind>,
    /// A model file to score as it is, in their place. It sets the electrodes and the windows.
    pub file: Option<PathBuf>,
    /// Other classifiers, by name. They get the first network's windows.
    #[serde(skip)]
    pub estimators: Vec<(String, Arc<dyn Estimator>)>,
    /// What is held out.
    pub protocol: Protocol,
    /// Whether one model is trained on all subjects, and not one for each.
    pub pooled: bool,
    /// The number of folds, if not the protocol's usual one.
    pub folds: Option<usize>,
    /// A study of all networks, of one's ablations, or of sets of electrodes.
    pub study: Option<Comparing>,
    /// Whether to run again with permuted labels. The default does so only under `shuffled`.
    pub leak_check: Option<bool>,
    /// Which of each test subject's signal calibrates the models.
    pub calibration: Option<Adaptation>,
    /// Finds the best symmetric sets of up to this many electrodes.
    pub budget: Option<usize>,
    /// A model file whose recipe is trained in each fold, to teach the first network.
    pub teacher: Option<PathBuf>,
    /// Where to compute.
    pub device: Processor,
    /// For the finished folds, the results and the report.
    pub folder: Option<PathBuf>,
    /// How to repeat it, for the report.
    pub command: String,
    /// Whether each session gets a model of its own, as in one of the papers.
    #[serde(skip)]
    pub(crate) by_session: bool,
}

/// Trains and scores every model on the same folds, beside the baselines.
pub fn evaluate(data: &Data, plan: &Evaluating, control: Control<'_>) -> Result<Evaluation> {
    let (data, settings) = data.prepared(&plan.settings, &Settings::default(), control)?;
    let plan = Evaluating { settings, ..plan.clone() };
    Ok(plan.run(&data, None, control)?.expect("only a shard gives no results"))
}

impl Evaluating {
    fn study(&self, data: &Data) -> Result<Study> {
        let Self { protocol, settings, .. } = self;
        // A recipe's folds are its paper's, which are not folds of subjects.
        let of_recipe =
            settings.folds.filter(|_| matches!(protocol, Protocol::Trials | Protocol::Shuffled));
        let splitting = Splitting {
            protocol: *protocol,
            scope: match (self.pooled, self.by_session) {
                (true, _) => Scope::Pooled,
                (_, true) => Scope::Session,
                _ => Scope::Subject,
            },
            folds: self.folds.or(of_recipe),
            random: settings.ordered_folds == Some(false),
            seed: settings.seed.unwrap_or(0),
        };
        let teacher =
            self.teacher.clone().map(|path| ModelFile::read(&path).map(|file| (file, path)));
        let extras = Extras {
            leak_check: self.leak_check.unwrap_or(*protocol == Protocol::Shuffled),
            adaptation: self.calibration,
            budget: self.budget,
            teacher: teacher.transpose()?,
        };
        let mut study = match &self.file {
            Some(file) => {
                let trains = !self.models.is_empty()
                    || self.study.is_some()
                    || self.leak_check == Some(true);
                if trains
                    || self.calibration.is_some()
                    || self.budget.is_some()
                    || self.teacher.is_some()
                {
                    let cause = format!(
                        "a finished model is scored alone. Leave out other models, {STUDY}, {LEAK_CHECK}, {BUDGET}, {TEACHER} and calibration"
                    );
                    return Err(Error::of_setting(MODEL, format!("{}: {cause}", file.display())));
                }
                finished::study(
                    file,
                    data,
                    settings,
                    splitting,
                    Extras { leak_check: false, ..extras },
                )?
            }
            None => {
                Study::new(&data.dataset, settings, &self.models, self.study, splitting, extras)
                    .map_err(data.blame())?
            }
        };
        for (name, estimator) in &self.estimators {
            study.add_estimator(name, Arc::clone(estimator))?;
        }
        Ok(study)
    }

    /// The number of models that it trains.
    #[cfg(feature = "cli")]
    pub(crate) fn size(&self, data: &Data) -> Result<usize> {
        self.study(data)?.size(&data.dataset).map_err(data.blame())
    }

    /// Runs all the folds, or only a shard's, which gives no evaluation.
    pub(crate) fn run(
        &self,
        data: &Data,
        shard: Option<Shard>,
        control: Control<'_>,
    ) -> Result<Option<Evaluation>> {
        let study = self.study(data)?;
        let session = Session {
            folder: self.folder.as_deref(),
            device: &self.device.open()?,
            parallel: self.device == Processor::Cpu,
            shard,
            command: self.command.clone(),
            stop: control.stop,
        };
        let count = Mutex::new(Count::default());
        let lock = || count.lock().expect("nothing panics with the lock");
        let tell = |progress: Progress<'_>| match progress {
            Progress::Warning(warning) => control.warn([warning]),
            Progress::Planned { folds } => lock().total = folds,
            Progress::Finished { arm, reused } => {
                let mut count = lock();
                count.done += 1;
                count.reused += usize::from(reused);
                control.work("Folds", *count, arm);
            }
            Progress::KeptEarlier(folder) => control
                .note(format!("The folder's earlier evaluation is kept in {}.", folder.display())),
        };
        let evaluation = limbic_evaluation::evaluate(&study, &data.dataset, &session, &tell)
            .map_err(data.blame())?;
        let reused = lock().reused;
        if reused > 0 {
            control.note(format!("Resumed: {reused} finished folds were reused."));
        }
        Ok(evaluation)
    }
}
