//! From a source to rows, outlets and the view.

mod smoothing;

use std::io;
use std::path::PathBuf;
use std::time::Instant;

use limbic_recordings::EdfRecorder;
use limbic_runtime::{Card, Fault, Prediction, Quality};

use crate::feed::{Delivery, Feed};
use crate::source::{Pace, select};
use crate::view::Answers;
use crate::{Console, Error, Outlets, Result, Source};
use smoothing::Smoothing;

/// What turns frames of the model's electrodes into answers.
pub trait Classifier {
    /// It also carries this crate's errors, and a failure to print a row.
    type Error: From<Error> + From<io::Error>;

    /// Gives the answer for each window that `frames` complete.
    fn push(&mut self, frames: &[f32]) -> std::result::Result<Vec<Prediction>, Self::Error>;

    /// Gives the answers that were waiting for more signal.
    fn finish(self) -> std::result::Result<Vec<Prediction>, Self::Error>;
}

/// What to do besides classifying.
pub struct StreamOptions {
    /// The seconds that probabilities are averaged over.
    pub smooth: Option<f64>,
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
    smoothing: Option<Smoothing>,
    outlets: Outlets,
    answers: Answers,
    was_misread: bool,
}

impl Streaming {
    /// Checks that the source has the model's electrodes, and starts reading it.
    pub fn start(
        card: &Card,
        source: Source,
        outlets: Outlets,
        options: StreamOptions,
    ) -> Result<Self> {
        let (found, rate) = (source.electrodes(), source.rate());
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
            smoothing: options.smooth.map(Smoothing::new),
            outlets,
            answers: Answers::new(card, rate),
            was_misread: false,
        })
    }

    /// Goes on until the source ends, the time is up or the console is stopped.
    pub fn run<C: Classifier>(
        mut self,
        mut classifier: C,
        mut console: Console<'_>,
    ) -> std::result::Result<(), C::Error> {
        console.open_view(&self.feed)?;
        let mut was_stalled = false;
        while !console.is_stopped() {
            match self.feed.next()? {
                Delivery::Frames(frames, arrived) => {
                    let selected =
                        select(&frames, self.feed.signal.electrodes.len(), &self.columns);
                    self.publish(classifier.push(&selected)?, arrived, &mut console)?;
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
        Ok(self.publish(classifier.finish()?, Instant::now(), &mut console)?)
    }

    fn publish(
        &mut self,
        predictions: Vec<Prediction>,
        arrived: Instant,
        console: &mut Console<'_>,
    ) -> io::Result<()> {
        let wrong_rate = self.feed.wrong_rate();
        if !std::mem::replace(&mut self.was_misread, wrong_rate.is_some())
            && let Some(rate) = wrong_rate
        {
            console.warn(format!(
                "{}: its windows are withheld while it runs at {rate:.0} Hz and declares {}; \
                 start again with --input-rate and whichever is right",
                self.feed.name, self.feed.signal.rate
            ));
        }
        for mut prediction in predictions {
            if wrong_rate.is_some() && prediction.quality == Quality::Ok {
                prediction.quality = Quality::Spoiled { fault: Fault::Rate, electrode: 0 };
                prediction.probabilities.clear();
            }
            if let Some(smoothing) = &mut self.smoothing {
                smoothing.apply(&mut prediction);
            }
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
