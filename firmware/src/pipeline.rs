//! From frames at an amplifier's rate to the rows that `limbic predict` gives: bridging, checks,
//! resampling, the baseline, re-centring, the model and smoothing. The headset and the C library
//! both use it.

use core::convert::Infallible;

#[doc(inline)]
pub use limbic_signal::answering::Row;
use limbic_signal::answering::{Classifier, judge};
use limbic_signal::calibration::CalibrationRule;
#[doc(inline)]
pub use limbic_signal::calibration::CalibrationState;
use limbic_signal::familiar::{Doubt, Verdict};
use limbic_signal::{
    BaselineMean, Bridged, Bridging, BridgingWindower, MAX_RATE, MIN_RATE, Quality, Smoother,
    Smoothing, Window, Windowing,
};

use crate::Model;
use crate::familiar::{self, WearerRange};
use crate::kernels::SUM_FOUR;
use crate::model::Familiar;
use crate::wearer::Wearer;

/// How far the work on a window has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// The window is complete.
    Cut,
    /// The front end is done.
    Features,
    /// The network is done.
    Probabilities,
}

/// Takes a [`Pipeline`]'s rows. Any `FnMut(Row)` does.
pub trait Observer {
    /// Takes the next row.
    fn row(&mut self, row: Row<'_>);

    /// A chance to read a clock or feed a watchdog.
    fn stage(&mut self, _stage: Stage) {}
}

impl<F: FnMut(Row<'_>)> Observer for F {
    fn row(&mut self, row: Row<'_>) {
        self(row);
    }
}

/// What a run of frames is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Purpose {
    /// A signal to classify.
    Rows,
    /// Rest, which becomes the baseline when the run is finished.
    Baseline,
    /// A signal to classify, after re-centring on this many seconds of its sound windows, which
    /// are withheld as [`Fault::Calibrating`](limbic_signal::Fault::Calibrating). They
    /// should be a fair mix of the classes. A model that has a range of signal takes the wearer
    /// into it, and passes over windows that are plainly not EEG.
    Calibration(f64),
}

/// What a [`Pipeline`] works in.
pub struct Memory<'a, M> {
    /// The model.
    pub model: &'a mut M,
    /// A window's values if the model takes a baseline, and otherwise none. It lasts from one
    /// run to the next.
    pub baseline: &'a mut [f32],
    /// [`Pipeline::WEARER_LEN`] values, or none to do without re-centring. It lasts from one run
    /// to the next, and zeros stand for the model as it was built.
    pub wearer: &'a mut [f32],
    /// At least [`Pipeline::scratch_len`] values.
    pub scratch: &'a mut [f32],
}

impl<M> Memory<'_, M> {
    /// The same memory, lent for one run.
    pub fn lend(&mut self) -> Memory<'_, M> {
        Memory {
            model: self.model,
            baseline: self.baseline,
            wearer: self.wearer,
            scratch: self.scratch,
        }
    }
}

/// One run of frames.
pub struct Pipeline<'a, M> {
    windower: BridgingWindower<&'a mut [f32]>,
    sink: Sink<'a, M>,
}

struct Sink<'a, M> {
    model: &'a mut M,
    baseline: &'a mut [f32],
    /// Present while the run is the baseline.
    mean: Option<BaselineMean>,
    wearer: Option<Wearer<'a>>,
    range: Option<WearerRange<'a>>,
    smoother: Smoother<&'a mut [f32]>,
    probabilities: &'a mut [f32],
}

/// The sizes of the parts of the scratch memory, in the order that [`Pipeline::new`] takes them.
pub const fn scratch_parts(bridging: Bridging, smoothing: Smoothing) -> [usize; 5] {
    let Bridging { windowing, .. } = bridging;
    [
        windowing.window_len(),
        windowing.resampler_len(),
        bridging.bridge_len(),
        smoothing.storage_len(),
        smoothing.classes,
    ]
}

impl<'a, M: Model> Pipeline<'a, M> {
    const SMOOTHING: Smoothing = Smoothing {
        seconds: M::SMOOTH,
        hop: M::CARD.windowing.hop_seconds(),
        classes: M::CARD.classes.count(),
    };
    const CALIBRATION: CalibrationRule = CalibrationRule::of(M::CARD.windowing);

