//! Intervals and tests. Windows of one trial are nearly copies of each other, so everything here
//! resamples whole trials or subjects.

use limbic_modelfile::most_probable;
use limbic_recordings::Trial;
use limbic_trainer::{grouped_by, random};
use rand::RngExt;

use crate::Protocol;
use crate::fold::Answer;
use crate::protocol::Permuter;

const DRAWS: usize = 4000;
/// With fewer subjects, no paired test over them could reach p < 0.05.
pub const LEAST_SUBJECTS: usize = 6;

/// How often one model predicted each class in each trial.
pub struct Tally<'a> {
    counts: Vec<Vec<usize>>,
    labels: &'a [usize],
}

impl<'a> Tally<'a> {
    pub fn new<'b>(
        labels: &'a [usize],
        classes: usize,
        answers: impl IntoIterator<Item = &'b Answer>,
    ) -> Self {
        let mut counts = vec![vec![0; classes]; labels.len()];
        answers
            .into_iter()
            .for_each(|answer| counts[answer.trial][most_probable(&answer.probabilities)] += 1);
        Self { counts, labels }
    }

    fn windows(&self, trial: usize) -> f64 {
        self.counts[trial].iter().sum::<usize>() as f64
    }

    fn scored(&self) -> Vec<usize> {
        (0..self.counts.len()).filter(|&trial| self.windows(trial) > 0.0).collect()
    }

    /// The balanced accuracy over these trials, which may repeat.
    fn score(&self, trials: &[usize], labels: &[usize]) -> f64 {
        let mut sums = vec![[0.0; 2]; self.counts[0].len()];
        for &trial in trials {
            let [right, all] = &mut sums[labels[trial]];
            (*right, *all) =
                (*right + self.counts[trial][labels[trial]] as f64, *all + self.windows(trial));
        }
        let recalls: Vec<f64> =
            sums.iter().filter(|[_, all]| *all > 0.0).map(|[right, all]| right / all).collect();
        recalls.iter().sum::<f64>() / recalls.len().max(1) as f64
    }
}

/// The units that are resampled: subjects where the protocol or their number allows, else trials.
pub struct Resampling<'a> {
    trials: &'a [Trial],
    by_subject: bool,
    seed: u64,
}

impl<'a> Resampling<'a> {
    pub fn new(trials: &'a [Trial], protocol: Protocol, seed: u64) -> Self {
        let subjects = grouped_by(trials, |trial| &trial.subject).len();
        Self {
            trials,
            by_subject: protocol == Protocol::Subjects || subjects >= LEAST_SUBJECTS,
            seed,
        }
    }

    pub fn unit(&self) -> &'static str {
        if self.by_subject { "subjects" } else { "trials" }
    }

    fn units(&self, trials: Vec<usize>) -> Vec<Vec<usize>> {
        grouped_by(trials, |&trial| {
            (&self.trials[trial].subject, (!self.by_subject).then_some(trial))
        })
    }

    /// The 95% percentile bootstrap interval of `statistic`. Trials are drawn within their class.
    fn bootstrap(&self, tally: &Tally<'_>, statistic: impl Fn(&[usize]) -> f64) -> [f64; 2] {
        let strata = grouped_by(self.units(tally.scored()), |unit| {
            (!self.by_subject).then_some(tally.labels[unit[0]])
        });
        let random = &mut random(self.seed, "bootstrap", 0);
        let mut draw = || {
            let mut drawn = Vec::new();
            for stratum in &strata {
                stratum
                    .iter()
                    .for_each(|_| drawn.extend(&stratum[random.random_range(0..stratum.len())]));
            }
            statistic(&drawn)
        };
        let mut values: Vec<f64> = (0..DRAWS).map(|_| draw()).collect();
        values.sort_by(f64::total_cmp);
        [values[DRAWS / 40], values[DRAWS - 1 - DRAWS / 40]]
    }

    /// The 95% interval of the balanced accuracy.
    pub fn interval(&self, tally: &Tally<'_>) -> [f64; 2] {
        self.bootstrap(tally, |trials| tally.score(trials, tally.labels))
    }

    /// How often the same answers would score as well against labels permuted across trials.
    pub fn p_above_chance(&self, tally: &Tally<'_>) -> f64 {
        let scored = tally.scored();
        let (permuter, observed) = (
            Permuter::new(self.trials, tally.labels, scored.clone()),
            tally.score(&scored, tally.labels),
        );
        p_value(
            (0..DRAWS).map(|number| tally.score(&scored, &permuter.draw(self.seed, number))),
            observed,
        )
    }

    /// The 95% interval of `a`'s balanced accuracy less `b`'s, and the two-sided p of a paired
    /// test that flips the sign of each unit's share of that difference.
    pub fn paired(&self, a: &Tally<'_>, b: &Tally<'_>) -> ([f64; 2], f64) {
        let interval =
            self.bootstrap(a, |trials| a.score(trials, a.labels) - b.score(trials, b.labels));
        let both: Vec<usize> =
            a.scored().into_iter().filter(|&trial| b.windows(trial) > 0.0).collect();
        let mut class_windows = vec![0.0; a.counts[0].len()];
        both.iter().for_each(|&trial| class_windows[a.labels[trial]] += a.windows(trial));
        let share = |&trial: &usize| {
            let recall = |tally: &Tally<'_>| {
                tally.counts[trial][a.labels[trial]] as f64 / tally.windows(trial)
            };
            (recall(a) - recall(b)) * a.windows(trial) / class_windows[a.labels[trial]]
        };
        let shares: Vec<f64> =
            self.units(both).iter().map(|unit| unit.iter().map(share).sum()).collect();
        let random = &mut random(self.seed, "signs", 0);
        let flipped = (0..DRAWS).map(|_| {
            shares
                .iter()
                .map(|&share| if random.random() { share } else { -share })
                .sum::<f64>()
                .abs()
        });
        (interval, p_value(flipped, shares.iter().sum::<f64>().abs()))
    }
}

fn p_value(draws: impl Iterator<Item = f64>, observed: f64) -> f64 {
    (1 + draws.filter(|&draw| draw >= observed - 1e-12).count()) as f64 / (1 + DRAWS) as f64
}

/// Holm's correction for making all these tests at once.
pub fn holm(p_values: &[f64]) -> Vec<f64> {
    let raised = |p: f64| p * p_values.iter().filter(|&&other| other >= p).count() as f64;
    let corrected = |&p: &f64| {
        p_values
            .iter()
            .filter(|&&other| other <= p)
            .map(|&other| raised(other))
            .fold(0.0, f64::max)
            .min(1.0)
    };
    p_values.iter().map(corrected).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn holm_matches_a_worked_example() {
        let corrected = super::holm(&[0.01, 0.04, 0.03, 0.005]);
        for (ours, by_hand) in corrected.iter().zip([0.03, 0.06, 0.06, 0.02]) {
            assert!((ours - by_hand).abs() < 1e-12, "{corrected:?}");
        }
    }
}
