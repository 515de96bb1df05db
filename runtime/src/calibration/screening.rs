//! Keeps what is not EEG out of a calibration.

use limbic_modelfile::{Card, Familiar};
use limbic_signal::calibration::CalibrationRule;

use super::Wearer;
use crate::Error;
use crate::familiar::{Measurer, starting_range};

/// In a long recording of noise, a few windows pass by chance. One in this many must.
const LEAST_ONE_IN: usize = 10;

/// A range refuses up to one in this many windows of its own training signal.
const STRAY_ONE_IN: usize = 50;

pub struct Screened<'a> {
    /// With only the windows to calibrate on.
    pub wearer: Wearer<'a>,
    /// The card's range, with those taken in.
    pub familiar: Option<Familiar>,
}

/// Gives `None` where there is no range to judge by, or no measure to judge.
pub fn screen<'a>(card: &Card, wearer: &Wearer<'a>) -> Result<Option<Screened<'a>>, Error> {
    let Some(measures) = &wearer.measures else { return Ok(None) };
    let Some(start) = starting_range(card) else { return Ok(None) };
    assert_eq!(measures.len(), wearer.windows.len(), "each window has one measure");
    let (places, refused) = start.trusted(measures);

    let least = CalibrationRule::of(card.windowing(card.rate)).least_windows();
    let classes = wearer.classes.as_ref().map(|classes| pick(classes, &places));
    let loses_a_class = (wearer.classes.iter().zip(&classes))
        .any(|(all, kept)| all.iter().any(|class| !kept.contains(class)));
    let is_too_little = loses_a_class || places.len() < least.max(measures.len() / LEAST_ONE_IN);
    if is_too_little && let Some(reason) = refused.reason(card) {
        return Err(Error::NotEeg { reason });
    }

    let familiar = start.take_in(&Measurer::of(card), &pick(measures, &places));
    // So few are chance, and say nothing against the recording. They still widen no range.
    let are_strays = refused.windows() * STRAY_ONE_IN <= measures.len();
    let (windows, classes) = match are_strays {
        true => (wearer.windows.clone(), wearer.classes.clone()),
        false => (pick(&wearer.windows, &places), classes),
    };
    let wearer = Wearer { stage: wearer.stage, windows, classes, measures: None };
    Ok(Some(Screened { wearer, familiar }))
}

fn pick<T: Copy>(all: &[T], places: &[usize]) -> Vec<T> {
    places.iter().map(|&place| all[place]).collect()
}