    /// The memory that re-centring needs. It is 0 for a model that cannot be re-centred: any but
    /// `wearable` on up to eight electrodes.
    pub const WEARER_LEN: usize = match M::ADAPTABLE {
        Some(model) => {
            let electrodes = M::CARD.windowing.electrodes;
            let range = if M::FAMILIAR.is_some() { Familiar::memory_len(electrodes) } else { 0 };
            range + model.memory_len(electrodes, Self::SMOOTHING.classes)
        }
        None => 0,
    };

    /// Whether the model can be re-centred, and on this much signal: see
    /// [`CALIBRATION_SECONDS`](crate::CALIBRATION_SECONDS).
    pub fn can_calibrate(seconds: f64) -> bool {
        M::ADAPTABLE.is_some() && Self::CALIBRATION.windows_in(seconds).is_some()
    }

    /// The scratch memory that frames at `rate` hertz need, or `None` for an impossible rate.
    pub const fn scratch_len(rate: f64) -> Option<usize> {
        if !matches!(rate, MIN_RATE..=MAX_RATE) {
            return None;
        }
        let windowing = Windowing { input_rate: rate, ..M::CARD.windowing };
        let [window, resampler, bridge, answers, probabilities] =
            scratch_parts(Bridging { windowing, seconds: M::BRIDGE }, Self::SMOOTHING);
        Some(window + resampler + bridge + answers + probabilities)
    }

    /// Gives `None` for an impossible rate, too little memory, or a purpose that does not suit
    /// the model.
    pub fn new(rate: f64, purpose: Purpose, memory: Memory<'a, M>) -> Option<Self> {
        let Memory { model, baseline, mut wearer, mut scratch } = memory;
        let windowing = Windowing { input_rate: rate, ..M::CARD.windowing };
        let baseline_len = usize::from(M::CARD.baseline) * windowing.electrodes * windowing.samples;
        if scratch.len() < Self::scratch_len(rate)? || baseline.len() != baseline_len {
            return None;
        }
        let range = WearerRange::new::<M>(&mut wearer);
        let wearer = match purpose {
            Purpose::Calibration(seconds) => {
                Some(Wearer::new::<M>(wearer, Some(Self::CALIBRATION.windows_in(seconds)?))?)
            }
            _ => Wearer::new::<M>(wearer, None),
        };
        let (cut, mean) = match purpose {
            Purpose::Rows | Purpose::Calibration(_) => (windowing, None),
            Purpose::Baseline if !M::CARD.baseline => return None,
            Purpose::Baseline => {
                (BaselineMean::windowing(windowing), Some(BaselineMean::new(windowing, baseline)))
            }
        };
        let bridging = Bridging { windowing: cut, seconds: M::BRIDGE };
        let [window, resampler, bridge, answers, probabilities] =
            scratch_parts(bridging, Self::SMOOTHING).map(|len| scratch.split_off_mut(..len));
        let mut windower = BridgingWindower::new(bridging, resampler?, window?, bridge?)?;
        windower.tune(M::PHASES, SUM_FOUR);
        let smoother = Smoother::new(Self::SMOOTHING, answers?)?;
        let probabilities = probabilities?;
        let sink = Sink { model, baseline, mean, wearer, range, smoother, probabilities };
        Some(Self { windower, sink })
    }

    /// Takes whole frames of microvolts, and gives `observer` the row of each window that they
    /// complete. For lost frames push [`Fault::Gap.mark()`](limbic_signal::Fault::mark).
    pub fn push(&mut self, frames: &[f32], observer: &mut dyn Observer) {
        M::cut(&mut self.windower, Some(frames), &mut |window, bridged| {
            self.sink.take(window, bridged, observer)
        });
    }

    /// No further row comes before this many frames have been pushed in all. Pushing several at
    /// a time costs less, and until then delays nothing.
    pub fn frames_needed(&self) -> u64 {
        self.windower.frames_needed()
    }

