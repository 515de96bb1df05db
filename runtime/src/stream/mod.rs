//! From a device's frames to predictions.

mod answerer;
mod baseline;
mod columns;
mod threads;

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use limbic_signal::calibration::{CalibrationRule, CalibrationState};
use limbic_signal::{Bridging, BridgingWindower, Fault, Smoother, Smoothing};

use crate::familiar::{Measurer, Tally};
use crate::{
    Card, Error, MAX_SECONDS, Model, Prediction, Unfamiliar, baseline_waveform, bridging_windower,
    calibration,
};
use answerer::{Answer, Answerer, Conditions, Opening};
use baseline::Awaited;
pub use baseline::POSTPONED_BASELINE;

/// Takes frames in chunks of any size and gives the same predictions for each chunking.
///
/// For an absent value push NaN. For lost frames push frames of [`Fault::Gap.mark()`](Fault::mark),
/// so that later times stay true. Losses of up to the card's `bridge` are filled in.
pub struct Stream {
    model: Model,
    /// Copies of the model, for more threads.
    helpers: Vec<Model>,
    bridging: Bridging,
    windower: BridgingWindower<Vec<f32>>,
    channels: usize,
    /// For each of the model's electrodes, its place in a pushed frame.
    columns: Vec<usize>,
    baseline: Option<Vec<f32>>,
    awaited: Option<Awaited>,
    opening: Opening,
    stream_fault: Option<Fault>,
    measurer: Measurer,
    unfamiliar: Unfamiliar,
    verdicts: Tally,
    smoother: Option<Smoother<Vec<f32>>>,
}

impl Model {
    /// Starts a stream of frames that hold `channels`, in that order, at `rate` hertz.
    ///
    /// Electrodes are matched by name in any usual spelling, other channels are ignored, and the
    /// rate is converted.
    pub fn stream(self, channels: &[impl AsRef<str>], rate: f64) -> Result<Stream, Error> {
        let bridging = self.card().bridging(rate);
        Ok(Stream {
            columns: columns::columns_of(&self.card().electrodes, channels)?,
            windower: bridging_windower(bridging)?,
            channels: channels.len(),
            bridging,
            measurer: Measurer::of(self.card()),
            model: self,
            helpers: Vec::new(),
            baseline: None,
            awaited: None,
            opening: Opening::default(),
            stream_fault: None,
            unfamiliar: Unfamiliar::default(),
            verdicts: Tally::default(),
            smoother: None,
        })
    }
}

impl Stream {
    /// The model's card.
    pub fn card(&self) -> &Card {
        self.model().card()
    }

    /// The model as it now is: after [`calibrate`](Self::calibrate) has finished, the calibrated one.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Lets tract answer the windows of a large push on this many threads. The answers are the same.
    #[doc(hidden)]
    pub fn use_threads(&mut self, threads: usize) {
        // Copies would miss the calibration.
        if !self.calibration().is_learning() {
            self.helpers = (1..threads).filter_map(|_| self.model().twin()).collect();
        }
    }

    /// Withholds sound windows too, for this reason, until it is called with `None`.
    #[doc(hidden)]
    pub fn withhold(&mut self, fault: Option<Fault>) {
        self.stream_fault = fault;
    }

    /// Chooses what becomes of windows outside the [range](Card::familiar) of the model's training
    /// signal. By default they are withheld, as [`Fault::Unfamiliar`] or
    /// [`Fault::UnfamiliarElectrode`].
    pub fn set_unfamiliar(&mut self, unfamiliar: Unfamiliar) {
        self.unfamiliar = unfamiliar;
    }

    /// If most of the usable windows so far were unfamiliar, a warning for the user that says why
    /// and what to do. It counts them whether they were withheld or answered.
    pub fn unfamiliar_advice(&self) -> Option<String> {
        self.verdicts.advice(self.card(), self.unfamiliar)
    }

    /// Sets the baseline from a few seconds of rest, in frames like those that are pushed.
    pub fn set_baseline(&mut self, frames: &[f32]) -> Result<(), Error> {
        if !self.card().baseline {
            return Err(Error::BaselineUnused);
        }
        self.baseline = Some(baseline_waveform(self.bridging, &self.select(frames)?)?);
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
        let hop = self.bridging.windowing.hop_seconds();
        let smoothing = Smoothing { seconds, hop, classes: self.card().classes.len() };
        let smoother = Smoother::new(smoothing, vec![0.0; smoothing.storage_len()]);
        self.smoother = Some(smoother.ok_or_else(refusal)?);
        Ok(())
    }

