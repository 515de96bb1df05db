//! How many of the scored windows a worn model would withhold as unfamiliar.

use limbic_modelfile::{Card, most_probable};
use limbic_recordings::Trial;
use limbic_trainer::{Measures, Tally};
use rayon::prelude::*;

use crate::answers::Entry;
use crate::protocol::Fold;
use crate::results::Withholding;

/// Each fold learns its own range, as training would. A `finished` model has its own, or none.
pub fn withholding(
    entry: &Entry<'_>,
    folds: &[Fold],
    trials: &[Trial],
    measures: &Measures,
    finished: Option<&Card>,
    score: impl Fn(&Tally) -> f64,
) -> Option<Withholding> {
    if finished.is_some_and(|card| card.familiar.as_ref().is_none_or(|own| own.range().is_none())) {
        return None;
    }
    let kept = entry.outcomes.par_iter().flat_map_iter(|(fold, outcome)| {
        let range = match finished {
            Some(card) => card.familiar.clone(),
            None => measures.learn(trials, &folds[*fold].training),
        };
        let answers = outcome.answers.iter();
        answers.filter(move |own| {
            range.as_ref().is_none_or(|range| measures.admits(range, own.trial, own.start))
        })
    });
    let kept: Vec<_> = kept.collect();
    let balanced_accuracy = kept.first().map(|first| {
        let classes = kept.iter().map(|own| (own.trial, most_probable(&own.probabilities)));
        score(&Tally::new(trials.len(), first.probabilities.len(), classes))
    });
    Some(Withholding {
        share: 1.0 - kept.len() as f64 / entry.answers().count() as f64,
        balanced_accuracy,
    })
}
