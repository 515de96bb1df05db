//! The headline score: balanced accuracy within each subject, and then its mean.
//!
//! Pooled over subjects, it would count knowing each one's commonest class as skill.

use limbic_recordings::{Design, grouped_by};

/// One subject's share of right answers in each class that they were scored on.
pub type Recalls = Vec<Option<f64>>;

/// How subjects' recalls become one score. The two agree where everyone has every class.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Averaging {
    /// The mean of the subjects' balanced accuracies. One with a single class has none.
    OverSubjects,
    /// Each class's mean recall over the subjects who have it, and then the mean over classes.
    OverClasses,
}

impl Averaging {
    /// A model cannot know which classes a stranger has, so there every subject can count.
    pub fn new(strangers: bool, subjects: &[Recalls]) -> Self {
        let comparable = subjects.iter().any(|recalls| present(recalls) > 1);
        if comparable && !strangers { Self::OverSubjects } else { Self::OverClasses }
    }

    /// The weight of each recall in the score.
    pub fn weights(self, subjects: &[Recalls]) -> Vec<Vec<f64>> {
        let having = |class: usize| subjects.iter().filter(|own| own[class].is_some()).count();
        let having: Vec<usize> = (0..subjects.first().map_or(0, Vec::len)).map(having).collect();
        let classes = having.iter().filter(|&&count| count > 0).count();
        let comparable = subjects.iter().filter(|own| present(own) > 1).count();
        let of_subject = |own: &Recalls| {
            let weight = |class: usize| match self {
                _ if own[class].is_none() => 0.0,
                Self::OverSubjects if present(own) < 2 => 0.0,
                Self::OverSubjects => 1.0 / (comparable * present(own)) as f64,
                Self::OverClasses => 1.0 / (classes * having[class]) as f64,
            };
            (0..own.len()).map(weight).collect()
        };
        subjects.iter().map(of_subject).collect()
    }

    /// The score.
    pub fn mean(self, subjects: &[Recalls]) -> f64 {
        let weights = self.weights(subjects);
        let pairs = subjects.iter().flatten().zip(weights.iter().flatten());
        pairs.map(|(recall, weight)| recall.unwrap_or(0.0) * weight).sum()
    }

    /// What a model scores that ignores the signal.
    pub fn chance(self, subjects: &[Recalls]) -> f64 {
        let classes = (0..subjects.first().map_or(0, Vec::len))
            .filter(|&class| subjects.iter().any(|own| own[class].is_some()))
            .count();
        let shares: Vec<usize> = subjects.iter().map(present).filter(|&count| count > 1).collect();
        if self == Self::OverClasses || shares.iter().all(|&count| count == classes) {
            return 1.0 / classes.max(1) as f64;
        }
        shares.iter().map(|&count| 1.0 / count as f64).sum::<f64>() / shares.len() as f64
    }
}

fn present(recalls: &Recalls) -> usize {
    recalls.iter().flatten().count()
}

/// How often a model predicted each class in each trial.
#[derive(Clone, Debug)]
pub struct Tally {
    counts: Vec<Vec<usize>>,
}

impl Tally {
    /// From each window's trial and predicted class.
    pub fn new(
        trials: usize,
        classes: usize,
        answers: impl IntoIterator<Item = (usize, usize)>,
    ) -> Self {
        let mut counts = vec![vec![0; classes]; trials];
        answers.into_iter().for_each(|(trial, class)| counts[trial][class] += 1);
        Self { counts }
    }

    /// The trial's answered windows.
    pub fn windows(&self, trial: usize) -> f64 {
        self.counts[trial].iter().sum::<usize>() as f64
    }

    /// The share of them that got this class.
    pub fn share(&self, trial: usize, class: usize) -> f64 {
        self.counts[trial][class] as f64 / self.windows(trial).max(1.0)
    }

    /// The trials that have an answer.
    pub fn scored(&self) -> Vec<usize> {
        (0..self.counts.len()).filter(|&trial| self.windows(trial) > 0.0).collect()
    }

    /// The recalls over these trials, which may repeat.
    pub fn recalls(&self, trials: &[usize], labels: &[usize]) -> Recalls {
        let mut sums = vec![[0.0; 2]; self.counts[0].len()];
        for &trial in trials {
            let [right, all] = &mut sums[labels[trial]];
            *right += self.counts[trial][labels[trial]] as f64;
            *all += self.windows(trial);
        }
        sums.into_iter().map(|[right, all]| (all > 0.0).then(|| right / all)).collect()
    }

    /// The headline score and its chance level.
    pub fn headline(&self, design: Design<'_>, strangers: bool) -> [f64; 2] {
        let subjects = grouped_by(self.scored(), |&trial| &design.trials[trial].subject);
        let recalls: Vec<_> = subjects.iter().map(|own| self.recalls(own, design.labels)).collect();
        let averaging = Averaging::new(strangers, &recalls);
        [averaging.mean(&recalls), averaging.chance(&recalls)]
    }
}

#[cfg(test)]
mod tests {
    use super::Averaging::*;

    #[test]
    fn favouring_each_subjects_commonest_class_scores_chance() {
        let subjects =
            [vec![Some(1.0), Some(0.0)], vec![Some(0.0), Some(1.0)], vec![Some(1.0), None]];
        assert_eq!((OverSubjects.mean(&subjects), OverSubjects.chance(&subjects)), (0.5, 0.5));
    }

    #[test]
    fn a_constant_answer_scores_chance_whichever_classes_strangers_have() {
        let subjects = [
            vec![Some(1.0), Some(0.0), None],
            vec![Some(1.0), None, Some(0.0)],
            vec![Some(1.0), None, None],
        ];
        assert!((OverClasses.mean(&subjects) - OverClasses.chance(&subjects)).abs() < 1e-12);
        assert_eq!((OverSubjects.mean(&subjects), OverSubjects.chance(&subjects)), (0.5, 0.5));
    }
}
