//! Intervals and tests. Windows of one trial are nearly copies of each other, so everything here
//! resamples whole trials or subjects.

use std::collections::BTreeMap;

use limbic_recordings::{Design, grouped_by};
use limbic_trainer::{Averaging, Recalls, Tally, random};
use rand::RngExt;

use crate::intervals::{Null, hull, of_subset_means};
use crate::permutation::Permuter;
use crate::{Protocol, Resampled, Scope, Splitting};

const DRAWS: usize = 4000;
/// With fewer subjects, no paired test over them could reach p < 0.05.
pub const LEAST_SUBJECTS: usize = 6;
/// The interval of a score that has nothing to resample.
pub const ANY_SCORE: [f64; 2] = [0.0, 1.0];

pub const SIGNIFICANCE: f64 = 0.05;
/// Where one fold's test data train another's model, luck counts in both, and a score varies up to
/// twice as much as a test with fixed answers allows for.
pub const SIGNIFICANCE_OF_SHARED_FOLDS: f64 = 0.02;

/// The p below which a score counts as above chance.
pub fn significance(protocol: Protocol, scope: Scope, unit: Resampled) -> f64 {
    let has_own_models = scope != Scope::Pooled && !protocol.tests_strangers();
    if protocol == Protocol::Shuffled || (has_own_models && unit == Resampled::Subjects) {
        SIGNIFICANCE
    } else {
        SIGNIFICANCE_OF_SHARED_FOLDS
    }
}

/// How sure it is that a score lies above chance. The interval leaves chance out only if both tests do.
pub struct Evidence {
    pub interval: [f64; 2],
    /// How often the same answers would score as well against labels permuted across trials.
    pub p_above_chance: f64,
    /// The same, with the trials of a block or of a stimulus kept together, if there are any such.
    pub p_by_cluster: Option<f64>,
}

/// One model's scored trials, and how they are resampled: by subject where the protocol or their
/// number allows or where no trial has a second of its kind, and otherwise by what a fold holds out whole.
pub struct Resampling<'a> {
    design: Design<'a>,
    tally: &'a Tally,
    /// The scored trials of each subject.
    subjects: Vec<Vec<usize>>,
    averaging: Averaging,
    protocol: Protocol,
    scope: Scope,
    /// Whether everyone's trials of one stimulus are a single piece of evidence.
    by_stimulus: bool,
    seed: u64,
}

impl<'a> Resampling<'a> {
    pub fn new(design: Design<'a>, tally: &'a Tally, splitting: Splitting) -> Self {
        let Splitting { protocol, scope, seed, .. } = splitting;
        let subjects = design.subjects(&tally.scored());
        let recalls = recalls(tally, &subjects, design.labels);
        let averaging = Averaging::new(protocol.tests_strangers(), &recalls);
        // Each subject's own model is tested on stimuli that it has not met, too. If those happen to
        // resemble others of their class, they do so for everyone, and that luck counts only once.
        let has_own_models =
            scope != Scope::Pooled && matches!(protocol, Protocol::Trials | Protocol::Sessions);
        let are_unseen =
            protocol == Protocol::SubjectsStimuli || (has_own_models && subjects.len() > 1);
        let by_stimulus = are_unseen && design.stimuli_tell_class();
        Self { design, tally, subjects, averaging, protocol, scope, by_stimulus, seed }
    }

    /// For answers to stimuli that their models had not met.
    pub fn over_stimuli(self) -> Self {
        Self { by_stimulus: true, ..self }
    }

    fn by_subject(&self) -> bool {
        let subjects = self.counted().count();
        self.protocol.tests_strangers()
            || subjects >= LEAST_SUBJECTS
            || (subjects > 1 && !self.repeats_a_class())
    }

    /// Whether some subject has two trials of one class. Otherwise every draw of trials is the same.
    fn repeats_a_class(&self) -> bool {
        self.counted().any(|own| self.design.classes(own).iter().any(|class| class.len() > 1))
    }

    pub fn unit(&self) -> Resampled {
        if self.by_stimulus {
            Resampled::SubjectsAndStimuli
        } else if self.by_subject() {
            Resampled::Subjects
        } else {
            Resampled::Trials
        }
    }

    /// The trials of each subject who counts in the score.
    fn counted(&self) -> impl Iterator<Item = &Vec<usize>> {
        self.subjects.iter().filter(|own| self.counts(own))
    }

    fn counts(&self, own: &[usize]) -> bool {
        self.averaging == Averaging::OverClasses || self.design.classes(own).len() > 1
    }

    /// The subjects who were scored on one class alone, and so do not count.
    pub fn left_out(&self) -> Vec<String> {
        let others = self.subjects.iter().filter(|own| !self.counts(own));
        others.map(|own| self.design.trials[own[0]].subject.clone()).collect()
    }

