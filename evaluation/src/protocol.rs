//! How trials are divided into folds. Trials are divided before any window is cut, so every
//! network in a study meets the same folds.

use limbic_models::named_enum;
use limbic_recordings::Trial;
use limbic_trainer::{Corpus, Error, Result, WindowId, deal, grouped_by, random, shuffled};
use serde::Serialize;

const TRIAL_FOLDS: usize = 5;
const SHUFFLED_FOLDS: usize = 10;
const MAX_FOLDS: usize = 1000;

named_enum! {
    /// What is held out.
    Protocol {
        /// Whole trials, within each subject.
        Trials = "trials",
        /// Whole sessions, within each subject.
        Sessions = "sessions",
        /// Whole subjects.
        Subjects = "subjects",
        /// Windows, whose neighbours stay in training. It leaks.
        Shuffled = "shuffled",
    }
}

impl Protocol {
    /// Its name, with the warning that must go beside every score of a protocol that leaks.
    pub fn label(self) -> &'static str {
        if self == Self::Shuffled { "shuffled (leaks)" } else { self.name() }
    }
}

named_enum! {
    /// Whose trials one model is trained on. Under `subjects` it is always everyone's.
    Scope {
        /// One model for each subject.
        Subject = "subject",
        /// One model for each session of each subject.
        Session = "session",
        /// One model for all subjects.
        Pooled = "pooled",
    }
}

/// A protocol and its options.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Splitting {
    /// What is held out.
    pub protocol: Protocol,
    /// Whose trials one model sees.
    pub scope: Scope,
    /// The number of folds, if not the protocol's usual one.
    pub folds: Option<usize>,
    /// Decides which trial goes where.
    pub seed: u64,
}

/// One model's training and test data.
#[derive(Clone, Debug, Serialize)]
pub struct Fold {
    /// Under `shuffled`, these are the test trials too.
    pub training: Vec<usize>,
    pub test: Vec<usize>,
    /// Under `shuffled`: which share of the windows is tested, of how many, and the seed.
    share: Option<(usize, usize, u64)>,
}

impl Fold {
    fn holding_out(test: Vec<usize>, all: &[usize]) -> Self {
        Self {
            training: all.iter().filter(|trial| !test.contains(trial)).copied().collect(),
            test,
            share: None,
        }
    }

    /// The training and the test windows.
    pub fn windows(&self, corpus: &Corpus, labels: &[usize]) -> (Vec<WindowId>, Vec<WindowId>) {
        let test = corpus.scored(self.test.iter().copied());
        let Some((share, shares, seed)) = self.share else {
            return (corpus.all(self.training.iter().copied()), test);
        };
        let mut hands = deal(
            grouped_by(test, |window| labels[window.0]),
            shares,
            &mut random(seed, "windows", self.test[0]),
        );
        let (mut test, mut training) = (hands.remove(share), hands.concat());
        training.sort();
        test.sort();
        (training, test)
    }
}

fn classes_in(trials: &[usize], labels: &[usize]) -> Vec<Vec<usize>> {
    grouped_by(trials.iter().copied(), |&trial| labels[trial])
}

impl Splitting {
    /// The folds, and a warning if some subjects cannot be scored. A protocol that the data cannot
    /// support is refused, naming one that they can.
    pub fn folds(&self, trials: &[Trial], labels: &[usize]) -> Result<(Vec<Fold>, Option<String>)> {
        if self.folds.is_some_and(|folds| !(2..=MAX_FOLDS).contains(&folds)) {
            return Err(Error::Setting(format!("--folds must be from 2 to {MAX_FOLDS}")));
        }
        let folds = self.try_folds(trials, labels).map_err(|cause| {
            let other = |protocol: Protocol, scope: Scope| Self { protocol, scope, folds: None, ..*self }.try_folds(trials, labels).is_ok();
            let supported = [Protocol::Trials, Protocol::Subjects, Protocol::Sessions].into_iter().find(|&protocol| other(protocol, Scope::Subject));
            let fix = match supported {
                Some(protocol) if protocol == self.protocol => format!("Use --protocol {protocol} with fewer --folds"),
                Some(protocol) => format!("Use --protocol {protocol}"),
                None if other(Protocol::Trials, Scope::Pooled) => "Use --protocol trials --pooled".into(),
                None => "Record at least two trials of each class. Only --protocol shuffled --pooled runs on these, and it leaks".into(),
            };
            Error::Data(format!("the protocol `{}` cannot be used: {cause}. {fix}", self.protocol))
        })?;
        let untested =
            (0..trials.len()).filter(|trial| folds.iter().all(|fold| !fold.test.contains(trial)));
        let subjects: Vec<_> = grouped_by(untested, |&trial| &trials[trial].subject)
            .iter()
            .map(|own| trials[own[0]].subject.as_str())
            .collect();
        let warning = format!(
            "trials of the subjects {} are not scored: too few trials, classes or sessions would be left to train on",
            subjects.join(", ")
        );
        Ok((folds, (!subjects.is_empty()).then_some(warning)))
    }

