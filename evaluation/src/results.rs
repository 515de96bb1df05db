//! The contents of `results.json`.

use std::path::{Path, PathBuf};

use limbic_models::named_enum;
use limbic_recordings::Dataset;
use limbic_trainer::{Epoch, Error, Result, grouped_by};
use serde::{Deserialize, Serialize};

use crate::explain::{Explanation, average};
use crate::fold::{Answer, Outcome};
use crate::metrics::Metrics;
use crate::runner::ArmRun;
use crate::statistics::{Resampling, Tally, holm};
use crate::{Protocol, Scope, Study, verdict};

/// The format version that this release writes, and the newest that it reads.
const FORMAT: u64 = 1;
pub const MAJORITY: &str = "majority class";

named_enum! {
    /// Why a model is in a study.
    Role {
        /// It was asked for.
        Network = "network",
        /// `linear` or the majority class, which a network has to beat.
        Baseline = "baseline",
        /// The first network with permuted labels: what the protocol scores with no real signal.
        LeakCheck = "leak-check",
    }
}

/// A whole evaluation. The first model's pooled metrics stand at the top level.
#[derive(Debug, Serialize, Deserialize)]
#[allow(missing_docs)]
pub struct Results {
    pub format: u64,
    pub protocol: Protocol,
    /// Whether windows of a test trial were trained on.
    pub leaks: bool,
    pub scope: Scope,
    pub folds: usize,
    pub model: String,
    #[serde(flatten)]
    pub metrics: Metrics,
    pub chance: f64,
    /// The 95% interval of the balanced accuracy, and what was resampled for it.
    pub interval: [f64; 2],
    pub resampled: String,
    pub withheld: usize,
    pub verdict: Vec<verdict::Finding>,
    pub command: String,
    pub seed: u64,
    pub version: String,
    pub data: Data,
    pub warnings: Vec<String>,
    pub models: Vec<Scores>,
    pub comparisons: Vec<Comparison>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Data {
    pub kind: String,
    pub simulated: bool,
    pub subjects: usize,
    pub trials: usize,
    pub classes: Vec<String>,
}

/// One model over all folds.
#[derive(Debug, Serialize, Deserialize)]
#[allow(missing_docs)]
pub struct Scores {
    pub name: String,
    pub role: Role,
    pub protocol: Protocol,
    pub leaks: bool,
    #[serde(flatten)]
    pub metrics: Metrics,
    pub interval: [f64; 2],
    pub p_above_chance: f64,
    pub withheld: usize,
    /// The name of the `linear` model that it faces.
    pub baseline: Option<String>,
    pub subjects: Vec<SubjectScores>,
    /// The sets that `--budget` chose, the commonest first.
    pub chosen: Vec<Chosen>,
    pub explanations: Vec<Explanation>,
    pub learning_curves: Vec<Vec<Epoch>>,
    pub recipe: serde_json::Value,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct SubjectScores {
    pub subject: String,
    #[serde(flatten)]
    pub metrics: Metrics,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Chosen {
    pub electrodes: Vec<String>,
    pub folds: usize,
}

/// A paired test of two models' balanced accuracy on the same folds.
#[derive(Debug, Serialize, Deserialize)]
pub struct Comparison {
    pub model: String,
    pub against: String,
    pub difference: f64,
    pub interval: [f64; 2],
    pub p: f64,
    /// `p` after Holm's correction for all the study's comparisons.
    pub p_corrected: f64,
}

/// One model's outcome in each fold, by the fold's index.
pub struct Entry<'a> {
    pub name: String,
    pub role: Role,
    pub run: &'a ArmRun<'a>,
    pub outcomes: Vec<(usize, std::borrow::Cow<'a, Outcome>)>,
}

impl Entry<'_> {
    pub fn answers(&self) -> impl Iterator<Item = &Answer> {
        self.outcomes.iter().flat_map(|(_, outcome)| &outcome.answers)
    }
}

/// Every variant of every arm that was trained.
pub fn entries<'a>(runs: &'a [ArmRun<'a>]) -> Vec<Entry<'a>> {
    let of_run = |run: &'a ArmRun<'a>| {
        let outcomes =
            run.folds.iter().enumerate().flat_map(|(fold, result)| {
                result.outcomes.iter().map(move |outcome| (fold, outcome))
            });
        grouped_by(outcomes, |(_, outcome)| &outcome.variant).into_iter().map(move |outcomes| {
            let variant = &outcomes[0].1.variant;
            let name = if variant.is_empty() {
                run.arm.name.clone()
            } else {
                format!("{}, {variant}", run.arm.name)
            };
            let outcomes = outcomes
                .into_iter()
                .map(|(fold, outcome)| (fold, std::borrow::Cow::Borrowed(outcome)))
                .collect();
            Entry { name, role: run.arm.role, run, outcomes }
        })
    };
    runs.iter().flat_map(of_run).collect()
}

/// Always answers the class that was commonest in the fold's training windows.
fn majority<'a>(first: &Entry<'a>, classes: usize) -> Entry<'a> {
    let mut outcomes = first.outcomes.clone();
    for (fold, outcome) in &mut outcomes {
        let certain: Vec<f32> =
            (0..classes).map(|class| f32::from(class == first.run.folds[*fold].majority)).collect();
        outcome.to_mut().chosen.clear();
        outcome
            .to_mut()
            .answers
            .iter_mut()
            .for_each(|answer| answer.probabilities.clone_from(&certain));
    }
    Entry { name: MAJORITY.into(), role: Role::Baseline, run: first.run, outcomes }
}

impl Results {
    /// The results' file in an evaluation's folder.
    pub fn path(folder: &Path) -> PathBuf {
        folder.join("results.json")
    }

