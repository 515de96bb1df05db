//! How trials are divided into folds. Trials are divided before any window is cut, so every
//! network in a study meets the same folds.

use limbic_modelfile::setting::{FOLDS, POOLED, PROTOCOL, STIMULUS};
use limbic_models::named_enum;
use limbic_recordings::{Confound, Design, grouped_by};
use limbic_trainer::{Corpus, Dealer, Error, Result, WindowId, deal, random};
use serde::Serialize;

const TRIAL_FOLDS: usize = 5;
const SHUFFLED_FOLDS: usize = 10;
const MAX_FOLDS: usize = 1000;
/// Each group of subjects meets each group of stimuli, so the folds are the square of this.
const CROSSED_GROUPS: usize = 4;

named_enum! {
    /// What is held out.
    #[derive(Default)]
    Protocol {
        /// Whole trials, within each subject.
        #[default]
        Trials = "trials",
        /// Whole sessions, within each subject.
        Sessions = "sessions",
        /// Whole subjects.
        Subjects = "subjects",
        /// Windows, whose neighbours stay in training. It leaks.
        Shuffled = "shuffled",
/// Whole subjects, and at the same time the stimuli that they are tested on.
SubjectsStimuli = "subjects-stimuli",
    }
}

impl Protocol {
    /// Its name, with the warning that must go beside every score of a protocol that leaks.
    pub fn label(self) -> &'static str {
        if self == Self::Shuffled { "shuffled (leaks)" } else { self.name() }
    }

    /// Whether a model is tested on people whom it has never met.
    pub(crate) fn tests_strangers(self) -> bool {
        matches!(self, Self::Subjects | Self::SubjectsStimuli)
    }

    /// Whether a model could still score on the confound alone, with this held out.
    pub(crate) fn suffers_from(self, confound: Confound) -> bool {
        match confound {
            Confound::Time => true,
            Confound::TimeWithinSubject | Confound::Stimulus | Confound::Subject => {
                !self.tests_strangers()
            }
            Confound::Session | Confound::File => matches!(self, Self::Trials | Self::Shuffled),
        }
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
    /// Whether trials and subjects are dealt at random, and not in the order of recording.
    pub random: bool,
    /// For that, and for the resampling.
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
            Some(&mut random(seed, "windows", self.test[0])),
        );
        let (mut test, mut training) = (hands.remove(share), hands.concat());
        training.sort();
        test.sort();
        (training, test)
    }
}

/// Folds, or why there are none.
type Attempt = std::result::Result<Vec<Fold>, String>;

impl Splitting {
    /// The folds, and a warning if some subjects cannot be scored. A protocol that the data cannot
    /// support is refused, naming one that they can.
    pub fn folds(&self, design: Design<'_>) -> Result<(Vec<Fold>, Option<String>)> {
        if self.folds.is_some_and(|folds| !(2..=MAX_FOLDS).contains(&folds)) {
            return Err(Error::Setting(FOLDS, format!("{FOLDS} must be from 2 to {MAX_FOLDS}")));
        }
        let folds = self.try_folds(design).map_err(|cause| {
            let (protocol, fix) = (self.protocol, self.alternative(design));
            Error::Data(format!("the protocol `{protocol}` cannot be used: {cause}. {fix}"))
        })?;
        let mut tested = vec![false; design.trials.len()];
        folds.iter().flat_map(|fold| &fold.test).for_each(|&trial| tested[trial] = true);
        let untested: Vec<usize> = (0..tested.len()).filter(|&trial| !tested[trial]).collect();
        let subjects = design.subjects(&untested);
        let names: Vec<_> = subjects.iter().map(|own| &*design.trials[own[0]].subject).collect();
        let warning = format!(
            "trials of the subjects {} are not scored: too few trials, classes or sessions would be left to train on",
            names.join(", ")
        );
        Ok((folds, (!names.is_empty()).then_some(warning)))
    }

