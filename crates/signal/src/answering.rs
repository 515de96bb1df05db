//! From a window to its answer. The runtime, the firmware and the C library all pass every window
//! through [`judge`], so they withhold the same ones for the same reasons.

use crate::calibration::CalibrationState;
use crate::familiar::{Doubt, Verdict};
use crate::quality::magnitude;
use crate::{Bridged, Fault, Quality, Window};

/// A model, and the calibration that it may be under.
pub trait Classifier {
    /// How it can fail.
    type Error;

    /// Samples in each electrode's part of a window.
    fn samples(&self) -> usize;

    /// Writes a probability for each class.
    fn classify(&mut self, window: &[f32], probabilities: &mut [f32]) -> Result<(), Self::Error>;

    /// Where its calibration stands.
    fn calibration(&self) -> CalibrationState;

    /// Calibrates on the window that it has just classified.
    fn learn(&mut self, window: &[f32], probabilities: &[f32]) -> Result<(), Self::Error>;

    /// A fault of the whole stream, which no window shows by itself.
    fn stream_fault(&self) -> Option<Fault> {
        None
    }

    /// How a window compares with the model's range, if it has one.
    fn compare(&mut self, _window: &[f32]) -> Verdict {
        Verdict::Familiar
    }

    /// Whether a window outside that range goes without an answer.
    fn withholds_unfamiliar(&self) -> bool {
        true
    }

    /// What chooses the windows of its calibration, if it has a range.
    fn doubt(&mut self) -> Option<&mut Doubt> {
        None
    }
}

/// Decides whether a window is answered. If it gives [`Quality::Ok`], the answer is in
/// `probabilities`. The first reason to withhold it is the one that counts.
#[inline(always)]
pub fn judge<C: Classifier>(
    classifier: &mut C,
    window: Window<'_>,
    probabilities: &mut [f32],
) -> Result<Quality, C::Error> {
    let withheld = |fault| Quality::Spoiled { fault, electrode: 0 };
    if window.quality != Quality::Ok {
        return Ok(window.quality);
    }
    if let Some(fault) = classifier.stream_fault() {
        return Ok(withheld(fault));
    }
    let verdict = classifier.compare(window.values);
    let is_learning = classifier.calibration().is_learning();
    let is_passed_over =
        is_learning && classifier.doubt().is_some_and(|doubt| !doubt.trusts(verdict));
    // Calibration takes in a wearer who is merely unusual.
    let is_unfamiliar = if is_learning { !verdict.is_eeg() } else { verdict != Verdict::Familiar };
    if is_unfamiliar && classifier.withholds_unfamiliar() {
        return Ok(verdict.quality());
    }
    if is_passed_over {
        return Ok(withheld(Fault::Calibrating));
    }
    classifier.classify(window.values, probabilities)?;
    if !probabilities.iter().all(|probability| probability.is_finite()) {
        // Only values far beyond any EEG overflow a network.
        let electrode = place_of_largest(window.values) / classifier.samples();
        return Ok(Quality::Spoiled { fault: Fault::Railed, electrode });
    }
    if is_learning {
        classifier.learn(window.values, probabilities)?;
        return Ok(withheld(Fault::Calibrating));
    }
    Ok(Quality::Ok)
}

fn place_of_largest(values: &[f32]) -> usize {
    let largest = values.iter().enumerate().max_by_key(|(_, value)| magnitude(**value));
    largest.map_or(0, |(place, _)| place)
}

/// The answer for one window.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Row<'a> {
    /// Counts from 0. The window starts at `index * hop` seconds.
    pub index: u64,
    /// Whether the window could be classified.
    pub quality: Quality,
    /// What was filled in.
    pub bridged: Bridged,
    /// One for each class, or none if the answer is withheld.
    pub probabilities: &'a [f32],
}

impl<'a> Row<'a> {
    /// The row of a judged window. A withheld one keeps only its reason.
    #[doc(hidden)]
    #[inline]
    pub fn new(index: u64, quality: Quality, bridged: Bridged, probabilities: &'a [f32]) -> Self {
        if quality == Quality::Ok {
            Self { index, quality, bridged, probabilities }
        } else {
            Self { index, quality, bridged: Bridged::No, probabilities: &[] }
        }
    }
}

/// The index of the largest probability; the first, in a tie.
pub fn most_probable(probabilities: &[f32]) -> usize {
    let mut best = 0;
    for (class, probability) in probabilities.iter().enumerate() {
        if probability.total_cmp(&probabilities[best]).is_gt() {
            best = class;
        }
    }
    best
}