    /// Reads a `results.json`.
    pub fn read(path: &Path) -> Result<Self> {
        let refuse = |cause: String| Error::File { path: path.into(), cause };
        let damaged = |cause: &dyn std::fmt::Display| {
            refuse(format!(
                "not the results of an evaluation ({cause}). Run `limbic evaluate` again"
            ))
        };
        let json: serde_json::Value = serde_json::from_str(&limbic_recordings::read_text(path)?)
            .map_err(|cause| damaged(&cause))?;
        match json["format"].as_u64() {
            Some(found) if found > FORMAT => Err(refuse(format!(
                "it has format version {found}, and this release reads up to {FORMAT}. Upgrade Limbic"
            ))),
            _ => serde_json::from_value(json).map_err(|cause| damaged(&cause)),
        }
    }

    pub(crate) fn new(
        study: &Study,
        dataset: &Dataset,
        runs: &[ArmRun<'_>],
        command: &str,
        warnings: Vec<String>,
    ) -> Result<Self> {
        let (splitting, classes) = (study.splitting, dataset.classes.len());
        if let Some(run) =
            runs.iter().find(|run| run.folds.iter().all(|fold| fold.outcomes.is_empty()))
        {
            return Err(Error::Data(format!(
                "no test trial has a sound window for {}. Look at the recordings with `limbic inspect`",
                run.arm.name
            )));
        }
        let mut entries = entries(runs);
        entries.push(majority(&entries[0], classes));
        entries.sort_by_key(|entry| entry.role as usize);
        let resampling = Resampling::new(&dataset.trials, splitting.protocol, splitting.seed);
        let tallies: Vec<_> = entries
            .iter()
            .map(|entry| Tally::new(&entry.run.labels, classes, entry.answers()))
            .collect();
        let models: Vec<_> = entries
            .iter()
            .zip(&tallies)
            .map(|(entry, tally)| {
                Scores::new(entry, tally, dataset, splitting.protocol, &resampling)
            })
            .collect();

        let networks = (0..models.len()).filter(|&index| models[index].role == Role::Network);
        let against_baseline = networks.clone().filter_map(|index| {
            Some((
                index,
                models
                    .iter()
                    .position(|other| Some(&other.name) == models[index].baseline.as_ref())?,
            ))
        });
        let pairs =
            grouped_by(against_baseline.chain(networks.skip(1).map(|index| (0, index))), |&pair| {
                pair
            });
        let compare = |&(a, b): &(usize, usize)| {
            let (interval, p) = resampling.paired(&tallies[a], &tallies[b]);
            let difference =
                models[a].metrics.balanced_accuracy - models[b].metrics.balanced_accuracy;
            Comparison {
                model: models[a].name.clone(),
                against: models[b].name.clone(),
                difference,
                interval,
                p,
                p_corrected: p,
            }
        };
        let mut comparisons: Vec<_> = pairs.iter().map(|same| compare(&same[0])).collect();
        let corrected =
            holm(&comparisons.iter().map(|comparison| comparison.p).collect::<Vec<_>>());
        comparisons
            .iter_mut()
            .zip(corrected)
            .for_each(|(comparison, p)| comparison.p_corrected = p);

        let first = &models[0];
        let mut results = Self {
            format: FORMAT,
            protocol: splitting.protocol,
            leaks: first.leaks,
            scope: if splitting.protocol == Protocol::Subjects {
                Scope::Pooled
            } else {
                splitting.scope
            },
            folds: runs[0].folds.len(),
            model: first.name.clone(),
            metrics: first.metrics.clone(),
            chance: 1.0
                / first
                    .metrics
                    .confusion
                    .iter()
                    .filter(|row| row.iter().any(|&count| count > 0))
                    .count() as f64,
            interval: first.interval,
            resampled: resampling.unit().into(),
            withheld: first.withheld,
            verdict: Vec::new(),
            command: command.into(),
            seed: splitting.seed,
            version: env!("CARGO_PKG_VERSION").into(),
            data: Data {
                kind: dataset.kind.clone(),
                simulated: dataset.trials.iter().all(|trial| trial.name.starts_with("simulated")),
                subjects: grouped_by(&dataset.trials, |trial| &trial.subject).len(),
                trials: dataset.trials.len(),
                classes: dataset.classes.clone(),
            },
            warnings,
            models,
            comparisons,
        };
        results.verdict = verdict::findings(&results);
        Ok(results)
    }
}

impl Scores {
    fn new(
        entry: &Entry<'_>,
        tally: &Tally<'_>,
        dataset: &Dataset,
        protocol: Protocol,
        resampling: &Resampling<'_>,
    ) -> Self {
        let run = entry.run;
        let metrics = |answers: &[&Answer]| {
            let pairs: Vec<_> = answers
                .iter()
                .map(|answer| (run.labels[answer.trial], answer.probabilities.as_slice()))
                .collect();
            Metrics::new(dataset.classes.len(), &pairs)
        };
        let mut answers: Vec<&Answer> = entry.answers().collect();
        answers.sort_by_key(|answer| answer.trial);
        let subject = |answer: &&Answer| dataset.trials[answer.trial].subject.clone();
        let sets = grouped_by(
            entry.outcomes.iter().map(|(_, outcome)| &outcome.chosen).filter(|set| !set.is_empty()),
            |set| *set,
        );
        let mut chosen: Vec<_> = sets
            .into_iter()
            .map(|same| Chosen { electrodes: same[0].clone(), folds: same.len() })
            .collect();
        chosen.sort_by_key(|set| std::cmp::Reverse(set.folds));
        // Curves and explanations are those of the arm's plain network.
        let plain = if entry.name == run.arm.name { run.folds.as_slice() } else { &[] };
        Self {
            name: entry.name.clone(),
            role: entry.role,
            protocol,
            leaks: protocol == Protocol::Shuffled,
            metrics: metrics(&answers),
            interval: resampling.interval(tally),
            p_above_chance: resampling.p_above_chance(tally),
            withheld: run.withheld.len(),
            baseline: run.arm.baseline.clone().filter(|_| entry.role == Role::Network),
            subjects: grouped_by(answers, subject)
                .iter()
                .map(|own| SubjectScores { subject: subject(&own[0]), metrics: metrics(own) })
                .collect(),
            chosen,
            explanations: average(plain.iter().flat_map(|fold| &fold.explanations)),
            learning_curves: plain.iter().map(|fold| fold.history.clone()).collect(),
            recipe: if entry.name == MAJORITY {
                serde_json::Value::Null
            } else {
                serde_json::json!(run.arm.recipe)
            },
        }
    }
}