    fn alternative(&self, design: Design<'_>) -> String {
        let works = |protocol: Protocol, scope: Scope| {
            Self { protocol, scope, folds: None, ..*self }.try_folds(design).is_ok()
        };
        let supported = [Protocol::Trials, Protocol::Subjects, Protocol::Sessions]
            .into_iter()
            .find(|&protocol| works(protocol, Scope::Subject));
        match supported {
            Some(protocol) if protocol == self.protocol => {
                format!("Use {} with fewer {FOLDS}", PROTOCOL.to(protocol.name()))
            }
            Some(protocol) => format!("Use {}", PROTOCOL.to(protocol.name())),
            None if works(Protocol::Trials, Scope::Pooled) => {
                format!("Use {} {POOLED}", PROTOCOL.to("trials"))
            }
            None => format!(
                "Record at least two trials of each class. Only {protocol_shuffled} {POOLED} \
                     runs on these, and it leaks",
                protocol_shuffled = PROTOCOL.to("shuffled")
            ),
        }
    }

    fn try_folds(&self, design: Design<'_>) -> Attempt {
        let trials = design.trials;
        let everyone: Vec<usize> = (0..trials.len()).collect();
        // The trials that each set of models is trained and tested on.
        let pools = match (self.scope, self.protocol) {
            (Scope::Session, Protocol::Trials | Protocol::Shuffled) => {
                grouped_by(everyone.clone(), |&at| (&trials[at].subject, &trials[at].session))
            }
            (Scope::Pooled, _) => vec![everyone.clone()],
            _ => grouped_by(everyone.clone(), |&trial| &trials[trial].subject),
        };
        let dealer = Dealer { design, seed: self.random.then_some(self.seed) };
        let (mut folds, cause) = match self.protocol {
            Protocol::Trials => (
                self.of_trials(dealer, &pools)?,
                "it needs two trials of each class from a subject, to train on one and test on another",
            ),
            Protocol::Sessions => (
                pools.iter().flat_map(|pool| of_sessions(dealer, pool)).collect(),
                "it needs a subject with two sessions, each of two classes",
            ),
            Protocol::Subjects => (
                self.of_subjects(dealer, &everyone)?,
                "it needs two subjects, and two classes among those that are trained on",
            ),
            Protocol::Shuffled => (self.of_windows(&pools), "no subject has two classes"),
            Protocol::SubjectsStimuli => (
                self.on_unseen_stimuli(design)?,
                "it needs two subjects, and two stimuli of each class",
            ),
        };
        for fold in folds.iter_mut().filter(|fold| fold.share.is_none()) {
            fold.training = design.apart_from(std::mem::take(&mut fold.training), &fold.test);
        }
        folds.retain(|fold| design.classes(&fold.training).len() >= 2);
        let tested: Vec<usize> = folds.iter().flat_map(|fold| fold.test.clone()).collect();
        if design.classes(&tested).len() < 2 { Err(cause.into()) } else { Ok(folds) }
    }

    /// Whether its models learn from other people's trials of the stimuli that they are tested on,
    /// and could score by recognising those.
    pub(crate) fn can_learn_stimuli(&self, design: Design<'_>) -> bool {
        let mixes_people = match self.protocol {
            Protocol::Subjects => true,
            Protocol::Trials | Protocol::Sessions => self.scope == Scope::Pooled,
            Protocol::SubjectsStimuli | Protocol::Shuffled => false,
        };
        mixes_people && design.stimuli_tell_class()
    }

    /// Folds that hold out what the protocol does, and some of the stimuli from everyone.
    pub(crate) fn on_unseen_stimuli(&self, design: Design<'_>) -> Attempt {
        let everyone = Vec::from_iter(0..design.trials.len());
        if design.trials.iter().all(|trial| trial.stimulus.is_none()) {
            return Err(format!(
                "no trial names its stimulus. Give the column that does with {STIMULUS}, if there is one"
            ));
        }
        let dealer = Dealer { design, seed: self.random.then_some(self.seed) };
        let held = match self.protocol {
            Protocol::Subjects => dealer.subjects(&everyone, CROSSED_GROUPS),
            Protocol::SubjectsStimuli => {
                dealer.subjects(&everyone, self.folds.unwrap_or(CROSSED_GROUPS))
            }
            Protocol::Sessions => design.sessions(&everyone),
            Protocol::Trials | Protocol::Shuffled => Vec::new(),
        };
        let mut folds = Vec::new();
        for shown in dealer.stimuli(&everyone, CROSSED_GROUPS) {
            let whole = Fold::holding_out(shown, &everyone);
            if held.is_empty() {
                folds.push(whole);
                continue;
            }
            for group in &held {
                let mut fold = whole.clone();
                fold.training.retain(|trial| !group.contains(trial));
                fold.test.retain(|trial| group.contains(trial));
                folds.extend((!fold.test.is_empty()).then_some(fold));
            }
        }
        let classes = design.classes(&everyone).len();
        if folds.iter().any(|fold| design.classes(&fold.training).len() < classes) {
            return Err("without some of the stimuli and subjects, a class would have no trials to learn from".into());
        }
        Ok(folds)
    }

