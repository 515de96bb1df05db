//! What calibration does with a model's range.

use limbic_modelfile::{Card, FAMILIAR_FORMAT, Familiar, FrontEnd, SignalRange};
use limbic_signal::familiar::{Doubt, Limits, Noise, Range, Sums, Widening};

use super::learning::{any_scalp, range_of};
use super::{Measurer, Tally, compare, levels};

/// The range that a calibration starts from.
pub(crate) enum Start {
    /// That of the training data, which it widens.
    Trained(SignalRange),
    /// That of any EEG. An imported network learns its range from the wearer alone.
    AnyScalp(SignalRange),
}

/// Gives `None` for a model that has no range and gets none, such as one of an earlier format.
pub(crate) fn starting_range(card: &Card) -> Option<Start> {
    if let Some(trained) = card.familiar.as_ref().and_then(|familiar| familiar.trained.clone()) {
        return Some(Start::Trained(trained));
    }
    let is_imported = matches!(card.front_end, FrontEnd::Imported { .. });
    (is_imported && card.format >= FAMILIAR_FORMAT)
        .then(|| Start::AnyScalp(any_scalp(&Measurer::of(card))))
}

impl Start {
    pub fn range(&self) -> Range<'_> {
        let (Self::Trained(range) | Self::AnyScalp(range)) = self;
        range.range()
    }

    /// The places of the windows to calibrate on, and a tally of those that are not EEG.
    pub fn trusted(&self, measures: &[&[f32]]) -> (Vec<usize>, Tally) {
        let (mut places, mut tally, mut doubt) = (Vec::new(), Tally::default(), Doubt::default());
        for (place, measure) in measures.iter().enumerate() {
            let verdict = compare(self.range(), measure);
            if doubt.trusts(verdict) {
                places.push(place);
            } else if !verdict.is_eeg() {
                tally.add(verdict);
            }
        }
        (places, tally)
    }

    /// The card's range after calibration on these trusted windows.
    pub fn take_in(self, measurer: &Measurer, measures: &[&[f32]]) -> Option<Familiar> {
        match self {
            Self::Trained(trained) => {
                let calibrated = widened(trained.range(), measures);
                Some(Familiar::new(Some(trained), Some(calibrated)))
            }
            Self::AnyScalp(_) => Some(Familiar::new(None, Some(range_of(measurer, measures)?))),
        }
    }
}

fn widened(range: Range<'_>, measures: &[&[f32]]) -> SignalRange {
    let electrodes = range.electrodes.len();
    let mut sums = vec![Sums::default(); electrodes + 1];
    let mut widening = Widening::new(&mut sums);
    for measure in measures {
        widening.add(&mut |electrode| levels(measure)[electrode]);
    }
    let mut limits = vec![Limits::default(); electrodes + 1];
    widening.finish(range, &mut limits);
    let (mean, electrodes) = (&limits[electrodes], &limits[..electrodes]);
    let noise = Noise { least_fall: widening.least_fall(range.noise), ..range.noise };
    SignalRange::new(Range { electrodes, mean, noise })
}
