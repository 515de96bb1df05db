//! From a source to rows, outlets and the view.

mod smoothing;

use std::path::PathBuf;
use std::time::Instant;

use limbic_recordings::EdfRecorder;
use limbic_runtime::{Model, Prediction, Stream};

use crate::feed::{Delivery, Feed};
use crate::source::Pace;
use crate::view::Answers;
use crate::{Console, Outlets, Result, Source};
use smoothing::Smoothing;

/// Where a model's baseline comes from.
pub enum Baseline {
    /// This much of the start of the signal.
    FirstSeconds(f64),
}

/// What to do besides classifying.
#[derive(Default)]
pub struct StreamOptions {
    /// For a model that takes one.
    pub baseline: Option<Baseline>,
    /// The seconds that probabilities are averaged over.
    pub smooth: Option<f64>,
    /// The seconds of signal after which the run ends.
    pub duration: Option<f64>,
    /// An EDF+ or BDF+ file to create for the raw signal.
    pub record: Option<PathBuf>,
}

/// A source that is being read, and the model that it feeds.
pub struct Streaming {
    feed: Feed,
    stream: Stream,
    output: Output,
}

struct Output {
    smoothing: Option<Smoothing>,
    outlets: Outlets,
    answers: Answers,
}

impl Streaming {
    /// Checks that the source suits the model, and starts reading it.
    pub fn start(
        model: Model,
        source: Source,
        outlets: Outlets,
        options: StreamOptions,
    ) -> Result<Self> {
        let answers = Answers::new(model.card(), source.rate());
        let names: Vec<&str> =
            source.electrodes().iter().map(|electrode| electrode.name()).collect();
        let stream = model.stream(&names, source.rate())?;
        let create = |path: PathBuf| EdfRecorder::create(&path, source.electrodes(), source.rate());
        let recorder = options.record.map(create).transpose()?;
        let output = Output { smoothing: options.smooth.map(Smoothing::new), outlets, answers };
        Ok(Self { feed: Feed::start(source, options.duration, recorder), stream, output })
    }

    /// Goes on until the source ends, the time is up or the console is stopped.
    pub fn run(self, mut console: Console<'_>) -> Result<()> {
        let Self { mut feed, mut stream, mut output } = self;
        console.open_view(&feed)?;
        let mut was_stalled = false;
        while !console.is_stopped() {
            match feed.next()? {
                Delivery::Frames(frames, arrived) => {
                    output.publish(stream.push(&frames)?, arrived, &feed, &mut console)?;
                    console.watch(&frames);
                }
                Delivery::Warning(warning) => console.warn(warning),
                Delivery::Nothing => {}
                Delivery::End => break,
            }
            if !std::mem::replace(&mut was_stalled, feed.stalled) && feed.stalled {
                output.outlets.send_stall().into_iter().for_each(|warning| console.warn(warning));
            }
            console.refresh(&feed, &output.answers)?;
        }
        feed.finish()?;
        output.publish(stream.finish()?, Instant::now(), &feed, &mut console)
    }
}

impl Output {
    fn publish(
        &mut self,
        predictions: Vec<Prediction>,
        arrived: Instant,
        feed: &Feed,
        console: &mut Console<'_>,
    ) -> Result<()> {
        for mut prediction in predictions {
            if let Some(smoothing) = &mut self.smoothing {
                smoothing.apply(&mut prediction);
            }
            let later_signal =
                if feed.pace == Pace::Device { feed.seconds() - prediction.end } else { 0.0 };
            let age = arrived.elapsed().as_secs_f64() + later_signal;
            let warning = self.outlets.send(&prediction, age);
            console.row(&prediction)?;
            warning.into_iter().for_each(|warning| console.warn(warning));
            self.answers.add(prediction, arrived.elapsed());
        }
        Ok(())
    }
}
