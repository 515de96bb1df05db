//! Where a model that was trained with a baseline gets one when it is used.

use std::path::PathBuf;
use std::str::FromStr;

use anyhow::{Context, Result, bail};
use limbic_recordings::{ReadOptions, Reader};
use limbic_runtime::{BASELINE_SECONDS, Card, Error, Model, Prediction, Stream};

use crate::output::{note, warn};

/// Beyond this, cutting the windows on one thread sets the pace.
const MAX_THREADS: usize = 4;
const MIN_SECONDS: f64 = 1.0;
/// The signal up to the baseline's end is held in memory.
const MAX_SECONDS: f64 = 900.0;

/// The value of `--baseline`.
#[derive(Clone)]
pub enum Baseline {
    /// Seconds from the signal's own start.
    Span(f64, f64),
    /// A resting recording.
    File(PathBuf),
}

impl FromStr for Baseline {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (start, end) = text.split_once([':', ',', '-']).unwrap_or(("0", text));
        match (start.trim().parse(), end.trim().parse()) {
            (Ok(start), Ok(end))
                if 0.0 <= start && start + MIN_SECONDS <= end && end <= MAX_SECONDS =>
            {
                Ok(Self::Span(start, end))
            }
            (Ok(_), Ok(_)) => Err(format!(
                "it must start at 0 s or later, last at least {MIN_SECONDS} s, and end by {MAX_SECONDS} s"
            )),
            _ => Ok(Self::File(text.into())),
        }
    }
}

#[derive(clap::Args)]
pub struct BaselineFlag {
    /// For a model trained with a baseline: a resting recording, or START:END in seconds of the
    /// signal itself [default: 0:3]
    #[arg(long, value_name = "FILE|START:END")]
    baseline: Option<Baseline>,
}

/// A baseline for a signal at a known rate.
pub enum Resting {
    /// The model takes none.
    Unused,
    /// These values of the signal's frames, counted from its start.
    Within(std::ops::Range<usize>),
    /// Frames of the model's electrodes from another recording.
    Frames(Vec<f32>),
}

impl BaselineFlag {
    pub fn resolve(&self, card: &Card, rate: f64, options: &ReadOptions) -> Result<Resting> {
        let values = |seconds: f64| (seconds * rate).round() as usize * card.electrodes.len();
        Ok(match &self.baseline {
            None if !card.baseline => Resting::Unused,
            Some(_) if !card.baseline => {
                bail!("the model was trained without a baseline. Leave --baseline out")
            }
            None => {
                note(format!(
                    "The first {BASELINE_SECONDS} s are taken as the baseline. Choose another with --baseline."
                ));
                Resting::Within(0..values(BASELINE_SECONDS))
            }
            Some(Baseline::Span(start, end)) => Resting::Within(values(*start)..values(*end)),
            Some(Baseline::File(path)) => {
                let mut reader = Reader::open(path, options)?;
                if (reader.info().rate - rate).abs() > 1e-3 * rate {
                    bail!(
                        "{}: the baseline is at {} Hz and the signal at {rate} Hz. Record both alike",
                        path.display(),
                        reader.info().rate
                    );
                }
                Resting::Frames(read_all(&mut reader, card, values(MAX_SECONDS))?)
            }
        })
    }
}

/// The model's electrodes from a recording, as far as about `most` values.
pub fn read_all(reader: &mut Reader, card: &Card, most: usize) -> Result<Vec<f32>> {
    let frames = reader.read_all(&card.electrodes, most)?;
    warn(reader.take_warnings());
    Ok(frames)
}

/// A [`Stream`] of frames in the model's electrode order, which holds them back until its
/// baseline has arrived.
pub struct Predictor {
    stream: Stream,
    waiting: Option<(std::ops::Range<usize>, Vec<f32>)>,
    most_held: usize,
    postponed: bool,
}

impl Predictor {
    pub fn new(model: Model, rate: f64, resting: Resting) -> Result<Self> {
        let names: Vec<String> = model.card().electrodes.iter().map(ToString::to_string).collect();
        let most_held = (MAX_SECONDS * rate) as usize * names.len();
        let mut predictor = Self {
            stream: model.stream(&names, rate)?,
            waiting: None,
            most_held,
            postponed: false,
        };
        match resting {
            Resting::Unused => {}
            Resting::Within(span) => predictor.waiting = Some((span, Vec::new())),
            Resting::Frames(frames) => {
                predictor.stream.set_baseline(&frames).context("--baseline")?
            }
        }
        Ok(predictor)
    }

    /// For a file, whose blocks hold many windows.
    pub fn use_all_cores(&mut self) {
        self.stream.use_threads(
            std::thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS),
        );
    }

    pub fn push(&mut self, frames: &[f32]) -> Result<Vec<Prediction>> {
        let Some((span, mut held)) = self.waiting.take() else {
            return Ok(self.stream.push(frames)?);
        };
        held.extend(frames);
        if held.len() < span.end {
            self.waiting = Some((span, held));
            return Ok(Vec::new());
        }
        match self.stream.set_baseline(&held[span.clone()]) {
            // A headset that is still being put on must not end the stream.
            Err(Error::BaselineSpoiled) if span.end + span.len() <= self.most_held => {
                if !std::mem::replace(&mut self.postponed, true) {
                    warn([
                        "the baseline is spoiled, so the next sound stretch of its length is taken",
                    ]);
                }
                self.waiting = Some((span.end..span.end + span.len(), held));
                self.push(&[])
            }
            outcome => Ok(outcome.and_then(|()| self.stream.push(&held))?),
        }
    }

    pub fn finish(self) -> Result<Vec<Prediction>> {
        match (self.waiting, self.postponed) {
            (None, _) => Ok(self.stream.finish()?),
            (Some(_), true) => Err(Error::BaselineSpoiled.into()),
            (Some(_), false) => bail!(ENDS_IN_BASELINE),
        }
    }
}

pub const ENDS_IN_BASELINE: &str =
    "the signal ends before its baseline does. Use a longer recording, or another --baseline";