    /// Where this run's re-centring stands.
    pub fn calibration(&self) -> CalibrationState {
        self.sink.wearer.as_ref().map_or(CalibrationState::Off, Wearer::state)
    }

    /// The windows that this run's re-centring has taken, and how many it needs. Once they are
    /// equal the model holds still.
    pub fn progress(&self) -> [usize; 2] {
        self.calibration().counts()
    }

    /// Ends the run with its last rows. Gives `false` for a baseline with nothing sound in it.
    pub fn finish(&mut self, observer: &mut dyn Observer) -> bool {
        M::cut(&mut self.windower, None, &mut |window, bridged| {
            self.sink.take(window, bridged, observer)
        });
        self.sink.mean.take().is_none_or(|mean| mean.finish(self.sink.baseline))
    }
}

impl<M: Model> Sink<'_, M> {
    fn take(&mut self, window: Window<'_>, bridged: Bridged, observer: &mut dyn Observer) {
        observer.stage(Stage::Cut);
        if let Some(mean) = &mut self.mean {
            return mean.add(window, self.baseline);
        }
        // The filters let the compiler drop what a model does not have.
        let wearer = self.wearer.as_mut().filter(|_| M::ADAPTABLE.is_some());
        let range = self.range.as_mut().filter(|_| M::FAMILIAR.and(M::ADAPTABLE).is_some());
        let mut worn = Worn { model: self.model, baseline: self.baseline, wearer, range, observer };
        let Ok(quality) = judge(&mut worn, window, self.probabilities);
        if M::SMOOTH > 0.0 && quality == Quality::Ok {
            self.smoother.apply(window.index, self.probabilities);
        }
        observer.row(Row::new(window.index, quality, bridged, self.probabilities));
    }
}

/// The model on its wearer, for one window.
struct Worn<'a, 'run, M> {
    model: &'a mut M,
    baseline: &'a [f32],
    wearer: Option<&'a mut Wearer<'run>>,
    range: Option<&'a mut WearerRange<'run>>,
    observer: &'a mut dyn Observer,
}

impl<M: Model> Classifier for Worn<'_, '_, M> {
    type Error = Infallible;

    fn samples(&self) -> usize {
        M::CARD.windowing.samples
    }

    #[inline(always)]
    fn classify(&mut self, window: &[f32], probabilities: &mut [f32]) -> Result<(), Infallible> {
        self.model.front_end(window, self.baseline);
        self.observer.stage(Stage::Features);
        let answer = match self.wearer.as_deref().and_then(Wearer::constants) {
            Some(constants) => self.model.network_for(constants),
            None => self.model.network(),
        };
        probabilities.copy_from_slice(answer);
        self.observer.stage(Stage::Probabilities);
        Ok(())
    }

    #[inline(always)]
    fn calibration(&self) -> CalibrationState {
        self.wearer.as_deref().map_or(CalibrationState::Off, Wearer::state)
    }

    #[inline(always)]
    fn learn(&mut self, window: &[f32], probabilities: &[f32]) -> Result<(), Infallible> {
        if let Some(wearer) = &mut self.wearer {
            // The network has used the features up, and a copy would take RAM.
            self.model.front_end(window, self.baseline);
            wearer.learn::<M>(self.model.features(), probabilities);
            if let Some(range) = &mut self.range {
                range.learn::<M>(window, !wearer.state().is_learning());
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn compare(&mut self, window: &[f32]) -> Verdict {
        let is_learning = self.calibration().is_learning();
        if M::FAMILIAR.is_none() || !(is_learning || self.withholds_unfamiliar()) {
            return Verdict::Familiar;
        }
        // The last wearer leaves no trace in a calibration.
        familiar::compare::<M>(window, self.range.as_deref().filter(|_| !is_learning))
    }

    #[inline(always)]
    fn withholds_unfamiliar(&self) -> bool {
        M::FAMILIAR.is_some_and(|familiar| familiar.withholds)
    }

    #[inline(always)]
    fn doubt(&mut self) -> Option<&mut Doubt> {
        self.range.as_mut().map(|range| &mut range.doubt)
    }
}
