//! Finds the best symmetric set of each size, from a fold's training windows alone.
//!
//! A set grows by a mirrored pair or by a midline electrode. Each candidate is judged by
//! cross-validation inside the training windows.

use limbic_modelfile::setting::{BUDGET, POOLED, PROTOCOL};
use limbic_signal::{Electrode, Side};
use limbic_trainer::{Error, InnerFolds, Job, Result, WindowId};

use crate::answers::Outcome;

/// Enough to rank candidates, at a fifth of the usual cost.
const QUICK_STEPS: usize = 60;
const QUICK_RATE_FACTOR: f64 = 3.0;

/// The mirrored pairs and the midline electrodes, by index.
fn symmetric_groups(electrodes: &[Electrode]) -> Vec<Vec<usize>> {
    let group = |(index, electrode): (usize, &Electrode)| match electrode.side() {
        Side::Midline => Some(vec![index]),
        Side::Left => {
            Some(vec![index, electrodes.iter().position(|other| other.mirrors(electrode))?])
        }
        Side::Right => None,
    };
    electrodes.iter().enumerate().filter_map(group).collect()
}

/// One outcome for each size up to `budget` that a symmetric set can have, the largest first.
pub fn outcomes(job: &Job<'_>, budget: usize, test: &[WindowId]) -> Result<Vec<Outcome>> {
    let electrodes = &job.corpus.spec.electrodes;
    let InnerFolds { folds, .. } = job.inner_folds().ok_or_else(|| {
        Error::Data(format!("a training fold has too few trials to compare electrodes on. Use {POOLED}, or {protocol_subjects}", protocol_subjects = PROTOCOL.to("subjects")))
    })?;
    let groups = symmetric_groups(electrodes);
    let mut best: Vec<Option<Vec<usize>>> = vec![Some(Vec::new())];
    for size in 1..=budget.min(electrodes.len()) {
        let grown = |group: &Vec<usize>| {
            let smaller = best[size.checked_sub(group.len())?]
                .as_ref()
                .filter(|set| !set.contains(&group[0]))?;
            let mut set = [smaller.as_slice(), group].concat();
            set.sort_unstable();
            Some(set)
        };
        let judged = groups
            .iter()
            .filter_map(grown)
            .map(|set| Ok((merit(job, &set, &folds)?, set)))
            .collect::<Result<Vec<_>>>()?;
        best.push(judged.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, set)| set));
    }
    let outcome = |set: Vec<usize>| {
        let corpus = job.corpus.with_electrodes(&set);
        let answers = Job { corpus: &corpus, ..*job }.fit()?.answers(&corpus, test, job.device);
        let variant = format!("best {}", set.len());
        Ok(Outcome {
            chosen: set.iter().map(|&index| electrodes[index].to_string()).collect(),
            ..Outcome::new(&variant, job.corpus, test, answers)
        })
    };
    let outcomes =
        best.into_iter().skip(1).rev().flatten().map(outcome).collect::<Result<Vec<_>>>()?;
    if outcomes.is_empty() {
        return Err(Error::Data(format!(
            "no mirrored pair or midline electrode fits a budget of {budget}. Raise {BUDGET}"
        )));
    }
    Ok(outcomes)
}

/// The class-balanced mean probability of the true class, which is less noisy than accuracy.
fn merit(job: &Job<'_>, set: &[usize], folds: &[[Vec<WindowId>; 2]]) -> Result<f64> {
    let mut corpus = job.corpus.with_electrodes(set);
    corpus.recipe.learning_rate *= QUICK_RATE_FACTOR;
    corpus.recipe.epochs = Some((QUICK_STEPS * corpus.recipe.batch).div_ceil(folds[0][0].len()));
    let mut sums = vec![[0.0; 2]; corpus.classes.len()];
    for [training, test] in folds {
        let fitted = Job { corpus: &corpus, windows: training, ..*job }.fit_plain()?;
        for (window, answer) in test.iter().zip(fitted.answers(&corpus, test, job.device)) {
            let class = job.labels[window.0];
            sums[class] = [sums[class][0] + f64::from(answer[class]), sums[class][1] + 1.0];
        }
    }
    Ok(sums.iter().map(|[sum, count]| sum / count.max(1.0)).sum())
}
