//! Learns the range of a model's signal, and explains what lies outside it. The comparison itself
//! is [`limbic_signal::familiar`].

mod advice;
mod learning;
mod wearer;

use limbic_modelfile::Card;
pub use limbic_modelfile::Familiar;
use limbic_signal::familiar::{BANDS, Levels, Range, Spectrum, Verdict};

pub(crate) use advice::Tally;
pub use learning::learn;
pub(crate) use wearer::{Start, starting_range};

/// Measures windows of one shape.
#[derive(Clone, Debug)]
pub struct Measurer {
    electrodes: usize,
    samples: usize,
    spectrum: Spectrum,
}

impl Measurer {
    /// For windows of `samples` at `rate` hertz.
    pub fn new(electrodes: usize, samples: usize, rate: f64) -> Self {
        Self { electrodes, samples, spectrum: Spectrum::new(samples, rate) }
    }

    /// For a model's windows.
    pub fn of(card: &Card) -> Self {
        Self::new(card.electrodes.len(), card.samples(), card.rate)
    }

    /// [`BANDS`] numbers for each electrode in turn, from microvolts `[electrode][sample]` as they
    /// were recorded. An electrode's numbers do not depend on the others.
    pub fn measure(&self, window: &[f32]) -> Vec<f32> {
        window.chunks_exact(self.samples).flat_map(|row| self.spectrum.levels(row)).collect()
    }
}

/// Whether a stream would answer the window that has this measure.
pub fn admits(measurer: &Measurer, familiar: &Familiar, measure: &[f32]) -> bool {
    assert_eq!(measure.len(), measurer.electrodes * BANDS, "it is another measurer's measure");
    familiar.range().is_none_or(|range| compare(range, measure) == Verdict::Familiar)
}

pub(crate) fn compare(range: Range<'_>, measure: &[f32]) -> Verdict {
    range.compare(&mut |electrode| levels(measure)[electrode])
}

fn levels(measure: &[f32]) -> &[Levels] {
    measure.as_chunks().0
}
