//! Re-centres `wearable` on a wearer, a window at a time, in the same way on a host and a headset.
//!
//! The centre is the mean tangent vector under the wearer's whitener, which is only known at the
//! end. So a few windows are kept, to measure how far the new whitener moves the mean that all of
//! them gave under the old one.

mod tangent;

use crate::calibration::CalibrationState;
pub use tangent::{FIRST_TERM, Geometry, POWER_FLOOR, RIDGE, SQUARINGS};

/// The windows that a headset keeps. With more electrodes than one has, all are kept.
const KEPT_WINDOWS: usize = 16;
const HEADSET_ELECTRODES: usize = 8;
const LEAST_PROBABILITY: f32 = 1e-6;

/// What is re-centred, and on how much signal.
#[derive(Clone, Copy)]
pub struct Recentring {
    /// The electrodes, and how their matrices are multiplied.
    pub geometry: Geometry,
    /// Covariances in a window's features.
    pub bands: usize,
    /// Probabilities in an answer.
    pub classes: usize,
    /// The answered windows to take, at least one.
    pub windows: usize,
    /// At 1 the wearer's mean favours no class. Below that, it keeps a part of its present lean.
    pub strength: f32,
}

/// The graph's constants that re-centring sets. One that a model lacks is empty.
pub struct Constants<'a> {
    /// `whitener`.
    pub whitener: &'a mut [f32],
    /// `scale.mean`.
    pub centre: &'a mut [f32],
    /// `power.mean`.
    pub power: &'a mut [f32],
    /// `adapted.share`, which turns on the last layer that was trained on re-centred subjects.
    pub share: &'a mut [f32],
    /// `adapted.offset`, which is added to the logits.
    pub offset: &'a mut [f32],
}

impl Recentring {
    /// The length of the buffer that [`Recentrer::new`] takes. Up to eight electrodes, no number
    /// of windows needs more than 16 do.
    pub const fn storage_len(&self) -> usize {
        let (geometry, size) = (self.geometry, self.geometry.size);
        self.bands * (geometry.mean_len() + size + (1 + self.kept()) * geometry.pairs())
            + self.classes
            + size * size
            + geometry.scratch_len()
    }

    const fn kept(&self) -> usize {
        let limited = self.geometry.size <= HEADSET_ELECTRODES && self.windows > KEPT_WINDOWS;
        if limited { KEPT_WINDOWS } else { self.windows }
    }
}

/// A re-centring under way. `S` is its storage: an array, a slice or a `Vec`.
pub struct Recentrer<S> {
    plan: Recentring,
    storage: S,
    taken: usize,
}

/// The parts of the storage.
struct Sums<'a> {
    means: &'a mut [f32],
    tangents: &'a mut [f32],
    powers: &'a mut [f32],
    logits: &'a mut [f32],
    /// The upper triangles of the kept windows.
    kept: &'a mut [f32],
    matrix: &'a mut [f32],
    scratch: &'a mut [f32],
}

impl<'a> Sums<'a> {
    fn of(plan: &Recentring, buffer: &'a mut [f32]) -> Self {
        let Recentring { geometry, bands, classes, .. } = *plan;
        let (means, rest) = buffer.split_at_mut(bands * geometry.mean_len());
        let (tangents, rest) = rest.split_at_mut(bands * geometry.pairs());
        let (powers, rest) = rest.split_at_mut(bands * geometry.size);
        let (logits, rest) = rest.split_at_mut(classes);
        let (kept, rest) = rest.split_at_mut(plan.kept() * bands * geometry.pairs());
        let (matrix, scratch) = rest.split_at_mut(geometry.size * geometry.size);
        Self { means, tangents, powers, logits, kept, matrix, scratch }
    }
}

impl<S: AsMut<[f32]>> Recentrer<S> {
    /// Gives `None` for no windows, or storage shorter than [`Recentring::storage_len`].
    pub fn new(plan: Recentring, mut storage: S) -> Option<Self> {
        storage.as_mut().get_mut(..plan.storage_len())?.fill(0.0);
        (plan.windows > 0).then_some(Self { plan, storage, taken: 0 })
    }

