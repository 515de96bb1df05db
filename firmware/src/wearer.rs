//! Re-centring a model on its wearer: the constants that then replace those in flash.

use limbic_signal::calibration::CalibrationState;
use limbic_signal::recentring::{Constants, Recentrer};

use crate::Model;

/// A wearer's memory during one run.
pub(crate) struct Wearer<'a> {
    is_set: &'a mut f32,
    constants: &'a mut [f32],
    /// Present from the start of a re-centring on.
    recentrer: Option<Recentrer<&'a mut [f32]>>,
}

impl<'a> Wearer<'a> {
    /// With `windows`, it starts to re-centre on so many. Gives `None` without enough `memory`.
    pub fn new<M: Model>(memory: &'a mut [f32], windows: Option<usize>) -> Option<Self> {
        let adaptable = M::ADAPTABLE?;
        let (is_set, rest) = memory.split_first_mut()?;
        let (constants, sums) = rest.split_at_mut_checked(adaptable.initial.len())?;
        let classes = const { M::CARD.classes.count() };
        let plan =
            windows.map(|windows| adaptable.plan(M::CARD.windowing.electrodes, classes, windows));
        let recentrer = match plan {
            Some(plan) => Some(Recentrer::new(plan, sums)?),
            None => None,
        };
        Some(Self { is_set, constants, recentrer })
    }

    /// The wearer's constants, or `None` where those in flash serve. A re-centring starts from the
    /// latter, so that the last wearer leaves no trace in it.
    pub fn constants(&self) -> Option<&[f32]> {
        (*self.is_set != 0.0 && !self.state().is_learning()).then_some(self.constants)
    }

    pub fn state(&self) -> CalibrationState {
        self.recentrer.as_ref().map_or(CalibrationState::Off, Recentrer::state)
    }

    /// Takes a window's features and its answer, and after the last one sets the constants.
    pub fn learn<M: Model>(&mut self, features: &[f32], answer: &[f32]) {
        let (Some(adaptable), Some(recentrer)) = (M::ADAPTABLE, &mut self.recentrer) else {
            return;
        };
        let [whitener_len, centre_len, power_len, share_len, _] = adaptable.lens;
        let is_complete = recentrer.add(features, answer, &adaptable.initial[..whitener_len]);
        if is_complete && adaptable.strength > 0.0 {
            let (whitener, rest) = self.constants.split_at_mut(whitener_len);
            let (centre, rest) = rest.split_at_mut(centre_len);
            let (power, rest) = rest.split_at_mut(power_len);
            let (share, offset) = rest.split_at_mut(share_len);
            recentrer.finish(Constants { whitener, centre, power, share, offset });
            *self.is_set = 1.0;
        }
    }
}
