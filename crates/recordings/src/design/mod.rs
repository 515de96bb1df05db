//! A study's design: the order of its trials, and which of them resemble each other for a reason
//! other than their class.

mod confounds;

use std::collections::BTreeMap;

pub use confounds::Confound;

use crate::{Dataset, Trial, grouped_by};

/// How many standard deviations more neighbours of one class than a random order gives.
const BLOCKED_DEVIATIONS: f64 = 2.0;
/// The share of the way from chance to full agreement, from which a stimulus tells its class.
const TELLING_AGREEMENT: f64 = 0.05;

/// Trials under one labelling. Its methods take and give indices of trials.
#[derive(Clone, Copy)]
pub struct Design<'a> {
    /// Every trial of the data set.
    pub trials: &'a [Trial],
    /// Each trial's class.
    pub labels: &'a [usize],
}

/// Trials that share one of these belong together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Tie<'a> {
    Stimulus(&'a str),
    /// A block, by its first trial.
    Block(usize),
}

impl<'a> Design<'a> {
    /// Each subject's trials, in the order of recording.
    pub fn subjects(&self, among: &[usize]) -> Vec<Vec<usize>> {
        let mut ordered = among.to_vec();
        ordered.sort_by_key(|&trial| self.trials[trial].order);
        grouped_by(ordered, |&trial| &self.trials[trial].subject)
    }

    /// The trials of each session among one subject's.
    pub fn sessions(&self, own: &[usize]) -> Vec<Vec<usize>> {
        grouped_by(own.iter().copied(), |&trial| &self.trials[trial].session)
    }

    /// The trials of each class.
    pub fn classes(&self, among: &[usize]) -> Vec<Vec<usize>> {
        grouped_by(among.iter().copied(), |&trial| self.labels[trial])
    }

    /// The trials of each stimulus, over all subjects. A trial that names none is a group of its own.
    pub fn stimuli(&self, among: &[usize]) -> Vec<Vec<usize>> {
        grouped_by(among.iter().copied(), |&trial| {
            self.trials[trial].stimulus.as_ref().ok_or(trial)
        })
    }

    /// The class that most of these trials have.
    pub fn commonest_class(&self, among: &[usize]) -> usize {
        self.classes(among)
            .iter()
            .max_by_key(|class| class.len())
            .map_or(0, |class| self.labels[class[0]])
    }

    /// Whether two people's trials of one stimulus share their class more often than any two do.
    /// Recognising a stimulus then gives its class away.
    pub fn stimuli_tell_class(&self) -> bool {
        let pairs_of_strangers = |group: &[usize]| {
            let subjects = grouped_by(group, |&&trial| &self.trials[trial].subject);
            (group.len().pow(2) - subjects.iter().map(|own| own.len().pow(2)).sum::<usize>()) as f64
        };
        let share_alike = |groups: &[Vec<usize>]| {
            let alike: f64 = groups
                .iter()
                .flat_map(|group| self.classes(group))
                .map(|class| pairs_of_strangers(&class))
                .sum();
            alike / groups.iter().map(|group| pairs_of_strangers(group)).sum::<f64>()
        };
        let everyone = Vec::from_iter(0..self.trials.len());
        let within = share_alike(&self.stimuli(&everyone));
        let overall = share_alike(&[everyone]);
        within - overall > TELLING_AGREEMENT * (1.0 - overall)
    }

    /// The `training` trials that share no signal with a `test` trial.
    pub fn apart_from(&self, mut training: Vec<usize>, test: &[usize]) -> Vec<usize> {
        training.retain(|&trial| {
            let own = &self.trials[trial];
            own.cut_from.is_none() || !test.iter().any(|&held| own.overlaps(&self.trials[held]))
        });
        training
    }

    /// Groups of one subject's trials that are no independent evidence: those of one stimulus,
    /// and in a blocked design those of one block. They come in the order of recording.
    pub fn clusters(&self, among: &[usize]) -> Vec<Vec<usize>> {
        let blocked = self.is_blocked(among);
        let of_subject = |own: &Vec<usize>| joined(own, &self.ties(own, blocked));
        self.subjects(among).iter().flat_map(of_subject).collect()
    }