    /// How far it has come.
    pub fn state(&self) -> CalibrationState {
        CalibrationState::after(self.taken, self.plan.windows)
    }

    /// Takes a window's `features` and its unsmoothed answer, both from the model as it is, whose
    /// `whitener` this is. Gives whether it has all its windows; more are ignored.
    pub fn add(&mut self, features: &[f32], probabilities: &[f32], whitener: &[f32]) -> bool {
        let Recentring { geometry, bands, windows, .. } = self.plan;
        if self.taken == windows {
            return true;
        }
        let (sums, kept) = (Sums::of(&self.plan, self.storage.as_mut()), self.plan.kept());
        let (size, pairs, share) = (geometry.size, geometry.pairs(), 1.0 / windows as f32);
        let slot = self.taken * kept / windows;
        let keeps = (self.taken + 1) * kept / windows > slot;
        // What all windows give under the old whitener, less what the kept ones give.
        let correction = if keeps { share - 1.0 / kept as f32 } else { share };
        for band in 0..bands {
            let covariance = &features[band * size * size..][..size * size];
            let mean = &mut sums.means[band * geometry.mean_len()..][..geometry.mean_len()];
            geometry.add_to_mean(mean, covariance, share);
            let variances = covariance.iter().step_by(size + 1);
            for (sum, variance) in sums.powers[band * size..].iter_mut().zip(variances) {
                *sum += share * libm::logf(variance + POWER_FLOOR);
            }
            if kept < windows {
                let old = &whitener[band * size * size..][..size * size];
                let tangent = &mut sums.tangents[band * pairs..][..pairs];
                geometry.add_tangent(covariance, old, correction, sums.scratch, tangent);
            }
            if keeps {
                let place = &mut sums.kept[(slot * bands + band) * pairs..];
                for (to, (row, column)) in place.iter_mut().zip(upper(size)) {
                    *to = covariance[row * size + column];
                }
            }
        }
        for (sum, probability) in sums.logits.iter_mut().zip(probabilities) {
            *sum += share * libm::logf(probability.max(LEAST_PROBABILITY));
        }
        self.taken += 1;
        self.taken == windows
    }

    /// Sets the model's constants, once [`add`](Self::add) has all its windows. Call it once.
    pub fn finish(&mut self, constants: Constants<'_>) {
        let Recentring { geometry, bands, strength, .. } = self.plan;
        let (sums, kept) = (Sums::of(&self.plan, self.storage.as_mut()), self.plan.kept());
        let (size, pairs) = (geometry.size, geometry.pairs());
        for band in 0..bands {
            let mean = &sums.means[band * geometry.mean_len()..][..geometry.mean_len()];
            let whitener = &mut constants.whitener[band * size * size..][..size * size];
            geometry.whitener(mean, sums.scratch, whitener);
            let centre = &mut constants.centre[band * pairs..][..pairs];
            centre.copy_from_slice(&sums.tangents[band * pairs..][..pairs]);
            for slot in 0..kept {
                let place = &sums.kept[(slot * bands + band) * pairs..];
                for (&from, (row, column)) in place.iter().zip(upper(size)) {
                    (sums.matrix[row * size + column], sums.matrix[column * size + row]) =
                        (from, from);
                }
                geometry.add_tangent(
                    sums.matrix,
                    whitener,
                    1.0 / kept as f32,
                    sums.scratch,
                    centre,
                );
            }
        }
        constants.power.iter_mut().zip(&*sums.powers).for_each(|(to, from)| *to = *from);
        constants.share.fill(1.0);
        for (offset, logit) in constants.offset.iter_mut().zip(&*sums.logits) {
            *offset = (1.0 - strength) * logit;
        }
    }
}

/// The row and column of each entry on and above the diagonal.
fn upper(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(move |row| (row..size).map(move |column| (row, column)))
}
