//! What a guided session asks of the wearer.

use std::collections::HashSet;

use limbic_modelfile::setting::{BASELINE, CLASSES, RATING, SESSION, STIMULI, SUBJECT, Setting};
use limbic_recordings::trial_column;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;

use super::Stimulus;
use super::names::{class_problem, name_problem};
use crate::error::{Result, unusable};

/// The settings of `limbic record`. Lengths are in seconds.
#[derive(Clone, Debug)]
pub struct Plan {
    /// What is cued.
    pub classes: Vec<String>,
    /// What is presented in their trials. Without any, the cue is the class's name.
    pub stimuli: Vec<Stimulus>,
    /// The trials of each class.
    pub trials: usize,
    /// A trial's length.
    pub length: f64,
    /// The rest before each trial.
    pub rest: f64,
    /// The still period at the start, or 0 for none.
    pub baseline: f64,
    /// What the wearer rates from 1 to 9 after each trial.
    pub ratings: Vec<String>,
    /// Decides the order.
    pub seed: u64,
    /// Who wears the headset. It is needed once a folder has several.
    pub subject: Option<String>,
    /// By default, the subject's next number.
    pub session: Option<String>,
}

impl Plan {
    /// A random seed that is short enough to type again.
    pub fn new_seed() -> u64 {
        rand::random::<u16>().into()
    }

    pub(super) fn check(&self) -> Result<()> {
        check_names(CLASSES, &self.classes)?;
        check_names(RATING, &self.ratings)?;
        check_names(SUBJECT, self.subject.as_slice())?;
        check_names(SESSION, self.session.as_slice())?;
        for name in &self.classes {
            if let Some(problem) = class_problem(name) {
                return Err(unusable(CLASSES, format!("\"{name}\" {problem}")));
            }
        }
        let reserved = |name: &&String| trial_column(name).is_some();
        if let Some(name) = self.ratings.iter().find(reserved) {
            let problem = format!(
                "\"{name}\" has its own meaning in trials.csv; choose a name such as valence"
            );
            return Err(unusable(RATING, problem));
        }
        if self.baseline > 0.0 && self.baseline < 1.0 {
            return Err(unusable(
                BASELINE,
                "is averaged by whole seconds; give 1 or more, or 0 for none",
            ));
        }
        if self.classes.len() < 2 && self.ratings.is_empty() || self.classes.is_empty() {
            let problem = format!(
                "one class teaches a model nothing; give two, such as calm,excited, or add {RATING}"
            );
            let setting = if self.stimuli.is_empty() { CLASSES } else { STIMULI };
            return Err(unusable(setting, problem));
        }
        Ok(())
    }

    /// The class of each trial. Every round holds each class once, so that time is no clue to
    /// the class, and a session that is cut short is still balanced.
    ///
    /// With it comes its stimulus. A class goes through all of its own before any comes again.
    pub(super) fn order(&self) -> Vec<(&str, Option<&Stimulus>)> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let mut order: Vec<usize> = (0..self.trials).flat_map(|_| 0..self.classes.len()).collect();
        order.chunks_mut(self.classes.len()).for_each(|round| round.shuffle(&mut random));
        let mut unused = vec![Vec::new(); self.classes.len()];
        let trial = |index: usize| {
            let (class, unused) = (self.classes[index].as_str(), &mut unused[index]);
            if unused.is_empty() {
                unused.extend(self.stimuli.iter().filter(|stimulus| stimulus.class == class));
                unused.shuffle(&mut random);
            }
            (class, unused.pop())
        };
        order.into_iter().map(trial).collect()
    }

    /// How long the session takes, without ratings and pauses.
    pub fn seconds(&self) -> f64 {
        self.baseline + (self.trials * self.classes.len()) as f64 * (self.rest + self.length)
    }
}

fn check_names(setting: Setting, names: &[String]) -> Result<()> {
    let mut seen = HashSet::new();
    for name in names {
        let repeated = || "is given twice; give each name once".to_owned();
        let is_repeated = !seen.insert(name.to_lowercase());
        if let Some(problem) = name_problem(name).or_else(|| is_repeated.then(repeated)) {
            return Err(unusable(setting, format!("\"{name}\" {problem}")));
        }
    }
    Ok(())
}
