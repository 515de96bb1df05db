//! Labels as they would be if they said nothing about the signal.

use limbic_recordings::{Design, grouped_by};
use limbic_trainer::{random, shuffled};

use crate::Protocol;

/// Exchanges labels between groups of trials, within each session.
///
/// Where no session has two classes, whole sessions or subjects exchange them, but only if the
/// protocol held those out: a model that has seen a session could have learned any label for it.
pub struct Permuter<'a> {
    labels: &'a [usize],
    /// In each set, the groups of trials that exchange their labels.
    sets: Vec<Vec<Vec<usize>>>,
    /// Each trial's stimulus, by number, where all the sets must exchange their labels alike.
    stimuli: Option<Vec<usize>>,
}

impl<'a> Permuter<'a> {
    /// Exchanges labels between single trials.
    pub fn of_trials(design: Design<'a>, among: &[usize], held_out: Protocol) -> Self {
        Self::of_groups(design, among.iter().map(|&trial| vec![trial]).collect(), held_out)
    }

    /// Each group is of one subject. Its trials of one class keep one label between them.
    pub fn of_groups(design: Design<'a>, groups: Vec<Vec<usize>>, held_out: Protocol) -> Self {
        let Design { trials, labels } = design;
        let is_mixed = |set: &Vec<Vec<usize>>| design.classes(&set.concat()).len() > 1;
        let merged = |sets: Vec<Vec<Vec<usize>>>| sets.iter().map(|set| set.concat()).collect();
        let groups = groups.iter().flat_map(|group| design.classes(group));
        let subjects = grouped_by(groups, |group| &trials[group[0]].subject);
        if held_out.tests_strangers() && !subjects.iter().any(is_mixed) {
            return Self { labels, sets: vec![merged(subjects)], stimuli: None };
        }
        let of_subject = |own: Vec<Vec<usize>>| {
            if own.iter().any(|group| design.sessions(group).len() > 1) {
                return vec![own];
            }
            let sessions = grouped_by(own, |group| &trials[group[0]].session);
            let unseen = held_out == Protocol::Sessions || held_out.tests_strangers();
            if unseen && !sessions.iter().any(is_mixed) { vec![merged(sessions)] } else { sessions }
        };
        Self { labels, sets: subjects.into_iter().flat_map(of_subject).collect(), stimuli: None }
    }

    /// Exchanges labels between stimuli, in the same way for every subject.
    pub fn of_stimuli(design: Design<'a>, among: &[usize]) -> Self {
        let mut numbers = vec![0; design.labels.len()];
        let mut groups = Vec::new();
        for (number, shown) in design.stimuli(among).iter().enumerate() {
            for &trial in shown {
                numbers[trial] = number;
            }
            groups.extend(design.subjects(shown).iter().flat_map(|own| design.classes(own)));
        }
        let sets = grouped_by(groups, |group| &design.trials[group[0]].subject);
        Self { labels: design.labels, sets, stimuli: Some(numbers) }
    }

    /// Exchanges labels between any two trials, as a test would that knew nothing of the design.
    pub fn ignoring_design(design: Design<'a>, among: &[usize]) -> Self {
        let mut sets = design.subjects(among);
        if sets.iter().all(|own| design.classes(own).len() == 1) {
            sets = vec![among.to_vec()];
        }
        let singly = |set: Vec<usize>| set.into_iter().map(|trial| vec![trial]).collect();
        Self { labels: design.labels, sets: sets.into_iter().map(singly).collect(), stimuli: None }
    }

    pub fn draw(&self, seed: u64, number: usize) -> Vec<usize> {
        let mut permuted = self.labels.to_vec();
        let random = &mut random(seed, "labels", number);
        let ranks = self.stimuli.as_ref().map(|stimuli| {
            let order = shuffled((0..stimuli.len()).collect::<Vec<_>>(), random);
            stimuli.iter().map(|&stimulus| order[stimulus]).collect::<Vec<_>>()
        });
        for groups in &self.sets {
            let mut donors: Vec<usize> = groups.iter().map(|group| group[0]).collect();
            match &ranks {
                Some(ranks) => donors.sort_by_key(|&trial| ranks[trial]),
                None => donors = shuffled(donors, random),
            }
            for (group, donor) in groups.iter().zip(donors) {
                for &trial in group {
                    permuted[trial] = self.labels[donor];
                }
            }
        }
        permuted
    }

    /// The first draw that does not merely rename the classes, where there is such a draw.
    pub fn draw_different(&self, seed: u64) -> Vec<usize> {
        let partition = |labels: &[usize]| grouped_by(0..labels.len(), |&trial| labels[trial]);
        let mut draws = (0..100).map(|number| self.draw(seed, number));
        draws
            .find(|drawn| partition(drawn) != partition(self.labels))
            .unwrap_or_else(|| self.draw(seed, 0))
    }
}
