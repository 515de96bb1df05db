//! From a device's frames to predictions.

use std::sync::{Mutex, mpsc};

use limbic_modelfile::most_probable;
use limbic_signal::{BaselineMean, Electrode, Fault, Quality, Window, Windower, Windowing};

use crate::{Card, Error, Model};

/// The answer for one window.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// Seconds from the stream's first frame to the window's start.
    pub start: f64,
    /// Seconds from the stream's first frame to the window's end.
    pub end: f64,
    /// One for each class of the model, or none if the answer is withheld.
    pub probabilities: Vec<f32>,
    /// Why the answer is withheld, if it is.
    pub quality: Quality,
}

impl Prediction {
    /// The answer for the window with this index, counted from 0.
    pub fn new(card: &Card, index: u64, quality: Quality, probabilities: Vec<f32>) -> Self {
        let Windowing { samples, hop, rate, .. } = card.windowing(card.rate);
        let first = index as f64 * hop as f64;
        Self { start: first / rate, end: (first + samples as f64) / rate, probabilities, quality }
    }

    /// The index of the most probable class, unless the answer is withheld.
    pub fn class(&self) -> Option<usize> {
        (!self.probabilities.is_empty()).then(|| most_probable(&self.probabilities))
    }
}

/// Takes frames in chunks of any size and gives the same predictions for each chunking.
///
/// For an absent value push NaN. For lost frames push frames of [`Fault::Gap.mark()`](Fault::mark),
/// so that later times stay true.
pub struct Stream {
    model: Model,
    /// Copies of the model, for more threads.
    helpers: Vec<Model>,
    windowing: Windowing,
    windower: Windower<Vec<f32>>,
    channels: usize,
    /// For each of the model's electrodes, its place in a pushed frame.
    columns: Vec<usize>,
    baseline: Option<Vec<f32>>,
}

impl Stream {
    pub(crate) fn new(
        model: Model,
        channels: &[impl AsRef<str>],
        rate: f64,
    ) -> Result<Self, Error> {
        let windowing = model.card().windowing(rate);
        Ok(Self {
            columns: columns_of(&model.card().electrodes, channels)?,
            windower: windower(windowing)?,
            channels: channels.len(),
            windowing,
            model,
            helpers: Vec::new(),
            baseline: None,
        })
    }

    /// The model's card.
    pub fn card(&self) -> &Card {
        self.model.card()
    }

    /// Lets tract answer the windows of a large push on this many threads. The answers are the same.
    #[doc(hidden)]
    pub fn use_threads(&mut self, threads: usize) {
        self.helpers = (1..threads).filter_map(|_| self.model.twin()).collect();
    }

    /// Sets the baseline from a few seconds of rest, in frames like those that are pushed.
    pub fn set_baseline(&mut self, frames: &[f32]) -> Result<(), Error> {
        if !self.card().baseline {
            return Err(Error::BaselineUnused);
        }
        self.baseline = Some(baseline_waveform(self.windowing, &self.select(frames)?)?);
        Ok(())
    }

    /// Takes whole frames of microvolts, and gives a prediction for each window they complete.
    pub fn push(&mut self, frames: &[f32]) -> Result<Vec<Prediction>, Error> {
        if self.card().baseline && self.baseline.is_none() {
            return Err(Error::BaselineNeeded);
        }
        let frames = self.select(frames)?;
        let mut answers = Vec::new();
        if self.helpers.is_empty() {
            self.windower.push(&frames, |window| {
                answers.push(answer(&mut self.model, &self.baseline, window))
            });
            return answers.into_iter().collect();
        }
        // This thread cuts the windows while the helpers start on them, and then joins in.
        let (sender, receiver) = mpsc::channel::<(u64, Vec<f32>, Quality)>();
        let receiver = Mutex::new(receiver);
        let next = || receiver.lock().ok()?.recv().ok();
        let work = |model: &mut Model| -> Vec<_> {
            let each = |(index, values, quality): (_, Vec<f32>, _)| {
                answer(model, &self.baseline, Window { index, values: &values, quality })
            };
            std::iter::from_fn(next).map(each).collect()
        };
        std::thread::scope(|scope| {
            let helpers: Vec<_> =
                self.helpers.iter_mut().map(|model| scope.spawn(|| work(model))).collect();
            self.windower.push(&frames, move |window| {
                drop(sender.send((window.index, window.values.to_vec(), window.quality)))
            });
            answers = work(&mut self.model);
            for helper in helpers {
                answers
                    .extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            }
        });
        let mut predictions = answers.into_iter().collect::<Result<Vec<_>, _>>()?;
        predictions.sort_by(|a, b| a.start.total_cmp(&b.start));
        Ok(predictions)
    }

