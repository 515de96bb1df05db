//! Opening a source of EEG. Each kind gives frames in microvolts with lost ones marked, so that
//! frame `n` is always at `n / rate` seconds.

mod address;
mod board;
mod cyton;
mod cyton_decoder;
mod list;
mod lsl;
mod reconnect;
mod replay;
mod serial;
mod wiring;

use std::time::Duration;

use limbic_recordings::{ReadOptions, Reader};
use limbic_signal::{Electrode, Fault, MAX_RATE, MIN_RATE, Windower, Windowing};

use crate::error::{Result, unusable};
use crate::feed::RateEvidence;
use address::Place;
pub use address::{Address, Speed};
pub use cyton_decoder::CytonDecoder;
pub use list::{Found, list};
use replay::Replay;

/// How to open a source.
#[derive(Clone, Debug)]
pub struct SourceOptions {
    /// What the source does not state, or states wrongly.
    pub read: ReadOptions,
    /// For a recording; real time if absent.
    pub speed: Option<Speed>,
    /// How long a device may take to answer.
    pub wait: Duration,
}

/// A source that has answered.
pub struct Source {
    pub(crate) name: String,
    pub(crate) pace: Pace,
    pub(crate) wait: Duration,
    pub(crate) rate_evidence: RateEvidence,
    pub(crate) opened: Opened,
}

/// What decides when frames arrive.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Pace {
    /// A device, which cannot wait for us.
    Device,
    /// Another program, which can.
    Pipe,
    /// Our own clock.
    Replay,
    /// Nothing but our reading.
    FullSpeed,
}

/// What a frame holds.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Signal {
    pub electrodes: Vec<Electrode>,
    pub rate: f64,
}

impl Signal {
    pub(crate) fn frames_in(&self, seconds: f64) -> u64 {
        (seconds * self.rate).round() as u64
    }

    /// Cuts the signal, at its own rate, into windows of a second, so many times a second.
    pub(crate) fn seconds(&self, a_second: usize) -> Result<Windower<Vec<f32>>> {
        let (electrodes, rate, samples) =
            (self.electrodes.len(), self.rate, self.frames_in(1.0) as usize);
        let hop = samples.div_ceil(a_second);
        Ok(limbic_runtime::windower(Windowing {
            electrodes,
            input_rate: rate,
            rate,
            samples,
            hop,
        })?)
    }

    /// One block of a gap of `lost` frames, which is reduced by as many.
    pub(crate) fn take_gap(&self, lost: &mut u64) -> Vec<f32> {
        let count = (*lost).min(self.frames_in(1.0));
        *lost -= count;
        vec![Fault::Gap.mark(); count as usize * self.electrodes.len()]
    }
}

pub(crate) fn is_gap(sample: &f32) -> bool {
    Fault::of(*sample).map(Fault::reported) == Some(Fault::Gap)
}

/// Keeps these columns, in this order, of frames that hold `width` values.
pub(crate) fn select(frames: &[f32], width: usize, columns: &[usize]) -> Vec<f32> {
    let mut selected = Vec::with_capacity(frames.len() / width * columns.len());
    for frame in frames.chunks_exact(width) {
        selected.extend(columns.iter().map(|&column| frame[column]));
    }
    selected
}

pub(crate) struct Opened {
    pub signal: Signal,
    pub connection: Box<dyn Connection>,
    pub warnings: Vec<String>,
    /// The rate that its first timestamps show, if that is another.
    pub stamped_rate: Option<f64>,
}

/// What one read gave, which may be nothing.
#[derive(Default)]
pub(crate) struct Batch {
    pub frames: Vec<f32>,
    pub warnings: Vec<String>,
    pub ended: bool,
}

pub(crate) trait Connection: Send {
    fn read(&mut self) -> Result<Batch>;
}

impl Connection for Reader {
    fn read(&mut self) -> Result<Batch> {
        let mut frames = Vec::new();
        let ended = Reader::read(self, &mut frames)? == 0;
        Ok(Batch { frames, warnings: self.take_warnings(), ended })
    }
}

impl From<Reader> for Opened {
    fn from(mut reader: Reader) -> Self {
        let info = reader.info();
        let signal = Signal { electrodes: info.electrodes.clone(), rate: info.rate };
        let (warnings, stamped_rate) = (reader.take_warnings(), reader.stamped_rate());
        Self { signal, warnings, stamped_rate, connection: Box::new(reader) }
    }
}

impl Source {
    /// Waits until the source has shown its electrodes and rate.
    pub fn open(address: &Address, options: &SourceOptions) -> Result<Self> {
        let (name, read, wait) = (address.to_string(), options.read.clone(), options.wait);
        if options.speed.is_some() && !matches!(address.place, Place::Recording(_)) {
            return Err(unusable(name, "sets its own pace; leave --speed out"));
        }
        if let Some(rate) = read.input_rate.filter(|rate| !(MIN_RATE..=MAX_RATE).contains(rate)) {
            let problem = format!("cannot be {rate}; give {MIN_RATE} to {MAX_RATE} Hz");
            return Err(unusable("--input-rate", problem));
        }
        let label = name.clone();
        let (pace, opened): (_, Opened) = match address.place.clone() {
            Place::Stdin => {
                (Pace::Pipe, Reader::from_stream(Box::new(std::io::stdin()), &name, &read)?.into())
            }
            Place::Recording(path) if !path.exists() => {
                let problem = "is neither a file nor a source; give a recording's path, - for \
                               standard input, lsl, lsl:NAME, cyton:PORT, cyton-daisy:PORT or limbic:PORT";
                return Err(unusable(name, problem));
            }
            Place::Recording(path) => {
                let opened = Reader::open(&path, &read)?.into();
                match options.speed.map_or(1.0, |speed| speed.0) {
                    f64::INFINITY => (Pace::FullSpeed, opened),
                    speed => (Pace::Replay, Replay::pace(opened, speed)),
                }
            }
            Place::Lsl(selector) => {
                let mut finder = lsl::Finder::new(label, selector, read, wait);
                (Pace::Device, reconnect::open(&name, move || finder.connect())?)
            }
            Place::Cyton { port, daisy } => {
                let connect = move || cyton::connect(&label, &port, daisy, &read, wait);
                (Pace::Device, reconnect::open(&name, connect)?)
            }
            Place::Board { port } => {
                let connect = move || board::connect(&label, &port, &read, wait);
                (Pace::Device, reconnect::open(&name, connect)?)
            }
        };
        // The user's word overrules the evidence, and files and pipes give the rows of `predict`.
        let rate_evidence = match (&address.place, opened.stamped_rate) {
            _ if options.read.input_rate.is_some() => RateEvidence::None,
            (Place::Lsl(_), Some(rate)) => RateEvidence::Stamps(rate),
            (Place::Cyton { .. }, _) => RateEvidence::SlowArrival,
            _ => RateEvidence::None,
        };
        Ok(Self { name, pace, wait, rate_evidence, opened })
    }

    /// The values of a frame, in order.
    pub fn electrodes(&self) -> &[Electrode] {
        &self.opened.signal.electrodes
    }

    /// Frames a second.
    pub fn rate(&self) -> f64 {
        self.opened.signal.rate
    }
}