    fn mean(&self, tally: &Tally, subjects: &[Vec<usize>], labels: &[usize]) -> f64 {
        self.averaging.mean(&recalls(tally, subjects, labels))
    }

    /// The headline score of these answers, or of others to the same windows.
    pub fn score(&self, tally: &Tally) -> f64 {
        self.mean(tally, &self.subjects, self.design.labels)
    }

    pub fn chance(&self) -> f64 {
        self.averaging.chance(&recalls(self.tally, &self.subjects, self.design.labels))
    }

    /// The standard deviation of the subjects' own scores, if there are several.
    pub fn spread(&self) -> Option<f64> {
        let own = |trials: &Vec<usize>| {
            Averaging::OverClasses.mean(&[self.tally.recalls(trials, self.design.labels)])
        };
        let scores: Vec<f64> = self.counted().map(own).collect();
        let mean = scores.iter().sum::<f64>() / scores.len() as f64;
        let squares: f64 = scores.iter().map(|score| (score - mean).powi(2)).sum();
        (scores.len() > 1).then(|| (squares / (scores.len() - 1) as f64).sqrt())
    }

    /// The 95% percentile bootstrap interval of the score, if the trials can vary.
    fn bootstrap(&self) -> Option<[f64; 2]> {
        let Design { trials, labels } = self.design;
        let (subjects, by_subject) = (self.counted().collect::<Vec<_>>(), self.by_subject());
        if !by_subject && !self.repeats_a_class() {
            return None;
        }
        let units = self.design.units(&self.tally.scored());
        let strata: Vec<_> = grouped_by(&units, |unit| &trials[unit[0]].subject)
            .into_iter()
            .map(|own| grouped_by(own, |unit| labels[unit[0]]))
            .collect();
        // Where each subject has one class, a draw must not lose a class.
        let kinds = grouped_by(subjects, |own| {
            (self.design.classes(own).len() == 1).then_some(labels[own[0]])
        });
        let random = &mut random(self.seed, "bootstrap", 0);
        let mut pick = |from: &[&'_ Vec<usize>]| -> Vec<Vec<usize>> {
            from.iter().map(|_| from[random.random_range(0..from.len())].clone()).collect()
        };
        let mut draw = || {
            let mut drawn = Vec::new();
            if by_subject {
                drawn.extend(kinds.iter().flat_map(|kind| pick(kind)));
            } else {
                for own in &strata {
                    drawn.push(own.iter().flat_map(|class| pick(class)).flatten().collect());
                }
            }
            self.mean(self.tally, &drawn, labels)
        };
        let mut values: Vec<f64> = (0..DRAWS).map(|_| draw()).collect();
        values.sort_by(f64::total_cmp);
        Some([values[DRAWS / 40], values[DRAWS - 1 - DRAWS / 40]])
    }

    fn null(&self, permuter: &Permuter<'_>) -> Null {
        let draw =
            |number| self.mean(self.tally, &self.subjects, &permuter.draw(self.seed, number));
        Null::new((0..DRAWS).map(draw))
    }

    fn significance(&self) -> f64 {
        significance(self.protocol, self.scope, self.unit())
    }

    /// The p of a permutation test that knows nothing of sessions and subjects.
    pub fn p_ignoring_design(&self) -> f64 {
        self.null(&Permuter::ignoring_design(self.design, &self.tally.scored()))
            .p(self.score(self.tally))
    }

    /// The bootstrap shows how subjects differ, and is too narrow for a few trials. So it is widened
    /// to hold the interval of each permutation test.
    pub fn evidence(&self) -> Evidence {
        let (score, chance) = (self.score(self.tally), self.chance());
        let scored = self.tally.scored();
        let of_trials = self.null(&Permuter::of_trials(self.design, &scored, self.protocol));
        let mut interval = self.bootstrap().unwrap_or(ANY_SCORE);
        interval = hull(interval, of_trials.interval(score, chance, self.significance()));

        let clusters = self.design.clusters(&scored);
        let mut tests = Vec::new();
        if clusters.len() < scored.len() {
            tests.push((Permuter::of_groups(self.design, clusters, self.protocol), SIGNIFICANCE));
        }
        if self.by_stimulus {
            tests.push((Permuter::of_stimuli(self.design, &scored), self.significance()));
        }
        let mut p_by_cluster = None;
        for (permuter, significance) in tests {
            let null = self.null(&permuter);
            interval = hull(interval, null.interval(score, chance, significance));
            p_by_cluster = Some(null.p(score).max(p_by_cluster.unwrap_or(0.0)));
        }
        Evidence { interval, p_above_chance: of_trials.p(score), p_by_cluster }
    }

