//! From a source to rows, outlets and the view.

use std::io;
use std::path::PathBuf;
use std::time::Instant;

use limbic_modelfile::setting::{CALIBRATE, INPUT_RATE};
use limbic_recordings::EdfRecorder;
use limbic_runtime::{Fault, POSTPONED_BASELINE, Prediction, Stream};

use crate::error::unusable;
use crate::feed::{Delivery, Feed};
use crate::source::{Pace, select};
use crate::view::Answers;
use crate::{Console, Error, Outlets, Result, Source};

/// Calibration reports its progress in this many steps.
const PROGRESS_STEPS: f64 = 10.0;
/// A headset is often still being put on, so unfamiliar signal is not mentioned before this.
const SETTLING_SECONDS: f64 = 10.0;

/// What to do besides classifying.
pub struct StreamOptions {
    /// Where to write the model once the stream has calibrated it.
    pub save: Option<PathBuf>,
    /// The seconds of signal after which the run ends.
    pub duration: Option<f64>,
    /// An EDF+ or BDF+ file to create for the raw signal.
    pub record: Option<PathBuf>,
}

/// A source that is being read for a model.
pub struct Streaming {
    feed: Feed,
    /// For each of the model's electrodes, its place in the source's frames.
    columns: Vec<usize>,
    stream: Stream,
    save: Option<PathBuf>,
    /// The steps of calibration that have been reported, while it lasts.
    calibrating: Option<usize>,
    outlets: Outlets,
    answers: Answers,
    was_misread: bool,
    was_postponed: bool,
    was_unfamiliar: bool,
}

impl Streaming {
    /// Checks that the source has the model's electrodes, and starts reading it. The stream
    /// takes frames of those, in the model's order.
    pub fn start(
        stream: Stream,
        source: Source,
        outlets: Outlets,
        options: StreamOptions,
    ) -> Result<Self> {
        let (card, found, rate) = (stream.card(), source.electrodes(), source.rate());
        let places = card.electrodes.iter().map(|needed| found.iter().position(|e| e == needed));
        let Some(columns) = places.collect() else {
            let (file, needed, found) =
                (source.name.clone(), card.electrodes.clone(), found.to_vec());
            return Err(limbic_recordings::Error::MissingElectrodes { file, needed, found }.into());
        };
        let recorder =
            options.record.map(|path| EdfRecorder::create(&path, found, rate)).transpose()?;
        Ok(Self {
            feed: Feed::start(source, options.duration, recorder),
            columns,
            outlets,
            answers: Answers::new(card, rate),
            was_misread: false,
            was_postponed: false,
            was_unfamiliar: false,
            save: options.save,
            calibrating: stream.calibrating().map(|_| 0),
            stream,
        })
    }

    /// Goes on until the source ends, the time is up or the console is stopped.
    pub fn run<E: From<Error> + From<io::Error>>(
        mut self,
        mut console: Console<'_>,
    ) -> std::result::Result<(), E> {
        console.open_view(&self.feed)?;
        let mut was_stalled = false;
        while !console.is_stopped() {
            match self.feed.next()? {
                Delivery::Frames(frames, arrived) => {
                    let selected =
                        select(&frames, self.feed.signal.electrodes.len(), &self.columns);
                    self.watch_rate(&mut console);
                    let predictions =
                        self.stream.push(&selected).map_err(|cause| self.named(cause))?;
                    self.publish(predictions, arrived, &mut console)?;
                    self.report(&mut console)?;
                    if self.feed.seconds() >= SETTLING_SECONDS {
                        self.advise(&mut console);
                    }
                    console.watch(&frames);
                }
                Delivery::Warning(warning) => console.warn(warning),
                Delivery::Nothing => {}
                Delivery::End => break,
            }
            if !std::mem::replace(&mut was_stalled, self.feed.stalled) && self.feed.stalled {
                self.outlets.send_stall().into_iter().for_each(|warning| console.warn(warning));
            }
            console.refresh(&self.feed, &self.answers)?;
        }
        self.feed.finish()?;
        // To be stopped during the baseline is no error.
        if console.is_stopped() && self.answers.is_empty() {
            return Ok(());
        }
        self.watch_rate(&mut console);
        let predictions = self.stream.drain().map_err(|cause| self.named(cause))?;
        self.publish(predictions, Instant::now(), &mut console)?;
        self.report(&mut console)?;
        self.advise(&mut console);
        match self.stream.calibrating().filter(|_| !console.is_stopped()) {
            None => Ok(()),
            Some(share) => Err(self
                .named(format!(
                    "it ended with {:.0}% of the sound signal that calibration needs, so nothing was \
                     calibrated; stream for longer, or shorten {CALIBRATE}",
                    100.0 * share
                ))
                .into()),
        }
    }

    fn named(&self, cause: impl std::fmt::Display) -> Error {
        unusable(&self.feed.name, cause)
    }

    fn watch_rate(&mut self, console: &mut Console<'_>) {
        let wrong_rate = self.feed.wrong_rate();
        self.stream.withhold(wrong_rate.map(|_| Fault::Rate));
        if !std::mem::replace(&mut self.was_misread, wrong_rate.is_some())
            && let Some(rate) = wrong_rate
        {
            console.warn(format!(
                "{}: its windows are withheld while it runs at {rate:.0} Hz and declares {}; \
                 start again with {INPUT_RATE} and whichever is right",
                self.feed.name, self.feed.signal.rate
            ));
        }
    }

    /// Warns once that most of the signal is unfamiliar.
    fn advise(&mut self, console: &mut Console<'_>) {
        if !self.was_unfamiliar
            && let Some(advice) = self.stream.unfamiliar_advice()
        {
            self.was_unfamiliar = true;
            console.warn(format!("{}: {advice}", self.feed.name));
        }
    }

    /// Says what became of the baseline and of calibration, and saves the calibrated model.
    fn report(&mut self, console: &mut Console<'_>) -> Result<()> {
        if self.stream.postponed_baseline() && !std::mem::replace(&mut self.was_postponed, true) {
            console.warn(POSTPONED_BASELINE.into());
        }
        let share = self.stream.calibrating();
        self.answers.calibrating = share;
        let steps = share.map(|share| (share * PROGRESS_STEPS) as usize);
        match (std::mem::replace(&mut self.calibrating, steps), share) {
            (reported, Some(share)) if reported < steps => {
                console.cue(&format!("Calibrating: {:.0}%", 100.0 * share))
            }
            (Some(_), None) => {
                let saved =
                    self.save.as_ref().map(|path| self.stream.model().save(path).map(|()| path));
                let saved = saved
                    .transpose()?
                    .map_or(String::new(), |path| format!(" Wrote {}.", path.display()));
                console.cue(&format!(
                    "Calibration is finished, and the model now holds still.{saved}"
                ));
            }
            _ => {}
        }
        Ok(())
    }

    fn publish(
        &mut self,
        predictions: Vec<Prediction>,
        arrived: Instant,
        console: &mut Console<'_>,
    ) -> io::Result<()> {
        for prediction in predictions {
            let mut age = arrived.elapsed().as_secs_f64();
            if self.feed.pace == Pace::Device {
                age += self.feed.seconds() - prediction.end;
            }
            let warning = self.outlets.send(&prediction, age);
            console.row(&prediction)?;
            warning.into_iter().for_each(|warning| console.warn(warning));
            self.answers.add(prediction, arrived.elapsed());
        }
        Ok(())
    }
}
