//! From a device's frames to predictions.

mod baseline;
mod columns;

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Mutex, mpsc};

use limbic_signal::recentring::Recentring;
use limbic_signal::{
    Bridged, Bridging, BridgingWindower, Fault, Quality, Smoother, Smoothing, Window,
};

use crate::calibration::{self, LEAST_SECONDS, Stage, Wearer};
use crate::{Card, Error, Model, Prediction, baseline_waveform, bridging_windower, less_baseline};
use baseline::Awaited;
pub use baseline::{MAX_BASELINE_END, MIN_BASELINE, POSTPONED_BASELINE};

/// The longest that answers are averaged over, or a stream calibrates for, in seconds.
pub const MAX_SECONDS: f64 = 600.0;

/// Takes frames in chunks of any size and gives the same predictions for each chunking.
///
/// For an absent value push NaN. For lost frames push frames of [`Fault::Gap.mark()`](Fault::mark),
/// so that later times stay true. Losses of up to the card's `bridge` are filled in.
pub struct Stream {
    answerer: Answerer,
    /// Copies of the model, for more threads.
    helpers: Vec<Model>,
    bridging: Bridging,
    windower: BridgingWindower<Vec<f32>>,
    channels: usize,
    /// For each of the model's electrodes, its place in a pushed frame.
    columns: Vec<usize>,
    awaited: Option<Awaited>,
    smoother: Option<Smoother<Vec<f32>>>,
}

/// What meets each window.
struct Answerer {
    model: Model,
    baseline: Option<Vec<f32>>,
    /// The windows that calibration has so far, and how many it needs.
    opening: Option<(Vec<Vec<f32>>, usize)>,
    withheld_as: Option<Fault>,
}

impl Stream {
    pub(crate) fn new(
        model: Model,
        channels: &[impl AsRef<str>],
        rate: f64,
    ) -> Result<Self, Error> {
        let bridging = model.card().bridging(rate);
        Ok(Self {
            columns: columns::columns_of(&model.card().electrodes, channels)?,
            windower: bridging_windower(bridging)?,
            channels: channels.len(),
            bridging,
            answerer: Answerer { model, baseline: None, opening: None, withheld_as: None },
            helpers: Vec::new(),
            awaited: None,
            smoother: None,
        })
    }

    /// The model's card.
    pub fn card(&self) -> &Card {
        self.model().card()
    }

    /// The model as it now is: after [`calibrate`](Self::calibrate) has finished, the calibrated one.
    pub fn model(&self) -> &Model {
        &self.answerer.model
    }

    /// Lets tract answer the windows of a large push on this many threads. The answers are the same.
    #[doc(hidden)]
    pub fn use_threads(&mut self, threads: usize) {
        self.helpers = (1..threads).filter_map(|_| self.model().twin()).collect();
    }

    /// Withholds sound windows too, for this reason, until it is called with `None`.
    #[doc(hidden)]
    pub fn withhold(&mut self, fault: Option<Fault>) {
        self.answerer.withheld_as = fault;
    }

    /// Sets the baseline from a few seconds of rest, in frames like those that are pushed.
    pub fn set_baseline(&mut self, frames: &[f32]) -> Result<(), Error> {
        if !self.card().baseline {
            return Err(Error::BaselineUnused);
        }
        self.answerer.baseline = Some(baseline_waveform(self.bridging, &self.select(frames)?)?);
        Ok(())
    }

    /// Takes the baseline from these seconds of the frames that follow, whose predictions wait for
    /// it. If that stretch is spoiled, the next sound one of its length is taken.
    pub fn await_baseline(&mut self, seconds: Range<f64>) -> Result<(), Error> {
        if !self.card().baseline {
            return Err(Error::BaselineUnused);
        }
        self.awaited = Some(Awaited::new(self.bridging, seconds)?);
        Ok(())
    }

    /// Whether the [awaited](Self::await_baseline) baseline was spoiled, so that a later one serves.
    pub fn postponed_baseline(&self) -> bool {
        self.awaited.as_ref().is_some_and(|awaited| awaited.postponed)
    }

