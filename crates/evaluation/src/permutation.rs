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
        if held_out == Protocol::Subjects && !subjects.iter().any(is_mixed) {
            return Self { labels, sets: vec![merged(subjects)] };
        }
        let of_subject = |own: Vec<Vec<usize>>| {
            if own.iter().any(|group| design.sessions(group).len() > 1) {
                return vec![own];
            }
            let sessions = grouped_by(own, |group| &trials[group[0]].session);
            let unseen = matches!(held_out, Protocol::Sessions | Protocol::Subjects);
            if unseen && !sessions.iter().any(is_mixed) { vec![merged(sessions)] } else { sessions }
        };
        Self { labels, sets: subjects.into_iter().flat_map(of_subject).collect() }
    }

    pub fn draw(&self, seed: u64, number: usize) -> Vec<usize> {
        let (mut permuted, random) = (self.labels.to_vec(), &mut random(seed, "labels", number));
        for groups in &self.sets {
            let drawn =
                shuffled(groups.iter().map(|group| self.labels[group[0]]).collect(), random);
            for (group, label) in groups.iter().zip(drawn) {
                group.iter().for_each(|&trial| permuted[trial] = label);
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