    /// Re-centres the model on the next 10 to 600 seconds of sound signal, and then holds still.
    /// Those windows are withheld as [`Fault::Calibrating`]. They should be a fair mix of the classes.
    ///
    /// It takes the windows that lie within those seconds, and one more if they span under 10 s.
    /// An earlier calibration is dropped, if the model's file holds its trained constants.
    ///
    /// The model's range takes the wearer in. Windows that are plainly not EEG do not count, nor
    /// do up to three that follow them.
    pub fn calibrate(&mut self, seconds: f64) -> Result<(), Error> {
        let rule = CalibrationRule::of(self.bridging.windowing);
        let Some(needed) = rule.windows_in(seconds) else {
            let least = *rule.seconds().start();
            return Err(Error::Seconds { task: "calibration", seconds, least });
        };
        calibration::check(self.model.file(), self.model.path())?;
        self.helpers.clear();
        self.opening = Opening::new(self.card(), needed);
        Ok(())
    }

    /// Where calibration stands.
    #[doc(hidden)]
    pub fn calibration(&self) -> CalibrationState {
        self.opening.state
    }

    /// How far calibration has come, from 0 to below 1, while it lasts.
    pub fn calibrating(&self) -> Option<f64> {
        let state = self.calibration();
        state.is_learning().then(|| state.share())
    }

    /// Takes whole frames of microvolts, and gives a prediction for each window they complete.
    pub fn push(&mut self, frames: &[f32]) -> Result<Vec<Prediction>, Error> {
        let mut frames = self.select(frames)?;
        if self.card().baseline && self.baseline.is_none() {
            let awaited = self.awaited.as_mut().ok_or(Error::BaselineNeeded)?;
            let Some([baseline, held]) = awaited.push(&frames)? else { return Ok(Vec::new()) };
            self.baseline = Some(baseline);
            frames = held.into();
        }
        self.advance(Some(&frames))
    }

    /// Ends the stream, and gives the predictions that were waiting in the resampler.
    pub fn finish(mut self) -> Result<Vec<Prediction>, Error> {
        self.drain()
    }

    /// Like [`finish`](Self::finish), for a caller who still wants the model.
    #[doc(hidden)]
    pub fn drain(&mut self) -> Result<Vec<Prediction>, Error> {
        if let (Some(awaited), None) = (&self.awaited, &self.baseline) {
            return Err(awaited.unfinished());
        }
        self.advance(None)
    }

    /// Pushes frames of the model's electrodes, or without any, ends the stream.
    fn advance(&mut self, frames: Option<&[f32]>) -> Result<Vec<Prediction>, Error> {
        let conditions = Conditions {
            baseline: self.baseline.as_deref(),
            stream_fault: self.stream_fault,
            measurer: &self.measurer,
            unfamiliar: self.unfamiliar,
        };
        let answerer = Answerer::new(&mut self.model, conditions, &mut self.opening);
        let answers = match frames {
            Some(frames) if !self.helpers.is_empty() => {
                threads::answer(&mut self.windower, frames, answerer, &mut self.helpers)?
            }
            _ => answerer.answer_all(&mut self.windower, frames)?,
        };
        for verdict in answers.iter().filter_map(|answer| answer.verdict) {
            self.verdicts.add(verdict);
        }
        Ok(answers.into_iter().map(|answer| self.smoothed(answer)).collect())
    }

    fn smoothed(&mut self, Answer { index, mut prediction, .. }: Answer) -> Prediction {
        if let Some(smoother) = &mut self.smoother {
            smoother.apply(index, &mut prediction.probabilities);
        }
        prediction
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

impl fmt::Debug for Stream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stream")
            .field("model", &self.model.path())
            .field("channels", &self.channels)
            .field("rate", &self.bridging.windowing.input_rate)
            .field("has_baseline", &self.baseline.is_some())
            .field("calibration", &self.calibration())
            .finish_non_exhaustive()
    }
}