    /// From now on, gives the mean probabilities of the answered windows that ended within this
    /// many seconds, up to 600. A withheld answer stays withheld.
    pub fn smooth(&mut self, seconds: f64) -> Result<(), Error> {
        let refusal = || Error::Seconds { task: "smoothing", seconds, least: 0.0 };
        if !(0.0..=MAX_SECONDS).contains(&seconds) {
            return Err(refusal());
        }
        let (windowing, classes) = (self.bridging.windowing, self.card().classes.len());
        let smoothing = Smoothing { seconds, hop: windowing.hop as f64 / windowing.rate, classes };
        let smoother = Smoother::new(smoothing, vec![0.0; smoothing.storage_len()]);
        self.smoother = Some(smoother.ok_or_else(refusal)?);
        Ok(())
    }

    /// Re-centres the model on the next 10 to 600 seconds of sound signal, and then holds still.
    /// Those windows are withheld as [`Fault::Calibrating`]. They should be a fair mix of the classes.
    pub fn calibrate(&mut self, seconds: f64) -> Result<(), Error> {
        let Card { window, hop, .. } = *self.card();
        let least = LEAST_SECONDS.max(window);
        if !(least..=MAX_SECONDS).contains(&seconds) {
            return Err(Error::Seconds { task: "calibration", seconds, least });
        }
        calibration::check(self.model().file(), self.model().path())?;
        self.helpers.clear();
        self.answerer.opening = Some((Vec::new(), Recentring::windows_in(seconds, window, hop)));
        Ok(())
    }

    /// How far calibration has come, from 0 to below 1, while it lasts.
    pub fn calibrating(&self) -> Option<f64> {
        let (windows, needed) = self.answerer.opening.as_ref()?;
        Some(windows.len() as f64 / *needed as f64)
    }

    /// Takes whole frames of microvolts, and gives a prediction for each window they complete.
    pub fn push(&mut self, frames: &[f32]) -> Result<Vec<Prediction>, Error> {
        let mut frames = self.select(frames)?;
        if self.card().baseline && self.answerer.baseline.is_none() {
            let awaited = self.awaited.as_mut().ok_or(Error::BaselineNeeded)?;
            let Some([baseline, held]) = awaited.push(&frames)? else { return Ok(Vec::new()) };
            (self.answerer.baseline, frames) = (Some(baseline), held.into());
        }
        let mut answers = Vec::new();
        if self.helpers.is_empty() || self.answerer.withheld_as.is_some() {
            let answerer = &mut self.answerer;
            self.windower
                .push(&frames, |window, bridged| answers.push(answerer.meet(window, bridged)));
        } else {
            answers = self.answer_on_threads(&frames);
        }
        self.smoothed(answers)
    }

    /// This thread cuts the windows while the helpers start on them, and then joins in.
    fn answer_on_threads(&mut self, frames: &[f32]) -> Vec<Answer> {
        let (sender, receiver) = mpsc::channel::<(u64, Vec<f32>, Quality, Bridged)>();
        let (receiver, baseline) = (Mutex::new(receiver), self.answerer.baseline.as_deref());
        let next = || receiver.lock().ok()?.recv().ok();
        let work = |model: &mut Model| -> Vec<_> {
            let each = |(index, values, quality, bridged): (_, Vec<f32>, _, _)| {
                answer(model, baseline, Window { index, values: &values, quality }, bridged)
            };
            std::iter::from_fn(next).map(each).collect()
        };
        let mut answers = std::thread::scope(|scope| {
            let helpers: Vec<_> =
                self.helpers.iter_mut().map(|model| scope.spawn(|| work(model))).collect();
            self.windower.push(frames, move |window, bridged| {
                drop(sender.send((window.index, window.values.to_vec(), window.quality, bridged)))
            });
            let mut answers = work(&mut self.answerer.model);
            for helper in helpers {
                answers
                    .extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            }
            answers
        });
        answers.sort_by_key(|answer| answer.as_ref().map(|(index, _)| *index).ok());
        answers
    }