    /// The 95% interval of this score less `other`'s, and the two-sided p of a paired test that
    /// flips the sign of each unit's share of that difference.
    pub fn paired(&self, other: &Tally) -> ([f64; 2], f64) {
        let (ours, labels) = (self.tally, self.design.labels);

        let weights = self.averaging.weights(&recalls(ours, &self.subjects, labels));
        let mut parts = vec![Part::default(); labels.len()];
        for (own, weights) in self.subjects.iter().zip(weights) {
            let both: Vec<usize> =
                own.iter().copied().filter(|&trial| other.windows(trial) > 0.0).collect();
            for class in self.design.classes(&both) {
                let label = labels[class[0]];
                let windows: f64 = class.iter().map(|&trial| ours.windows(trial)).sum();
                for trial in class {
                    let lead = ours.share(trial, label) - other.share(trial, label);
                    let weight = weights[label] * ours.windows(trial) / windows;
                    parts[trial] = Part { weight, weighted_lead: weight * lead };
                }
            }
        }
        let scored = ours.scored();
        let units =
            if self.by_subject() { self.subjects.clone() } else { self.design.units(&scored) };
        let (interval, p) = self.flip_signs(&parts, &units);
        if !self.by_stimulus {
            return (interval, p);
        }
        let (of_stimuli, p_of_stimuli) = self.flip_signs(&parts, &self.design.stimuli(&scored));
        (hull(interval, of_stimuli), p.max(p_of_stimuli))
    }

    fn flip_signs(&self, parts: &[Part], units: &[Vec<usize>]) -> ([f64; 2], f64) {
        let units: Vec<Part> =
            units.iter().map(|unit| Part::sum(unit.iter().map(|&trial| &parts[trial]))).collect();
        let random = &mut random(self.seed, "signs", 0);
        let mut subset_mean = || {
            let flipped = Part::sum(units.iter().filter(|_| random.random()));
            (flipped.weight > 0.0).then(|| flipped.weighted_lead / flipped.weight)
        };
        of_subset_means(&Vec::from_iter((0..DRAWS).map(|_| subset_mean())))
    }

    /// How well the answers tell apart two trials whose classes came in the unusual order, where
    /// 0.5 is chance. Drift alone can score above chance only in the usual order.
    pub fn against_the_clock(&self) -> Option<f64> {
        let Design { trials, labels } = self.design;
        if trials.iter().any(|trial| !trial.timed) {
            return None;
        }
        let spans: Vec<_> = self.subjects.iter().flat_map(|own| self.design.spans(own)).collect();
        // For each ordered pair of classes: how many pairs of trials, and their summed lead.
        let pairs_in = |span: &Vec<usize>| {
            let mut pairs = BTreeMap::<[usize; 2], [f64; 2]>::new();
            let mut seen = BTreeMap::<usize, Vec<usize>>::new();
            for &late in span {
                for (&class, earlier) in seen.iter().filter(|(class, _)| **class != labels[late]) {
                    let tilt = |trial| {
                        self.tally.share(trial, class) - self.tally.share(trial, labels[late])
                    };
                    let [count, lead] = pairs.entry([class, labels[late]]).or_default();
                    *count += earlier.len() as f64;
                    *lead += earlier.iter().map(|&early| tilt(early) - tilt(late)).sum::<f64>();
                }
                seen.entry(labels[late]).or_default().push(late);
            }
            pairs
        };
        let pairs: Vec<_> = spans.iter().map(pairs_in).collect();
        let lead_in = |own: &BTreeMap<[usize; 2], [f64; 2]>| {
            // A model of strangers can only learn the order that they have in common.
            let everyone = self.protocol.tests_strangers();
            let known = if everyone { &pairs[..] } else { std::slice::from_ref(own) };
            let times = |pair: [usize; 2]| -> f64 {
                known.iter().filter_map(|span| span.get(&pair)).map(|[count, _]| count).sum()
            };
            let unusual = own.iter().filter(|([a, b], _)| times([*a, *b]) <= times([*b, *a]));
            let [count, lead] =
                unusual.fold([0.0; 2], |[a, b], (_, [count, lead])| [a + count, b + lead]);
            (count > 0.0).then(|| lead / count)
        };
        let leads: Vec<f64> = pairs.iter().filter_map(lead_in).collect();
        (!leads.is_empty()).then(|| 0.5 + leads.iter().sum::<f64>() / (4 * leads.len()) as f64)
    }
}

/// What some trials add to the difference between two scores.
#[derive(Clone, Copy, Default)]
struct Part {
    weight: f64,
    weighted_lead: f64,
}

impl Part {
    fn sum<'a>(parts: impl Iterator<Item = &'a Self>) -> Self {
        let mut sum = Self::default();
        for part in parts {
            sum.weight += part.weight;
            sum.weighted_lead += part.weighted_lead;
        }
        sum
    }
}

fn recalls(tally: &Tally, subjects: &[Vec<usize>], labels: &[usize]) -> Vec<Recalls> {
    subjects.iter().map(|own| tally.recalls(own, labels)).collect()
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