    fn of_trials(&self, dealer: Dealer<'_>, pools: &[Vec<usize>]) -> Attempt {
        let Design { trials, labels } = dealer.design;
        // Whether a design is blocked shows best in all of it.
        let whole = dealer.design.units(&pools.concat());
        let (mut folds, mut most_units) = (Vec::new(), 0);
        for pool in pools {
            let within = |unit: &Vec<usize>| -> Vec<usize> {
                unit.iter().copied().filter(|trial| pool.binary_search(trial).is_ok()).collect()
            };
            let units: Vec<_> = whole.iter().map(within).filter(|unit| !unit.is_empty()).collect();
            let usual = dealer.usual_folds(&units, TRIAL_FOLDS);
            if usual > 1 {
                most_units = most_units.max(units.len());
                let hands = dealer.trials(&units, self.folds.unwrap_or(usual).min(units.len()));
                folds.extend(hands.into_iter().map(|test| Fold::holding_out(test, pool)));
            }
        }
        if let Some(asked) = self.folds.filter(|&asked| !folds.is_empty() && most_units < asked) {
            return Err(format!(
                "{asked} folds need as many trials, or blocks or stimuli where it has those, and \
                 there are {most_units}"
            ));
        }
        // A subject with one trial of a class is scored on it without ever having learned it.
        let learned = |fold: &Fold| {
            let known =
                |test: &&usize| fold.training.iter().any(|&at| labels[at] == labels[**test]);
            fold.test.iter().filter(known).count()
        };
        let enough = 2 * folds.iter().map(learned).sum::<usize>() > trials.len();
        Ok(if enough { folds } else { Vec::new() })
    }

    fn of_subjects(&self, dealer: Dealer<'_>, everyone: &[usize]) -> Attempt {
        let subjects = dealer.design.subjects(everyone).len();
        let count = self.folds.unwrap_or(subjects);
        if count > subjects && subjects > 1 {
            return Err(format!("{count} folds need as many subjects, and there are {subjects}"));
        }
        let hands = dealer.subjects(everyone, count);
        Ok(hands.into_iter().map(|test| Fold::holding_out(test, everyone)).collect())
    }

    fn of_windows(&self, pools: &[Vec<usize>]) -> Vec<Fold> {
        let count = self.folds.unwrap_or(SHUFFLED_FOLDS);
        let fold = |pool: &Vec<usize>, share| Fold {
            training: pool.clone(),
            test: pool.clone(),
            share: Some((share, count, self.seed)),
        };
        pools.iter().flat_map(|pool| (0..count).map(move |share| fold(pool, share))).collect()
    }
}

/// Holds out each session. Where its stimuli recur in others, it is tested a few of them at a time,
/// by models that were trained without those.
fn of_sessions(dealer: Dealer<'_>, pool: &[usize]) -> Vec<Fold> {
    let trials = dealer.design.trials;
    let shown = |&trial: &usize| Some((&trials[trial].subject, trials[trial].stimulus.as_ref()?));
    let mut folds = Vec::new();
    for session in dealer.design.sessions(pool) {
        let whole = Fold::holding_out(session, pool);
        let without_stimuli_of = |test: Vec<usize>| {
            let tested: Vec<_> = test.iter().filter_map(shown).collect();
            let mut training = whole.training.clone();
            training.retain(|trial| shown(trial).is_none_or(|own| !tested.contains(&own)));
            Fold { training, test, share: None }
        };
        let recurs = without_stimuli_of(whole.test.clone()).training.len() < whole.training.len();
        let units = dealer.design.units(&whole.test);
        let parts = if recurs { dealer.usual_folds(&units, TRIAL_FOLDS) } else { 1 };
        let split: Vec<_> =
            dealer.trials(&units, parts).into_iter().map(without_stimuli_of).collect();
        let classes = |fold: &Fold| dealer.design.classes(&fold.training).len();
        // A class with a single stimulus can only be learned from it, and is reported as confounded.
        if split.iter().all(|fold| classes(fold) == classes(&whole)) {
            folds.extend(split);
        } else {
            folds.push(whole);
        }
    }
    folds
}
