//! The answer for one window.

use std::fmt::Display;
use std::ops::Range;

use limbic_modelfile::Card;
use limbic_signal::answering::{Row, most_probable};
use limbic_signal::{Bridged, Quality};

/// The answer for one window.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// Seconds from the stream's first frame to the window's start.
    pub start: f64,
    /// Seconds from the stream's first frame to the window's end.
    pub end: f64,
    /// One for each class of the model, or none if the answer is withheld.
    pub probabilities: Vec<f32>,
    /// Why the answer is withheld, if it is.
    pub quality: Quality,
    /// Whether the answer rests on samples that were filled in.
    pub bridged: Bridged,
}

impl Prediction {
    /// The answer for the window with this index, counted from 0.
    pub fn new(card: &Card, index: u64, quality: Quality, probabilities: Vec<f32>) -> Self {
        let Range { start, end } = card.windowing(card.rate).seconds_of(index);
        Self { start, end, probabilities, quality, bridged: Bridged::No }
    }

    pub(crate) fn of_row(card: &Card, row: Row<'_>) -> Self {
        let Row { index, quality, bridged, probabilities, .. } = row;
        Self { bridged, ..Self::new(card, index, quality, probabilities.to_vec()) }
    }

    /// The index of the most probable class, unless the answer is withheld.
    pub fn class(&self) -> Option<usize> {
        (!self.probabilities.is_empty()).then(|| most_probable(&self.probabilities))
    }

    /// The text of the `quality` column, such as `ok`, `bridged:TP9` or `flat:T7`.
    pub fn describe<'a>(&self, card: &'a Card) -> impl Display + use<'a> {
        self.bridged.describe(self.quality, &card.electrodes)
    }
}