    /// Ends the stream, and gives the predictions that were waiting in the resampler.
    pub fn finish(mut self) -> Result<Vec<Prediction>, Error> {
        let mut answers = Vec::new();
        self.windower
            .finish(|window| answers.push(answer(&mut self.model, &self.baseline, window)));
        answers.into_iter().collect()
    }

    fn select<'a>(&self, frames: &'a [f32]) -> Result<std::borrow::Cow<'a, [f32]>, Error> {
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

/// Windows go one at a time: in a batch, the last bits of an answer would depend on the chunking.
fn answer(
    model: &mut Model,
    baseline: &Option<Vec<f32>>,
    window: Window<'_>,
) -> Result<Prediction, Error> {
    let (mut quality, mut probabilities) = (window.quality, Vec::new());
    if quality == Quality::Ok {
        probabilities = model.predict(window.values, baseline.as_deref())?;
    }
    if probabilities.iter().any(|p| !p.is_finite()) {
        // Only values far beyond any EEG overflow a network.
        let largest =
            window.values.iter().enumerate().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        let electrode = largest.map_or(0, |(index, _)| index / model.card().samples());
        (quality, probabilities) =
            (Quality::Spoiled { fault: Fault::Railed, electrode }, Vec::new());
    }
    Ok(Prediction::new(model.card(), window.index, quality, probabilities))
}

fn columns_of(needed: &[Electrode], channels: &[impl AsRef<str>]) -> Result<Vec<usize>, Error> {
    let found: Vec<_> = channels.iter().map(|name| Electrode::parse(name.as_ref())).collect();
    let places = |electrode: &Electrode| -> Vec<usize> {
        (0..found.len()).filter(|&column| found[column] == Some(*electrode)).collect()
    };
    if let Some(repeated) = needed.iter().find(|electrode| places(electrode).len() > 1) {
        return Err(Error::RepeatedElectrode(repeated.to_string()));
    }
    let list = |electrodes: Vec<&Electrode>| match electrodes.is_empty() {
        true => "none".to_owned(),
        false => electrodes.iter().map(|electrode| electrode.name()).collect::<Vec<_>>().join(" "),
    };
    needed.iter().map(|electrode| places(electrode).pop()).collect::<Option<_>>().ok_or_else(|| {
        Error::MissingElectrodes {
            needed: list(needed.iter().collect()),
            found: list(found.iter().flatten().collect()),
            missing: list(needed.iter().filter(|electrode| places(electrode).is_empty()).collect()),
        }
    })
}

/// A [`Windower`] whose buffers are on the heap.
pub fn windower(windowing: Windowing) -> Result<Windower<Vec<f32>>, Error> {
    let rate = windowing.input_rate;
    if !(limbic_signal::MIN_RATE..=limbic_signal::MAX_RATE).contains(&rate) {
        return Err(Error::Rate(rate));
    }
    let buffer = |length: usize| vec![0.0; length];
    Windower::new(windowing, buffer(windowing.resampler_len()), buffer(windowing.window_len()))
        .ok_or(Error::Rate(rate))
}

/// The seconds that a recording with no baseline of its own gives up for one.
pub const BASELINE_SECONDS: f64 = 3.0;

/// The `baseline` input of a model that is fed by `windowing`, from resting frames.
pub fn baseline_waveform(windowing: Windowing, frames: &[f32]) -> Result<Vec<f32>, Error> {
    let mut waveform = vec![0.0; windowing.electrodes * windowing.samples];
    let mut mean = BaselineMean::new(windowing, &mut waveform);
    let mut pieces = windower(BaselineMean::windowing(windowing))?;
    pieces.push(frames, |piece| mean.add(piece, &mut waveform));
    pieces.finish(|piece| mean.add(piece, &mut waveform));
    if mean.finish(&mut waveform) { Ok(waveform) } else { Err(Error::BaselineSpoiled) }
}
