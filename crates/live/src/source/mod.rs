//! Opening a source of EEG. Each kind gives frames in microvolts with lost ones marked, so that
//! frame `n` is always at `n / rate` seconds.

mod address;
mod board;
mod brainflow;
mod cyton;
mod cyton_decoder;
mod list;
mod lsl;
mod reconnect;
mod replay;
mod sampled;
mod serial;
mod wiring;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use limbic_modelfile::setting::{INPUT_RATE, SPEED};
use limbic_recordings::{ReadOptions, Reader};
use limbic_signal::{Electrode, Fault, MAX_RATE, MIN_RATE, Windowing};

use crate::error::{Result, unusable};
use address::Place;
pub use address::{Address, Speed};
pub use cyton_decoder::CytonDecoder;
pub use list::{Found, Listing, list};
use replay::Replay;
use sampled::Patience;

/// Time for a device to be told to stop.
const FAREWELL: Duration = Duration::from_millis(500);
/// BrainFlow cannot be interrupted while it looks for a board, and must then let go of it.
const BRAINFLOW_FAREWELL: Duration = Duration::from_secs(30);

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
    /// How long it may take to let go of its device.
    pub(crate) farewell: Duration,
    /// Once set, it gives up any attempt to reconnect.
    pub(crate) closing: Arc<AtomicBool>,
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

/// What can show that a device's declared rate is wrong. Quick arrival alone cannot, because a
/// recording that is played fast looks the same and is read correctly.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum RateEvidence {
    None,
    /// Its first timestamps showed this other rate.
    Stamps(f64),
    /// It has no clock of its own, so only frames that come too slowly.
    SlowArrival,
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

    /// Windows of a second at the signal's own rate, so many times a second.
    pub(crate) fn windowing(&self, a_second: usize) -> Windowing {
        let (electrodes, rate, samples) =
            (self.electrodes.len(), self.rate, self.frames_in(1.0) as usize);
        Windowing { electrodes, input_rate: rate, rate, samples, hop: samples.div_ceil(a_second) }
    }

    /// One block of a gap of `lost` frames, which is reduced by as many.
    pub(crate) fn take_gap(&self, lost: &mut u64, fault: Fault) -> Vec<f32> {
        let count = (*lost).min(self.frames_in(1.0));
        *lost -= count;
        vec![fault.mark(); count as usize * self.electrodes.len()]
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
    /// Whether the device is known to be there, even if it gave no frames.
    pub is_alive: bool,
    pub ended: bool,
}

pub(crate) trait Connection: Send {
    fn read(&mut self) -> Result<Batch>;
}

impl Connection for Reader {
    fn read(&mut self) -> Result<Batch> {
        let mut frames = Vec::new();
        let ended = Reader::read(self, &mut frames)? == 0;
        Ok(Batch { frames, warnings: self.take_warnings(), is_alive: !ended, ended })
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
    /// Waits until the source has shown its electrodes and rate, or `stop` is set.
    pub fn open(address: &Address, options: &SourceOptions, stop: &AtomicBool) -> Result<Self> {
        let (name, read, wait) = (address.to_string(), options.read.clone(), options.wait);
        if options.speed.is_some() && !matches!(address.place, Place::Recording(_)) {
            return Err(unusable(name, format!("sets its own pace; leave {SPEED} out")));
        }
        if let Some(rate) = read.input_rate.filter(|rate| !(MIN_RATE..=MAX_RATE).contains(rate)) {
            let problem = format!("cannot be {rate}; give {MIN_RATE} to {MAX_RATE} Hz");
            return Err(unusable(INPUT_RATE, problem));
        }
        let (label, closing) = (name.clone(), Arc::default());
        let (pace, opened): (_, Opened) = match address.place.clone() {
            Place::Stdin => {
                (Pace::Pipe, Reader::from_stream(Box::new(std::io::stdin()), &name, &read)?.into())
            }
            Place::Recording(path) if !path.exists() => {
                let problem = "is neither a file nor a source; give a recording's path, - for \
                               standard input, brainflow:BOARD, lsl, lsl:NAME, cyton:PORT, \
                               cyton-daisy:PORT or limbic:PORT";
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
                let mut first = None;
                let connect = move |stop: &AtomicBool| {
                    lsl::connect(
                        &selector,
                        &mut first,
                        &read,
                        &Patience { name: &label, wait, stop },
                    )
                };
                (Pace::Device, reconnect::open(&name, connect, stop, &closing)?)
            }
            // A file ends, and is not connected to again.
            Place::BrainFlow(request) if request.playback().is_some() => {
                let patience = Patience { name: &name, wait, stop };
                (Pace::Device, brainflow::connect(&request, &read, &patience)?)
            }
            Place::BrainFlow(request) => {
                let connect = move |stop: &AtomicBool| {
                    brainflow::connect(&request, &read, &Patience { name: &label, wait, stop })
                };
                (Pace::Device, reconnect::open(&name, connect, stop, &closing)?)
            }
            Place::Cyton { port, daisy } => {
                let connect =
                    move |_: &AtomicBool| cyton::connect(&label, &port, daisy, &read, wait);
                (Pace::Device, reconnect::open(&name, connect, stop, &closing)?)
            }
            Place::Board { port } => {
                let connect = move |_: &AtomicBool| board::connect(&label, &port, &read, wait);
                (Pace::Device, reconnect::open(&name, connect, stop, &closing)?)
            }
        };
        // The user's word overrules the evidence, and files and pipes give the rows of `predict`.
        let rate_evidence = match (&address.place, opened.stamped_rate) {
            _ if options.read.input_rate.is_some() => RateEvidence::None,
            (Place::Lsl(_), Some(rate)) => RateEvidence::Stamps(rate),
            (Place::BrainFlow(request), Some(rate)) if request.playback().is_none() => {
                RateEvidence::Stamps(rate)
            }
            (Place::Cyton { .. }, _) => RateEvidence::SlowArrival,
            _ => RateEvidence::None,
        };
        let farewell = match pace {
            _ if address.holds_session() => BRAINFLOW_FAREWELL,
            Pace::Device => FAREWELL,
            _ => Duration::ZERO,
        };
        Ok(Self { name, pace, wait, farewell, closing, rate_evidence, opened })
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
