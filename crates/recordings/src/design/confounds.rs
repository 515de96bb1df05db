//! What else a model could recognise in place of the class.

use std::collections::BTreeMap;
use std::fmt;

use limbic_modelfile::setting::PROTOCOL;
use serde::{Deserialize, Serialize};

use super::Design;
use crate::{Trial, grouped_by};

/// Sessions or files give the class away from this agreement on: 0 is by chance, and 1 is always.
const LEAST_AGREEMENT: f64 = 0.5;
/// An order is not counterbalanced once this share of the sessions has it.
const USUAL_ORDER: f64 = 0.8;

/// Something that goes with the class, by the design of the study.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Confound {
    /// Each subject has one class.
    Subject,
    /// A session's trials are mostly of one class.
    Session,
    /// A file's trials are mostly of one class.
    File,
    /// A subject met one stimulus for a class, several times.
    Stimulus,
    /// A class was recorded in one stretch, in the same order for everyone.
    Time,
    /// A class was recorded in one stretch, in an order that differs between subjects.
    TimeWithinSubject,
}

impl Confound {
    /// What goes with the class, in a word.
    pub fn name(self) -> &'static str {
        match self {
            Self::Subject => "subject",
            Self::Session => "session",
            Self::File => "file",
            Self::Stimulus => "stimulus",
            Self::Time | Self::TimeWithinSubject => "time",
        }
    }
}

impl fmt::Display for Confound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (subjects, sessions) = (PROTOCOL.to("subjects"), PROTOCOL.to("sessions"));
        match self {
            Self::Subject => write!(
                f,
                "class is confounded with subject: each has one class, so recognising the person \
                 is enough. Score it with {subjects}"
            ),
            Self::Session => write!(
                f,
                "class is confounded with session: a session holds mostly one class, so \
                 recognising the day's fit of the electrodes is enough. Record every class in \
                 each session, or hold whole ones out with {sessions} or subjects"
            ),
            Self::File => f.write_str(
                "class is confounded with file: a file's trials are mostly of one class, so \
                 recognising the recording is enough. Record the classes in turns within a file",
            ),
            Self::Stimulus => f.write_str(
                "class is confounded with stimulus: a class has only one, repeated, so \
                 recognising that stimulus is enough. Use several stimuli for each class",
            ),
            Self::Time => f.write_str(
                "class is confounded with time: a class was recorded in one stretch, always in \
                 the same order, so drift or tiredness can pass for it. Record the classes in \
                 rounds; if they were, list the trials in the order of recording",
            ),
            Self::TimeWithinSubject => write!(
                f,
                "class is confounded with time within each subject: a class was recorded in one \
                 stretch, so drift can pass for it. The order differs between subjects, so score \
                 it with {subjects}"
            ),
        }
    }
}

impl Design<'_> {
    /// What the design confounds with the class.
    pub fn confounds(&self) -> Vec<Confound> {
        let everyone: Vec<usize> = (0..self.trials.len()).collect();
        let mut subjects = self.subjects(&everyone);
        subjects.retain(|own| self.classes(own).len() > 1);
        if subjects.is_empty() {
            let several = self.classes(&everyone).len() > 1;
            return several.then_some(Confound::Subject).into_iter().collect();
        }
        let gives_away =
            |key: fn(&Trial) -> String| self.agreement(&subjects, key) >= LEAST_AGREEMENT;
        let by_session = gives_away(|trial| trial.session.clone());
        let by_file = !by_session && gives_away(|trial| trial.path.to_string_lossy().into_owned());
        let found = [
            by_session.then_some(Confound::Session),
            by_file.then_some(Confound::File),
            most(&subjects, |own| self.repeats_one_stimulus(own)).then_some(Confound::Stimulus),
            self.time(&subjects, self.is_blocked(&everyone)),
        ];
        found.into_iter().flatten().collect()
    }

    /// How much more often a trial shares its class with the others of its group than with the
    /// rest of its subject's, as a share of the most that it could.
    fn agreement(&self, subjects: &[Vec<usize>], key: fn(&Trial) -> String) -> f64 {
        let alike = |group: &[usize]| -> f64 {
            let pairs = self.classes(group).iter().map(|c| c.len() * (c.len() - 1)).sum::<usize>();
            pairs as f64 / (group.len() * (group.len() - 1)) as f64
        };
        let (mut sum, mut count) = (0.0, 0);
        for own in subjects {
            let expected = alike(own);
            count += own.len();
            for group in grouped_by(own.iter().copied(), |&trial| key(&self.trials[trial])) {
                if group.len() > 1 {
                    sum += group.len() as f64 * (alike(&group) - expected) / (1.0 - expected);
                }
            }
        }
        sum / count as f64
    }

    fn repeats_one_stimulus(&self, own: &[usize]) -> bool {
        self.classes(own).iter().any(|class| {
            let first = &self.trials[class[0]].stimulus;
            let same = class.iter().all(|&trial| self.trials[trial].stimulus == *first);
            class.len() > 1 && first.is_some() && same
        })
    }

    fn time(&self, subjects: &[Vec<usize>], blocked: bool) -> Option<Confound> {
        if self.trials.iter().any(|trial| !trial.timed) {
            return None;
        }
        let in_one_stretch = |span: &Vec<usize>| {
            let runs = grouped_by(self.runs(span), |run| self.labels[run[0]]);
            let single = runs.iter().filter(|of_class| of_class.len() == 1).count();
            single == runs.len() || (blocked && single > 0)
        };
        let confounded = |own: &Vec<usize>| {
            let spans = self.spans(own);
            most(&spans, in_one_stretch) && self.share_an_order(&spans)
        };
        let all: Vec<_> = subjects.iter().flat_map(|own| self.spans(own)).collect();
        most(subjects, confounded).then(|| match self.share_an_order(&all) {
            true => Confound::Time,
            false => Confound::TimeWithinSubject,
        })
    }

    /// The stretches of a subject's time within which classes are compared: each session that has
    /// several, or else all the sessions in a row.
    pub fn spans(&self, own: &[usize]) -> Vec<Vec<usize>> {
        let mut mixed = self.sessions(own);
        mixed.retain(|session| self.classes(session).len() > 1);
        if mixed.is_empty() { vec![own.to_vec()] } else { mixed }
    }

    /// Whether most pairs of classes begin in the same order throughout.
    fn share_an_order(&self, spans: &[Vec<usize>]) -> bool {
        let mut counts = BTreeMap::<[usize; 2], [usize; 2]>::new();
        for span in spans {
            let order: Vec<usize> =
                self.classes(span).iter().map(|class| self.labels[class[0]]).collect();
            for (place, &early) in order.iter().enumerate() {
                for &late in &order[place + 1..] {
                    let pair = [early.min(late), early.max(late)];
                    counts.entry(pair).or_default()[usize::from(early < late)] += 1;
                }
            }
        }
        let usual: usize = counts.values().map(|&[a, b]| a.max(b)).sum();
        usual as f64 >= USUAL_ORDER * counts.values().flatten().sum::<usize>() as f64
    }
}

fn most(groups: &[Vec<usize>], holds: impl Fn(&Vec<usize>) -> bool) -> bool {
    2 * groups.iter().filter(|group| holds(group)).count() > groups.len()
}