    fn try_folds(
        &self,
        trials: &[Trial],
        labels: &[usize],
    ) -> std::result::Result<Vec<Fold>, String> {
        let everyone: Vec<usize> = (0..trials.len()).collect();
        let subjects = grouped_by(everyone.clone(), |&trial| &trials[trial].subject);
        let units = match (self.scope, self.protocol) {
            (Scope::Session, Protocol::Trials | Protocol::Shuffled) => {
                grouped_by(everyone.clone(), |&trial| {
                    (&trials[trial].subject, &trials[trial].session)
                })
            }
            (Scope::Pooled, _) => vec![everyone.clone()],
            _ => subjects.clone(),
        };
        let dealer = |unit: &[usize]| random(self.seed, "folds", unit[0]);
        let (mut folds, cause): (Vec<Fold>, _) = match self.protocol {
            Protocol::Trials => {
                let units: Vec<_> = units
                    .iter()
                    .filter(|unit| {
                        classes_in(unit, labels).iter().filter(|class| class.len() >= 2).count()
                            >= 2
                    })
                    .collect();
                if let Some(folds) = self.folds.filter(|&folds| {
                    !units.is_empty() && units.iter().all(|unit| unit.len() < folds)
                }) {
                    return Err(format!("{folds} folds need as many trials"));
                }
                let of_unit = |unit: &Vec<usize>| {
                    let commonest =
                        classes_in(unit, labels).iter().map(Vec::len).max().unwrap_or(0);
                    let mut strata =
                        grouped_by(unit.clone(), |&trial| (labels[trial], &trials[trial].subject));
                    strata.sort_by_key(|stratum| labels[stratum[0]]);
                    let hands = deal(
                        strata,
                        self.folds.unwrap_or(TRIAL_FOLDS.min(commonest)).min(unit.len()),
                        &mut dealer(unit),
                    );
                    hands.into_iter().map(|test| Fold::holding_out(test, unit)).collect::<Vec<_>>()
                };
                let folds: Vec<_> = units.iter().flat_map(|unit| of_unit(unit)).collect();
                // A subject with one trial of a class is scored on it without ever having learned it.
                let learned = |fold: &Fold| {
                    fold.test
                        .iter()
                        .filter(|&&test| {
                            fold.training.iter().any(|&other| labels[other] == labels[test])
                        })
                        .count()
                };
                let enough = 2 * folds.iter().map(learned).sum::<usize>() > trials.len();
                (
                    if enough { folds } else { Vec::new() },
                    "it needs two trials of each class from a subject, to train on one and test on another",
                )
            }
            Protocol::Sessions => {
                let of_unit = |unit: &Vec<usize>| {
                    grouped_by(unit.clone(), |&trial| &trials[trial].session)
                        .into_iter()
                        .map(|test| Fold::holding_out(test, unit))
                        .collect::<Vec<_>>()
                };
                (
                    units.iter().flat_map(of_unit).collect(),
                    "it needs a subject with two sessions, each of two classes",
                )
            }
            Protocol::Subjects => {
                let count = self.folds.unwrap_or(subjects.len());
                if count > subjects.len() && subjects.len() > 1 {
                    return Err(format!(
                        "{count} folds need as many subjects, and there are {}",
                        subjects.len()
                    ));
                }
                let hands = if count == subjects.len() {
                    subjects.into_iter().map(|own| vec![own]).collect()
                } else {
                    deal(vec![subjects], count, &mut dealer(&[0]))
                };
                let folds = hands
                    .iter()
                    .filter(|hand| !hand.is_empty())
                    .map(|hand| Fold::holding_out(hand.concat(), &everyone));
                (
                    folds.collect(),
                    "it needs two subjects, and two classes among those that are trained on",
                )
            }
            Protocol::Shuffled => {
                let count = self.folds.unwrap_or(SHUFFLED_FOLDS);
                let fold = |unit: &Vec<usize>, share| Fold {
                    training: unit.clone(),
                    test: unit.clone(),
                    share: Some((share, count, self.seed)),
                };
                (
                    units
                        .iter()
                        .flat_map(|unit| (0..count).map(move |share| fold(unit, share)))
                        .collect(),
                    "no subject has two classes",
                )
            }
        };
        folds.retain(|fold| classes_in(&fold.training, labels).len() >= 2);
        let tested: Vec<usize> = folds.iter().flat_map(|fold| fold.test.clone()).collect();
        if classes_in(&tested, labels).len() < 2 { Err(cause.into()) } else { Ok(folds) }
    }
}

/// Exchanges labels between whole trials, as if they said nothing about the signal.
///
/// They move within each subject. Where no subject has two classes, whole subjects exchange them.
pub struct Permuter<'a> {
    labels: &'a [usize],
    /// In each set, the groups of trials that exchange their labels.
    sets: Vec<Vec<Vec<usize>>>,
}

impl<'a> Permuter<'a> {
    /// `among` are the trials that take part.
    pub fn new(
        trials: &[Trial],
        labels: &'a [usize],
        among: impl IntoIterator<Item = usize>,
    ) -> Self {
        let subjects = grouped_by(among, |&trial| &trials[trial].subject);
        let sets = match subjects.iter().any(|own| classes_in(own, labels).len() > 1) {
            true => subjects
                .into_iter()
                .map(|own| own.into_iter().map(|trial| vec![trial]).collect())
                .collect(),
            false => vec![subjects],
        };
        Self { labels, sets }
    }

    pub fn draw(&self, seed: u64, number: usize) -> Vec<usize> {
        let (mut permuted, random) = (self.labels.to_vec(), &mut random(seed, "labels", number));
        for groups in &self.sets {
            let drawn =
                shuffled(groups.iter().map(|group| self.labels[group[0]]).collect(), random);
            groups
                .iter()
                .zip(drawn)
                .for_each(|(group, label)| group.iter().for_each(|&trial| permuted[trial] = label));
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
