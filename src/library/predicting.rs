//! A model's answers for a whole recording, and the settings that a stream shares with them.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{SyncSender, sync_channel};

use limbic_modelfile::setting::BASELINE;
use limbic_recordings::{ReadOptions, Reader};
use limbic_runtime::{
    BASELINE_SECONDS, Card, MAX_BASELINE_END, Model, Prediction, Stream, Unfamiliar,
};

use super::error::About;
use crate::{Control, Error, ErrorKind, Result};

/// Beyond this, cutting the windows on one thread sets the pace.
const MAX_THREADS: usize = 4;
/// Blocks that the reader may be ahead of the model.
const READ_AHEAD: usize = 1;
/// Blocks start small, for an early first row, and grow to this many values, because the threads
/// wait for each other at the end of each.
const BLOCK_VALUES: usize = 1 << 18;

/// Where a model that was trained with a baseline gets one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Baseline {
    /// These seconds of the signal itself.
    Span(Range<f64>),
    /// A resting recording.
    File(PathBuf),
}

/// How to answer. The default smooths nothing, and takes any baseline from the first 3 s.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Predicting {
    /// What a file may not state.
    pub read: ReadOptions,
    /// For a model that was trained with one.
    pub baseline: Option<Baseline>,
    /// The seconds that probabilities are averaged over.
    pub smooth: Option<f64>,
    /// What to do with signal that is unlike the training data.
    pub unfamiliar: Unfamiliar,
}

/// A baseline for a signal at a known rate.
pub enum Resting {
    /// The model takes none.
    Unused,
    /// These seconds of the signal.
    Within(Range<f64>),
    /// Frames of the model's electrodes from another recording.
    Frames(Vec<f32>),
}

impl Predicting {
    /// Starts a stream whose frames hold the model's own electrodes, in its order, at `rate`.
    pub fn stream(&self, model: Model, rate: f64, control: Control<'_>) -> Result<Stream> {
        let resting = self.resting(model.card(), rate, control)?;
        let names: Vec<_> = model.card().electrodes.iter().map(ToString::to_string).collect();
        let mut stream = model.stream(&names, rate)?;
        match resting {
            Resting::Unused => {}
            Resting::Within(seconds) => stream.await_baseline(seconds)?,
            Resting::Frames(frames) => {
                stream.set_baseline(&frames).map_err(|error| error.about(BASELINE))?
            }
        }
        stream.set_unfamiliar(self.unfamiliar);
        self.smooth.map_or(Ok(()), |seconds| stream.smooth(seconds))?;
        Ok(stream)
    }

    pub(crate) fn resting(&self, card: &Card, rate: f64, control: Control<'_>) -> Result<Resting> {
        match &self.baseline {
            None if !card.baseline => Ok(Resting::Unused),
            Some(_) if !card.baseline => Err(Error::of_setting(
                BASELINE,
                format!("the model was trained without a baseline. Leave {BASELINE} out"),
            )),
            None => {
                control.note(format!(
                    "The first {BASELINE_SECONDS} s are taken as the baseline. Choose another with {BASELINE}."
                ));
                Ok(Resting::Within(0.0..BASELINE_SECONDS))
            }
            Some(Baseline::Span(seconds)) => Ok(Resting::Within(seconds.clone())),
            Some(Baseline::File(path)) => {
                let mut reader = Reader::open(path, &self.read)?;
                let own = reader.info().rate;
                if (own - rate).abs() > 1e-3 * rate {
                    let cause = format!(
                        "the baseline is at {own} Hz and the signal at {rate} Hz. Record both alike"
                    );
                    return Err(Error::new(
                        ErrorKind::Data,
                        format!("{}: {cause}", path.display()),
                    ));
                }
                let most = (MAX_BASELINE_END * rate) as usize * card.electrodes.len();
                let frames = reader.read_all(&card.electrodes, most)?;
                control.warn(reader.take_warnings());
                Ok(Resting::Frames(frames))
            }
        }
    }
}

/// Answers each window of a recording, and hands the predictions to `take` as they come.
pub fn predict<E: From<Error>>(
    model: Model,
    recording: impl AsRef<Path>,
    options: &Predicting,
    control: Control<'_>,
    take: &mut dyn FnMut(Vec<Prediction>) -> std::result::Result<(), E>,
) -> std::result::Result<(), E> {
    let path = recording.as_ref();
    let named = |error: limbic_runtime::Error| error.about(path.display());
    let mut reader = Reader::open(path, &options.read).map_err(Error::from)?;
    reader.select(&model.card().electrodes).map_err(Error::from)?;
    control.warn(reader.take_warnings());
    let mut stream = options.stream(model, reader.info().rate, control)?;
    stream
        .use_threads(std::thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS));

    let (sender, blocks) = sync_channel(READ_AHEAD);
    let reading = std::thread::spawn(move || {
        send_blocks(&mut reader, &sender).map(|()| reader.take_warnings())
    });
    for block in blocks {
        control.check()?;
        take(stream.push(&block).map_err(named)?)?;
    }
    let read = reading.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
    control.warn(read.map_err(Error::from)?);
    control.warn(stream.postponed_baseline().then_some(limbic_runtime::POSTPONED_BASELINE));
    let last = stream.drain().map_err(named)?;
    control.warn(stream.unfamiliar_advice().map(|advice| format!("{}: {advice}", path.display())));
    take(last)
}

/// The frames before a fault are sent ahead of its error.
fn send_blocks(
    reader: &mut Reader,
    sender: &SyncSender<Vec<f32>>,
) -> limbic_recordings::Result<()> {
    let (mut block, mut piece, mut wanted) = (Vec::new(), Vec::new(), 1);
    loop {
        let read = reader.read(&mut piece);
        if !matches!(read, Ok(1..)) {
            sender.send(block).ok();
            return read.map(drop);
        }
        block.extend(&piece);
        if block.len() >= wanted {
            wanted = BLOCK_VALUES.min(2 * block.len());
            if sender.send(std::mem::replace(&mut block, Vec::with_capacity(wanted))).is_err() {
                return Ok(());
            }
        }
    }
}
