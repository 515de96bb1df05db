//! From a study's answers to its results.

use std::collections::BTreeSet;

use limbic_recordings::{Confound, Dataset, Design, Trial, grouped_by};
use limbic_trainer::{Error, Measures, Result, Tally};
use rayon::prelude::*;

use crate::answers::{Answer, ArmRun, Entry, variant_name};
use crate::artefacts::{self, Claim, Spectra};
use crate::decision::by_decision_time;
use crate::intervals::hull;
use crate::metrics::Metrics;
use crate::protocol::Fold;
use crate::results::{
    Chosen, Comparison, Data, FORMAT, Finished, Headline, MAJORITY, Point, SubjectScores,
};
use crate::statistics::{Evidence, Resampling, holm};
use crate::unfamiliar::withholding;
use crate::{Protocol, Results, Role, Scope, Scores, Study, explain, verdict};

/// What the results say beside the scores.
pub struct Circumstances {
    pub command: String,
    pub warnings: Vec<String>,
    /// Those of the first model, and its windows.
    pub folds: Vec<Fold>,
    pub spectra: Spectra,
    pub measures: Measures,
    pub finished: Option<Finished>,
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
        let resampling = Resampling::new(design, &tallies[index], splitting);
        if entries[index].role == Role::StimulusCheck {
            resampling.over_stimuli()
        } else {
            resampling
        }
    };
    let score = |index| scores(&entries[index], dataset, protocol, &resampling(index));
    let mut models: Vec<Scores> = (0..entries.len()).into_par_iter().map(score).collect();
    let comparisons = comparisons(&models, |a, b| resampling(a).paired(&tallies[b]));

    let mut confounds = dataset.confounds();
    confounds.retain(|&confound| protocol.suffers_from(confound));
    if confounds.iter().any(|own| matches!(own, Confound::Session | Confound::Subject)) {
        models[0].p_ignoring_design = Some(resampling(0).p_ignoring_design());
    }
    // A confound could give all of a score, or hide it, so nothing can be said against chance.
    for (index, model) in models.iter_mut().enumerate().filter(|(_, model)| !model.leaks) {
        if !confounds.is_empty() || model.follows_the_clock() {
            model.interval = hull(model.interval, [resampling(index).chance(); 2]);
        }
    }
    let Circumstances { command, warnings, folds, spectra, measures, finished } = circumstances;
    let first = &models[0];
    let design = Design { trials: &dataset.trials, labels: &runs[0].labels };
    let mut artefacts = Default::default();
    if !first.leaks {
        let chance = resampling(0).chance();
        let mut bench =
            artefacts::Bench { design, classes: dataset.classes.len(), folds: &folds, splitting };
        // Where the stimuli give the score, any measure can recognise them too.
        let fails_on_new_stimuli =
            |own: &Scores| own.role == Role::StimulusCheck && own.interval[0] <= chance;
        let unseen = splitting
            .on_unseen_stimuli(design)
            .ok()
            .filter(|_| models.iter().any(fails_on_new_stimuli));
        bench.folds = unseen.as_deref().unwrap_or(&folds);
        let electrodes = &runs[0].arm.recipe.montage.electrodes;
        artefacts = artefacts::examine(bench, &spectra, electrodes, Claim::of(first, chance));
    }
    let unfamiliar = withholding(
        &entries[0],
        &folds,
        &dataset.trials,
        &measures,
        study.finished.as_ref(),
        |kept| resampling(0).score(kept),
    );
    // A finished model was trained on none of these folds.
    let has_learned = finished.is_none();
    let mut results = Results {
        format: FORMAT,
        protocol,
        leaks: first.leaks,
        scope: if protocol.tests_strangers() { Scope::Pooled } else { splitting.scope },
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
        shared_stimuli: if has_learned { shared_stimuli(&dataset.trials, &folds) } else { 0 },
        stimuli_tell_class: has_learned && splitting.can_learn_stimuli(design),
        finished,
        artefacts,
        unfamiliar,
        verdict: Vec::new(),
        command,
        seed: splitting.seed,
        version: env!("CARGO_PKG_VERSION").into(),
        data: Data {
            kind: dataset.kind.clone(),
            simulated: dataset.is_simulated(),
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

/// Each network against its baseline, and the first against each other one. No pair is tested twice.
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
        grouped_by(pairs, |&(a, b)| (a.min(b), a.max(b))).into_iter().map(compare).collect();
    let corrected = holm(&comparisons.iter().map(|comparison| comparison.p).collect::<Vec<_>>());
    for (comparison, p) in comparisons.iter_mut().zip(corrected) {
        comparison.p_corrected = p;
    }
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
    let Evidence { interval, p_above_chance, p_by_cluster } = resampling.evidence();

    Scores {
        name: entry.name.clone(),
        role: entry.role,
        protocol: protocol.of_role(entry.role),
        leaks: protocol == Protocol::Shuffled,
        calibrated,
        headline: Headline {
            spread: resampling.spread(),
            pooled_balanced_accuracy: Some(pooled.balanced_accuracy),
            one_class_subjects: resampling.left_out(),
        },
        metrics: Metrics { balanced_accuracy: resampling.score(&entry.tally()), ..pooled },
        interval,
        p_above_chance,
        p_by_cluster,
        p_ignoring_design: None,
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

/// The stimuli that some fold tests on one subject and trains on from another.
fn shared_stimuli(trials: &[Trial], folds: &[Fold]) -> usize {
    let mut shared = BTreeSet::new();
    let shown = |&trial: &usize| Some((trials[trial].stimulus.as_ref()?, &trials[trial].subject));
    for fold in folds {
        let tested: BTreeSet<_> = fold.test.iter().filter_map(shown).collect();
        let stimuli: BTreeSet<_> = tested.iter().map(|(stimulus, _)| *stimulus).collect();
        let others = fold.training.iter().filter_map(shown).filter(|own| !tested.contains(own));
        shared.extend(others.map(|(stimulus, _)| stimulus).filter(|own| stimuli.contains(own)));
    }
    shared.len()
}
