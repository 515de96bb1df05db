//! Re-centring a model on its wearer: the constants that then replace those in flash.

use limbic_signal::recentring::{Constants, Geometry, Recentrer, Recentring};

use crate::{Card, Model};

/// The shortest and the longest signal to re-centre on, in seconds.
pub const CALIBRATION_SECONDS: [f64; 2] = [10.0, 600.0];

/// What re-centring needs to know of a compiled model.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Adaptable {
    /// Covariances in a window's features.
    pub bands: usize,
    /// As [`Recentring::strength`]. At 0 the model is left as it is.
    pub strength: f32,
    /// The length of each of the [`Constants`], in their order.
    pub lens: [usize; 5],
    /// Their values in the model file, one after another.
    pub initial: &'static [f32],
}

impl Adaptable {
    /// The values of a wearer's memory: whether it is set, the constants, and the running sums.
    pub const fn memory_len(&self, electrodes: usize, classes: usize) -> usize {
        let [a, b, c, d, e] = self.lens;
        1 + a + b + c + d + e + self.plan(electrodes, classes, u16::MAX as usize).storage_len()
    }

    const fn plan(&self, electrodes: usize, classes: usize, windows: usize) -> Recentring {
        let Self { bands, strength, .. } = *self;
        Recentring { geometry: Geometry::new(electrodes), bands, classes, windows, strength }
    }
}

/// The windows that re-centring on `seconds` takes, if that is a time that it can be done on.
pub(crate) fn windows_in(card: &Card, seconds: f64) -> Option<usize> {
    let ([least, most], windowing) = (CALIBRATION_SECONDS, card.windowing);
    let [window, hop] = [windowing.samples, windowing.hop].map(|len| len as f64 / windowing.rate);
    let is_possible = (least..=most).contains(&seconds) && seconds >= window;
    is_possible.then(|| Recentring::windows_in(seconds, window, hop))
}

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
        if *is_set == 0.0 {
            constants.copy_from_slice(adaptable.initial);
        }
        let classes = const { M::CARD.classes.count() };
        let plan =
            windows.map(|windows| adaptable.plan(M::CARD.windowing.electrodes, classes, windows));
        let recentrer = match plan {
            Some(plan) => Some(Recentrer::new(plan, sums)?),
            None => None,
        };
        Some(Self { is_set, constants, recentrer })
    }

    pub fn constants(&self) -> &[f32] {
        self.constants
    }

    /// The windows that this run's re-centring has taken, and how many it needs.
    pub fn progress(&self) -> [usize; 2] {
        self.recentrer.as_ref().map_or([0, 0], Recentrer::progress)
    }

    pub fn is_learning(&self) -> bool {
        let [taken, needed] = self.progress();
        taken < needed
    }

    /// Takes a window's features and its answer, and after the last one sets the constants.
    pub fn learn<M: Model>(&mut self, features: &[f32], answer: &[f32]) {
        let (Some(adaptable), Some(recentrer)) = (M::ADAPTABLE, &mut self.recentrer) else {
            return;
        };
        let [whitener_len, centre_len, power_len, share_len, _] = adaptable.lens;
        let (whitener, rest) = self.constants.split_at_mut(whitener_len);
        if recentrer.add(features, answer, whitener) && adaptable.strength > 0.0 {
            let (centre, rest) = rest.split_at_mut(centre_len);
            let (power, rest) = rest.split_at_mut(power_len);
            let (share, offset) = rest.split_at_mut(share_len);
            recentrer.finish(Constants { whitener, centre, power, share, offset });
            *self.is_set = 1.0;
        }
    }
}
