//! What a board tells a host.

use limbic_signal::{Bridged, Fault, Quality};

use super::fields::{Reader, write_text};
use super::{Diagnosis, Error, Floats, Message, Names, Packet, Samples};

const BRIDGED_FRAMES: u8 = 0xFF;
/// A host of the first release drops a row whose fault it does not know. So an unfamiliar window
/// travels as a known fault, with this for the network's time, which is otherwise 0 for that fault.
const UNFAMILIAR_NANOSECONDS: u32 = u32::MAX;
/// Each fault that travels so, and the one that stands in for it.
const STAND_INS: [(Fault, Fault); 2] =
    [(Fault::Unfamiliar, Fault::Gap), (Fault::UnfamiliarElectrode, Fault::Missing)];

/// A message from the board.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Report<'a> {
    /// Sent after a reset, whenever the amplifier starts, and on request.
    Greeting(Greeting<'a>),
    /// Sent every second, when the state changes, and on request.
    Status(Status),
    /// One window's answer.
    Prediction(Prediction<'a>),
    /// The amplifier's frames, counted from when it last started.
    Samples(Samples<'a>),
    /// The reply to a command.
    Answer {
        /// The command's sequence number.
        sequence: u32,
        /// What became of it.
        outcome: Outcome,
    },
    /// Sent only on request, since older hosts do not know it.
    Diagnosis(Diagnosis),
}

/// What the board measures and what its model gives.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Greeting<'a> {
    /// The rate of the amplifier, and so of raw samples, in hertz.
    pub sample_rate: f64,
    /// A window's length, in seconds.
    pub window: f64,
    /// The time between windows, in seconds.
    pub hop: f64,
    /// Whether the model takes a baseline.
    pub baseline: bool,
    /// The network's name.
    pub network: &'a str,
    /// The values of a frame, in order.
    pub electrodes: Names<'a>,
    /// The probabilities of a prediction, in order.
    pub classes: Names<'a>,
}

/// What the board is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// Waiting for a command: after a replay, in standby or during a probe.
    #[default]
    Idle = 0,
    /// Recording a baseline from the amplifier.
    Baseline = 1,
    /// Classifying the amplifier's signal.
    Live = 2,
    /// Taking samples from the host.
    Replay = 3,
    /// The amplifier does not answer. The board keeps trying.
    NoAmplifier = 4,
    /// The model missed its test vector, so the board gives no predictions.
    SelfTestFailed = 5,
}

/// The board's health. Counts run from the last reset, and wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Status {
    /// What the board is doing.
    pub state: State,
    /// The frame at which window 0 starts.
    pub origin: u64,
    /// Frames dropped because the queue was full.
    pub overruns: u32,
    /// Frames dropped because the amplifier's bus failed or gave nonsense.
    pub bad_frames: u32,
    /// Packets from the host that could not be read.
    pub bad_packets: u32,
    /// The deepest that the stack has been.
    pub peak_stack_bytes: u32,
    /// The largest difference from the test vector's probabilities.
    pub self_test_difference: f32,
    /// Time spent on checking, resampling and windowing since the state last became `Baseline`,
    /// `Live` or `Replay`.
    pub signal_nanoseconds: u64,
    /// The board's clock, since the last reset. The first release sends neither this nor the
    /// fields after it, which are then zero.
    pub nanoseconds: u64,
    /// The amplifier's frames since it last started, lost ones included.
    pub frames: u64,
    /// The windows that re-centring has taken in this run, and how many it needs.
    pub calibration: [u32; 2],
}

/// The answer for one window.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Prediction<'a> {
    /// Counts windows from 0.
    pub index: u64,
    /// Whether the window could be classified.
    pub quality: Quality,
    /// What was filled in.
    pub bridged: Bridged,
    /// The time that the front end took.
    pub front_end_nanoseconds: u32,
    /// The time that the network took.
    pub network_nanoseconds: u32,
    /// One for each class, or none if the window is spoiled.
    pub probabilities: Floats<'a>,
}

/// What became of a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// It was carried out.
    Done = 0,
    /// It is unknown or malformed, or makes no sense for this model or in this state.
    Invalid = 1,
    /// The rate is out of range, or resampling it needs more RAM than the board has.
    BadRate = 2,
    /// The samples do not follow the last ones.
    OutOfOrder = 3,
    /// The model needs a baseline, and none was replayed or none of it was sound.
    NoBaseline = 4,
    /// The model missed its test vector.
    SelfTestFailed = 5,
}

impl<'a> Message<'a> for Report<'a> {
    fn kind(&self) -> u8 {
        match self {
            Self::Greeting(_) => 0x81,
            Self::Status(_) => 0x82,
            Self::Prediction(_) => 0x83,
            Self::Samples(_) => 0x84,
            Self::Answer { .. } => 0x85,
            Self::Diagnosis(_) => 0x86,
        }
    }

    fn write_body(&self, put: &mut dyn FnMut(&[u8])) {
        match self {
            Self::Greeting(greeting) => greeting.write(put),
            Self::Status(status) => status.write(put),
            Self::Prediction(prediction) => prediction.write(put),
            Self::Samples(samples) => samples.write(put),
            Self::Diagnosis(diagnosis) => diagnosis.write(put),
            Self::Answer { sequence, outcome } => {
                put(&sequence.to_le_bytes());
                put(&[*outcome as u8]);
            }
        }
    }

    fn decode(packet: Packet<'a>) -> Result<Self, Error> {
        use Outcome::*;
        let body = &mut Reader(packet.body);
        match packet.kind {
            0x81 => Greeting::read(body).map(Self::Greeting),
            0x82 => Status::read(body).map(Self::Status),
            0x83 => Prediction::read(body).map(Self::Prediction),
            0x84 => Samples::read(body).map(Self::Samples),
            0x85 => Ok(Self::Answer {
                sequence: u32::from_le_bytes(body.take()?),
                outcome: body.choice(&[
                    Done,
                    Invalid,
                    BadRate,
                    OutOfOrder,
                    NoBaseline,
                    SelfTestFailed,
                ])?,
            }),
            0x86 => Diagnosis::read(body).map(Self::Diagnosis),
            kind => Err(Error::Kind(kind)),
        }
    }
}