    /// Ends the stream, and gives the predictions that were waiting in the resampler.
    pub fn finish(mut self) -> Result<Vec<Prediction>, Error> {
        self.drain()
    }

    /// Like [`finish`](Self::finish), for a caller who still wants the model.
    #[doc(hidden)]
    pub fn drain(&mut self) -> Result<Vec<Prediction>, Error> {
        if let (Some(awaited), None) = (&self.awaited, &self.answerer.baseline) {
            return Err(awaited.unfinished());
        }
        let (mut answers, answerer) = (Vec::new(), &mut self.answerer);
        self.windower.finish(|window, bridged| answers.push(answerer.meet(window, bridged)));
        self.smoothed(answers)
    }

    fn smoothed(&mut self, answers: Vec<Answer>) -> Result<Vec<Prediction>, Error> {
        let smooth = |answer: Answer| {
            let (index, mut prediction) = answer?;
            if let Some(smoother) = &mut self.smoother {
                smoother.apply(index, &mut prediction.probabilities);
            }
            Ok(prediction)
        };
        answers.into_iter().map(smooth).collect()
    }

    fn select<'a>(&self, frames: &'a [f32]) -> Result<Cow<'a, [f32]>, Error> {
        if !frames.len().is_multiple_of(self.channels) {
            return Err(Error::Shape { values: frames.len(), unit: "frames", size: self.channels });
        }
        if self.columns.iter().copied().eq(0..self.channels) {
            return Ok(frames.into());
        }
        let picked = frames
            .chunks_exact(self.channels)
            .flat_map(|frame| self.columns.iter().map(|&c| frame[c]));
        Ok(picked.collect::<Vec<_>>().into())
    }
}

/// A window's index and its prediction.
type Answer = Result<(u64, Prediction), Error>;

impl Answerer {
    fn meet(&mut self, mut window: Window<'_>, bridged: Bridged) -> Answer {
        let calibrating = self.opening.as_ref().map(|_| Fault::Calibrating);
        if let (Quality::Ok, Some(fault)) = (window.quality, self.withheld_as.or(calibrating)) {
            window.quality = Quality::Spoiled { fault, electrode: 0 };
            if fault == Fault::Calibrating {
                self.learn_from(window.values)?;
            }
        }
        answer(&mut self.model, self.baseline.as_deref(), window, bridged)
    }

    fn learn_from(&mut self, window: &[f32]) -> Result<(), Error> {
        if let Some((windows, _)) = &mut self.opening {
            windows.push(less_baseline(window, self.baseline.as_deref()));
        }
        let complete = self.opening.take_if(|(windows, needed)| windows.len() == *needed);
        if let Some((windows, _)) = complete {
            let windows = windows.iter().map(Vec::as_slice).collect();
            let (mut file, path) = (self.model.file().clone(), self.model.path());
            calibration::calibrate(
                &mut file,
                path,
                &Wearer { stage: Stage::Signal, windows, classes: None },
            )?;
            self.model = Model::load(&file, path, self.model.engine())?;
        }
        Ok(())
    }
}

/// Windows go one at a time: in a batch, the last bits of an answer would depend on the chunking.
fn answer(
    model: &mut Model,
    baseline: Option<&[f32]>,
    window: Window<'_>,
    bridged: Bridged,
) -> Answer {
    let (mut quality, mut probabilities) = (window.quality, Vec::new());
    if quality == Quality::Ok {
        probabilities = model.predict(window.values, baseline)?;
    }
    if probabilities.iter().any(|p| !p.is_finite()) {
        // Only values far beyond any EEG overflow a network.
        let largest =
            window.values.iter().enumerate().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        let electrode = largest.map_or(0, |(index, _)| index / model.card().samples());
        (quality, probabilities) =
            (Quality::Spoiled { fault: Fault::Railed, electrode }, Vec::new());
    }
    let mut prediction = Prediction::new(model.card(), window.index, quality, probabilities);
    if quality == Quality::Ok {
        prediction.bridged = bridged;
    }
    Ok((window.index, prediction))
}
