//! Splits inside the training windows. They follow the rules of the outer ones.

use limbic_recordings::grouped_by;

use crate::{Dealer, Job, WindowId, random, shuffled, spread};

pub const FOLDS: usize = 4;
/// With fewer trials of a class, holding one out costs more than early stopping saves.
const LEAST_TRIALS_FOR_VALIDATION: usize = 8;
/// The folds hold this many values of features at most, within these numbers of windows.
const MAX_VALUES: usize = 1 << 24;
const WINDOWS: [usize; 2] = [1024, 4096];

/// Cross-validation for the networks that are cheap to fit again.
pub struct InnerFolds {
    /// Whether whole subjects are held out, and not whole trials.
    pub by_subject: bool,
    /// Each fold's training and test windows.
    pub folds: Vec<[Vec<WindowId>; 2]>,
}

/// The trials that these windows are of.
pub fn trials_of(windows: &[WindowId]) -> Vec<usize> {
    grouped_by(windows, |window| window.0).into_iter().map(|own| own[0].0).collect()
}

impl<'a> Job<'a> {
    pub(crate) fn dealer(&self) -> Dealer<'a> {
        let recipe = &self.corpus.recipe;
        Dealer { design: self.design(), seed: (!recipe.ordered_folds).then_some(recipe.seed) }
    }

    /// The most windows that a fit inside the training data takes.
    pub(crate) fn inner_windows(&self) -> usize {
        (MAX_VALUES / self.corpus.spec.features()).clamp(WINDOWS[0], WINDOWS[1])
    }

    /// Folds of whole subjects where there are enough, else of whole trials. There are none if
    /// some fold would leave a class out of training.
    pub fn inner_folds(&self) -> Option<InnerFolds> {
        let (windows, dealer) = (spread(self.windows, self.inner_windows()), self.dealer());
        let trials = trials_of(&windows);
        let classes = dealer.design.classes(&trials).len();
        let folds = |by_subject: bool, hands: Vec<Vec<usize>>| {
            let fold = |held: &Vec<usize>| {
                let [training, test] = self.holding_out(&windows, held);
                let whole = dealer.design.classes(&trials_of(&training)).len() == classes;
                whole.then_some([training, test])
            };
            Some(InnerFolds { by_subject, folds: hands.iter().map(fold).collect::<Option<_>>()? })
        };
        let enough = dealer.design.subjects(&trials).len() >= FOLDS;
        enough.then(|| folds(true, dealer.subjects(&trials, FOLDS))).flatten().or_else(|| {
            let units = dealer.design.units(&trials);
            folds(false, dealer.trials(&units, dealer.usual_folds(&units, FOLDS)))
        })
    }

    /// The windows that share no signal with these trials, and those inside them.
    pub(crate) fn holding_out(&self, windows: &[WindowId], trials: &[usize]) -> [Vec<WindowId>; 2] {
        let mut is_held = vec![false; self.labels.len()];
        for &trial in trials {
            is_held[trial] = true;
        }
        let (inside, mut outside): (Vec<_>, Vec<WindowId>) =
            windows.iter().partition(|window| is_held[window.0]);
        let mut apart = self.design().apart_from(trials_of(&outside), trials);
        apart.sort_unstable();
        outside.retain(|window| apart.binary_search(&window.0).is_ok());
        [outside, inside]
    }

    /// The windows for gradients, and those of the whole trials that are held out to stop early.
    pub(crate) fn split(&self) -> [Vec<WindowId>; 2] {
        let [training, mut validation] = self.holding_out(self.windows, &self.validation_trials());
        // Epochs that overlap widely can leave a class nothing to be learned from.
        let classes = |windows: &[WindowId]| self.design().classes(&trials_of(windows)).len();
        if classes(&training) < classes(self.windows) {
            return [self.windows.to_vec(), Vec::new()];
        }
        validation.retain(|&window| self.corpus.is_scored(window));
        [training, validation]
    }

    fn validation_trials(&self) -> Vec<usize> {
        let (recipe, dealer, trials) =
            (&self.corpus.recipe, self.dealer(), trials_of(self.windows));
        let classes = dealer.design.classes(&trials);
        let few = classes.iter().any(|trials| trials.len() < LEAST_TRIALS_FOR_VALIDATION);
        if few || recipe.validation == 0.0 {
            return Vec::new();
        }
        if !recipe.ordered_folds {
            let some = |(class, trials): (usize, Vec<usize>)| {
                let count = (trials.len() as f64 * recipe.validation).ceil() as usize;
                shuffled(trials, &mut random(recipe.seed, "validation", class))
                    .into_iter()
                    .take(count)
            };
            return classes.into_iter().enumerate().flat_map(some).collect();
        }
        let (units, wanted) =
            (dealer.design.units(&trials), recipe.validation.recip().round() as usize);
        // Subjects with too few trials for every hand take turns, but a lone subject cannot.
        let parts = match dealer.design.subjects(&trials).len() {
            1 => dealer.usual_folds(&units, wanted),
            _ => wanted.min(units.len()),
        };
        let divides = |held: &Vec<usize>| {
            let inside = |class: &Vec<usize>| {
                class.iter().filter(|at| held.binary_search(at).is_ok()).count()
            };
            classes.iter().all(|class| (1..class.len()).contains(&inside(class)))
        };
        let hands = dealer.trials(&units, parts);
        hands.into_iter().find(divides).unwrap_or_default()
    }
}