impl<'a> Greeting<'a> {
    fn write(&self, put: &mut dyn FnMut(&[u8])) {
        for number in [self.sample_rate, self.window, self.hop] {
            put(&number.to_le_bytes());
        }
        put(&[self.baseline.into()]);
        for text in [self.network, self.electrodes.0, self.classes.0] {
            write_text(text, put);
        }
    }

    fn read(body: &mut Reader<'a>) -> Result<Self, Error> {
        Ok(Self {
            sample_rate: f64::from_le_bytes(body.take()?),
            window: f64::from_le_bytes(body.take()?),
            hop: f64::from_le_bytes(body.take()?),
            baseline: body.flag()?,
            network: body.text()?,
            electrodes: Names(body.text()?),
            classes: Names(body.text()?),
        })
    }
}

impl Status {
    fn write(&self, put: &mut dyn FnMut(&[u8])) {
        put(&[self.state as u8]);
        put(&self.origin.to_le_bytes());
        for count in [self.overruns, self.bad_frames, self.bad_packets, self.peak_stack_bytes] {
            put(&count.to_le_bytes());
        }
        put(&self.self_test_difference.to_le_bytes());
        for number in [self.signal_nanoseconds, self.nanoseconds, self.frames] {
            put(&number.to_le_bytes());
        }
        put(self.calibration.map(u32::to_le_bytes).as_flattened());
    }

    fn read(body: &mut Reader<'_>) -> Result<Self, Error> {
        use State::*;
        let mut status = Self {
            state: body.choice(&[Idle, Baseline, Live, Replay, NoAmplifier, SelfTestFailed])?,
            origin: u64::from_le_bytes(body.take()?),
            overruns: u32::from_le_bytes(body.take()?),
            bad_frames: u32::from_le_bytes(body.take()?),
            bad_packets: u32::from_le_bytes(body.take()?),
            peak_stack_bytes: u32::from_le_bytes(body.take()?),
            self_test_difference: f32::from_le_bytes(body.take()?),
            signal_nanoseconds: u64::from_le_bytes(body.take()?),
            ..Self::default()
        };
        if !body.0.is_empty() {
            status.nanoseconds = u64::from_le_bytes(body.take()?);
            status.frames = u64::from_le_bytes(body.take()?);
            status.calibration = [body.take()?, body.take()?].map(u32::from_le_bytes);
        }
        Ok(status)
    }
}

impl<'a> Prediction<'a> {
    fn write(&self, put: &mut dyn FnMut(&[u8])) {
        put(&self.index.to_le_bytes());
        let mut network_nanoseconds = self.network_nanoseconds;
        // A host that knows no bridging ignores the second byte of an answered window.
        put(&match (self.quality, self.bridged) {
            (Quality::Ok, Bridged::No) => [0, 0],
            (Quality::Ok, Bridged::Frames) => [0, BRIDGED_FRAMES],
            (Quality::Ok, Bridged::Electrode(electrode)) => [0, electrode as u8 + 1],
            (Quality::Spoiled { mut fault, electrode }, _) => {
                if let Some((_, stand_in)) = STAND_INS.iter().find(|(own, _)| *own == fault) {
                    (fault, network_nanoseconds) = (*stand_in, UNFAMILIAR_NANOSECONDS);
                }
                [fault.reported() as u8 + 1, electrode as u8]
            }
        });
        put(&self.front_end_nanoseconds.to_le_bytes());
        put(&network_nanoseconds.to_le_bytes());
        self.probabilities.write(put);
    }

    fn read(body: &mut Reader<'a>) -> Result<Self, Error> {
        let index = u64::from_le_bytes(body.take()?);
        let (mut quality, bridged) = match body.take()? {
            [0, 0] => (Quality::Ok, Bridged::No),
            [0, BRIDGED_FRAMES] => (Quality::Ok, Bridged::Frames),
            [0, number] => (Quality::Ok, Bridged::Electrode(usize::from(number) - 1)),
            [number, electrode] => {
                let mut faults = Fault::ALL.into_iter().chain([Fault::Calibrating]);
                let fault =
                    faults.find(|&fault| fault as u8 + 1 == number).ok_or(Error::Malformed)?;
                (Quality::Spoiled { fault, electrode: electrode.into() }, Bridged::No)
            }
        };
        let front_end_nanoseconds = u32::from_le_bytes(body.take()?);
        let mut network_nanoseconds = u32::from_le_bytes(body.take()?);
        if let Quality::Spoiled { fault, .. } = &mut quality
            && network_nanoseconds == UNFAMILIAR_NANOSECONDS
            && let Some((own, _)) = STAND_INS.iter().find(|(_, stand_in)| stand_in == fault)
        {
            (*fault, network_nanoseconds) = (*own, 0);
        }
        Ok(Self {
            index,
            quality,
            bridged,
            front_end_nanoseconds,
            network_nanoseconds,
            probabilities: body.floats()?,
        })
    }
}
