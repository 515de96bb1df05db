//! From a study's answers to its results.

use limbic_recordings::{Dataset, Design, grouped_by};
use limbic_trainer::{Error, Result, Tally};
use rayon::prelude::*;

use crate::answers::{Answer, ArmRun, Entry, variant_name};
use crate::decision::by_decision_time;
use crate::metrics::Metrics;
use crate::results::{Chosen, Comparison, Data, FORMAT, Headline, MAJORITY, Point, SubjectScores};
use crate::statistics::{Resampling, holm};
use crate::{Protocol, Results, Role, Scope, Scores, Study, explain, verdict};

/// What the results say beside the scores.
pub struct Circumstances {
    pub command: String,
    pub warnings: Vec<String>,
    pub shared_stimuli: usize,
}

pub fn results(
    study: &Study,
    dataset: &Dataset,
    runs: &[ArmRun<'_>],
    circumstances: Circumstances,
) -> Result<Results> {
    let (splitting, protocol) = (study.splitting, study.splitting.protocol);
    if let Some(run) = runs.iter().find(|run| run.folds.iter().all(|fold| fold.outcomes.is_empty()))
    {
        return Err(Error::Data(format!(
            "no test trial has a sound window for {}. Look at the recordings with `limbic inspect`",
            run.arm.name
        )));
    }
    let mut entries = Entry::all(runs);
    entries.push(entries[0].majority(dataset.classes.len()));
    entries.sort_by_key(|entry| entry.role as usize);
    let tallies: Vec<Tally> = entries.iter().map(Entry::tally).collect();
    let resampling = |index: usize| {
        let design = Design { trials: &dataset.trials, labels: &entries[index].run.labels };
        Resampling::new(design, &tallies[index], protocol, splitting.seed)
    };
    let score = |index| scores(&entries[index], dataset, protocol, &resampling(index));
    let models: Vec<Scores> = (0..entries.len()).into_par_iter().map(score).collect();
    let comparisons = comparisons(&models, |a, b| resampling(a).paired(&tallies[b]));

    let (first, mut confounds) = (&models[0], dataset.confounds());
    confounds.retain(|&confound| protocol.suffers_from(confound));
    let mut results = Results {
        format: FORMAT,
        protocol,
        leaks: first.leaks,
        scope: if protocol == Protocol::Subjects { Scope::Pooled } else { splitting.scope },
        folds: runs[0].folds.len(),
        ordered_folds: !splitting.random,
        model: first.name.clone(),
        metrics: first.metrics.clone(),
        headline: first.headline.clone(),
        chance: resampling(0).chance(),
        interval: first.interval,
        resampled: resampling(0).unit().to_string(),
        withheld: first.withheld,
        bridged: first.bridged,
        confounds,
        shared_stimuli: circumstances.shared_stimuli,
        verdict: Vec::new(),
        command: circumstances.command,
        seed: splitting.seed,
        version: env!("CARGO_PKG_VERSION").into(),
        data: Data {
            kind: dataset.kind.clone(),
            simulated: dataset.is_simulated(),
            subjects: grouped_by(&dataset.trials, |trial| &trial.subject).len(),
            trials: dataset.trials.len(),
            classes: dataset.classes.clone(),
        },
        warnings: circumstances.warnings,
        models,
        comparisons,
    };
    results.verdict = verdict::findings(&results);
    Ok(results)
}

/// Each network against its baseline, and the first against each other one.
fn comparisons(
    models: &[Scores],
    test: impl Fn(usize, usize) -> ([f64; 2], f64),
) -> Vec<Comparison> {
    let networks = (0..models.len()).filter(|&index| models[index].role == Role::Network);
    let against_baseline = networks.clone().filter_map(|index| {
        let baseline = models[index].baseline.as_ref()?;
        Some((index, models.iter().position(|other| other.name == *baseline)?))
    });
    let pairs = against_baseline.chain(networks.skip(1).map(|index| (0, index)));
    let compare = |same: Vec<(usize, usize)>| {
        let ((a, b), score) = (same[0], |index: usize| models[index].metrics.balanced_accuracy);
        let (interval, p) = test(a, b);
        let (model, against) = (models[a].name.clone(), models[b].name.clone());
        Comparison { model, against, difference: score(a) - score(b), interval, p, p_corrected: p }
    };
    let mut comparisons: Vec<_> =
        grouped_by(pairs, |&pair| pair).into_iter().map(compare).collect();
    let corrected = holm(&comparisons.iter().map(|comparison| comparison.p).collect::<Vec<_>>());
    comparisons.iter_mut().zip(corrected).for_each(|(comparison, p)| comparison.p_corrected = p);
    comparisons
}

fn scores(
    entry: &Entry<'_>,
    dataset: &Dataset,
    protocol: Protocol,
    resampling: &Resampling<'_>,
) -> Scores {
    let (run, outcome) = (entry.run, entry.first());
    let metrics = |answers: &[&Answer]| {
        let pairs = answers.iter().map(|own| (run.labels[own.trial], own.probabilities.as_slice()));
        Metrics::new(dataset.classes.len(), &pairs.collect::<Vec<_>>())
    };
    let mut answers: Vec<&Answer> = entry.answers().collect();
    answers.sort_by_key(|answer| answer.trial);
    let (pooled, subject) =
        (metrics(&answers), |answer: &&Answer| &dataset.trials[answer.trial].subject);
    let point = |(seconds, classes): (f64, Vec<usize>)| Point {
        seconds,
        balanced_accuracy: resampling.score(&entry.tally_of(classes)),
    };
    let (calibrated, trained) = (!outcome.stages.is_empty(), entry.name != MAJORITY);
    // A calibrated model faces a baseline that was calibrated alike.
    let alike = if calibrated { outcome.variant.as_str() } else { "" };
    let baseline = run.arm.baseline.as_ref().filter(|_| entry.role == Role::Network);
    // Curves and explanations are those of the arm's plain network.
    let plain = if entry.name == run.arm.name { run.folds.as_slice() } else { &[] };
    // Under `shuffled` a trial's windows are scattered over the folds.
    let whole_trials = trained && protocol != Protocol::Shuffled;
    let decisions = if whole_trials { by_decision_time(entry) } else { Vec::new() };
    Scores {
        name: entry.name.clone(),
        role: entry.role,
        protocol,
        leaks: protocol == Protocol::Shuffled,
        calibrated,
        headline: Headline {
            spread: resampling.spread(),
            pooled_balanced_accuracy: Some(pooled.balanced_accuracy),
            one_class_subjects: resampling.left_out(),
        },
        metrics: Metrics { balanced_accuracy: resampling.score(&entry.tally()), ..pooled },
        interval: resampling.interval(),
        p_above_chance: resampling.p_above_chance(),
        p_by_cluster: resampling.p_by_cluster(),
        against_the_clock: resampling.against_the_clock(),
        withheld: run.withheld.len(),
        bridged: answers.iter().filter(|answer| answer.bridged.is_some()).count(),
        baseline: baseline.map(|name| variant_name(name, alike)),
        subjects: grouped_by(answers, subject)
            .iter()
            .map(|own| SubjectScores { subject: subject(&own[0]).clone(), metrics: metrics(own) })
            .collect(),
        by_decision_time: decisions.into_iter().map(point).collect(),
        by_calibration_time: (0..outcome.stages.len()).map(|at| point(stage(entry, at))).collect(),
        chosen: chosen(entry),
        explanations: explain::average(plain.iter().flat_map(|fold| &fold.explanations)),
        learning_curves: plain
            .iter()
            .map(|fold| fold.history.clone())
            .filter(|own| !own.is_empty())
            .collect(),
        recipe: if trained { run.arm.describe() } else { serde_json::Value::Null },
    }
}

/// The mean seconds of one stage of calibration, and the classes after it.
fn stage(entry: &Entry<'_>, index: usize) -> (f64, Vec<usize>) {
    let stages = entry.outcomes.iter().map(|(_, outcome)| &outcome.stages[index]);
    let seconds = stages.clone().map(|own| own.seconds).sum::<f64>() / entry.outcomes.len() as f64;
    (seconds, stages.flat_map(|own| own.classes.clone()).collect())
}

fn chosen(entry: &Entry<'_>) -> Vec<Chosen> {
    let sets =
        entry.outcomes.iter().map(|(_, outcome)| &outcome.chosen).filter(|set| !set.is_empty());
    let counted =
        |same: Vec<&Vec<String>>| Chosen { electrodes: same[0].clone(), folds: same.len() };
    let mut chosen: Vec<_> = grouped_by(sets, |set| *set).into_iter().map(counted).collect();
    chosen.sort_by_key(|set| std::cmp::Reverse(set.folds));
    chosen
}