    /// What a fold holds out whole: the [clusters](Self::clusters), except where a subject would
    /// then have only one of some class, and so could not both learn it and be tested on it.
    pub fn units(&self, among: &[usize]) -> Vec<Vec<usize>> {
        let blocked = self.is_blocked(among);
        let of_subject = |own: &Vec<usize>| {
            let mut ties = self.ties(own, blocked);
            let choices: [fn(&Tie<'_>) -> bool; 4] = [
                |_| true,
                |tie| matches!(tie, Tie::Stimulus(_)),
                |tie| matches!(tie, Tie::Block(_)),
                |_| false,
            ];
            for class in self.classes(own) {
                let (theirs, others): (Vec<_>, Vec<_>) =
                    ties.into_iter().partition(|&(at, _)| self.labels[at] == self.labels[class[0]]);
                let mut options = choices.iter().map(|keeps| {
                    theirs.iter().filter(|(_, tie)| keeps(tie)).copied().collect::<Vec<_>>()
                });
                let kept = options.find(|kept| joined(&class, kept).len() > 1);
                // A single trial stays with its stimulus, which another class may share.
                ties = [others, kept.unwrap_or(theirs)].concat();
            }
            joined(own, &ties)
        };
        self.subjects(among).iter().flat_map(of_subject).collect()
    }

    fn ties(&self, own: &[usize], blocked: bool) -> Vec<(usize, Tie<'a>)> {
        let trials = self.trials;
        let stimulus =
            |&trial: &usize| Some((trial, Tie::Stimulus(trials[trial].stimulus.as_deref()?)));
        let mut ties: Vec<_> = own.iter().filter_map(stimulus).collect();
        for session in self.sessions(own).iter().filter(|_| blocked) {
            for run in self.runs(session) {
                ties.extend(run.iter().map(|&trial| (trial, Tie::Block(run[0]))));
            }
        }
        ties
    }

    /// The stretches of one class in these ordered trials.
    fn runs<'t>(&self, ordered: &'t [usize]) -> Vec<&'t [usize]> {
        ordered.chunk_by(|&a, &b| self.labels[a] == self.labels[b]).collect()
    }

    /// Whether trials of one class follow each other by design: every trial has such a neighbour,
    /// or a runs test over all the sessions finds too many that do.
    fn is_blocked(&self, among: &[usize]) -> bool {
        if among.iter().any(|&trial| !self.trials[trial].timed) {
            return false;
        }
        let (mut excess, mut variance, mut lone) = (0.0, 0.0, false);
        for session in self.subjects(among).iter().flat_map(|own| self.sessions(own)) {
            let runs = self.runs(&session);
            lone |= runs.iter().any(|run| run.len() == 1);
            let n = session.len() as f64;
            let sizes: Vec<f64> = self.classes(&session).iter().map(|c| c.len() as f64).collect();
            if sizes.len() > 1 {
                let pairs: f64 = sizes.iter().map(|k| k * (k - 1.0)).sum();
                let triples: f64 = sizes.iter().map(|k| k * (k - 1.0) * (k - 2.0)).sum();
                excess += n - runs.len() as f64 - pairs / n;
                variance += (pairs * (n - 3.0 + pairs / n) - 2.0 * triples) / (n * (n - 1.0));
            }
        }
        !lone || excess > BLOCKED_DEVIATIONS * variance.max(0.0).sqrt() + 1e-9
    }
}

/// The groups that ties make of `trials`, in the order of each one's first.
fn joined(trials: &[usize], ties: &[(usize, Tie<'_>)]) -> Vec<Vec<usize>> {
    let mut parents = BTreeMap::new();
    let root = |parents: &BTreeMap<usize, usize>, mut trial: usize| {
        while let Some(&parent) = parents.get(&trial) {
            trial = parent;
        }
        trial
    };
    for tied in grouped_by(ties, |(_, tie)| *tie) {
        for (trial, _) in &tied[1..] {
            let (first, other) = (root(&parents, tied[0].0), root(&parents, *trial));
            if first != other {
                parents.insert(other, first);
            }
        }
    }
    grouped_by(trials.iter().copied(), |&trial| root(&parents, trial))
}

impl Dataset {
    /// What its design confounds with the class.
    pub fn confounds(&self) -> Vec<Confound> {
        Design { trials: &self.trials, labels: &self.labels() }.confounds()
    }
}
