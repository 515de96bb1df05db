//! What a host asks of a board.

use super::fields::Reader;
use super::{Error, Message, Packet, Samples};
use crate::ads1299::Input;

/// A request. The board answers each with a [`Report::Answer`](super::Report::Answer), after any
/// reports that the request causes; wait for it before sending the next. A packet that is sent
/// again is answered again, but not carried out twice.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Command<'a> {
    /// Asks for the greeting and the status. A host starts with this.
    Greet,
    /// Takes the signal from the amplifier, as the board does after a reset.
    Live {
        /// Whether to send the samples as well as the predictions.
        raw: bool,
    },
    /// Records a new baseline from the amplifier, then goes on predicting.
    RecordBaseline {
        /// For how long, from 1 up.
        seconds: u16,
    },
    /// Takes the signal from the [`Samples`](Self::Samples) that follow.
    Replay {
        /// Their rate, in hertz.
        rate: f64,
        /// Whether they are the baseline, and not a signal to classify.
        baseline: bool,
    },
    /// The next frames of a replay, counted from 0.
    Samples(Samples<'a>),
    /// Ends a replay, and brings out its last windows and the status.
    End,
    /// Puts the amplifier in standby, until [`Live`](Self::Live).
    Standby,
    /// Asks for the [`Diagnosis`](super::Diagnosis).
    Diagnose,
    /// Starts the amplifier again on this input, and sends its samples in place of predictions,
    /// for ten seconds or until another command.
    Probe(Input),
    /// Starts the live signal or the replay afresh, and re-centres the model on its opening.
    Calibrate {
        /// For how much sound signal, within [`CALIBRATION_SECONDS`](crate::CALIBRATION_SECONDS).
        /// Zero forgets the wearer.
        seconds: f64,
    },
}

impl<'a> Message<'a> for Command<'a> {
    fn kind(&self) -> u8 {
        match self {
            Self::Greet => 0x01,
            Self::Live { .. } => 0x02,
            Self::RecordBaseline { .. } => 0x03,
            Self::Replay { .. } => 0x04,
            Self::Samples(_) => 0x05,
            Self::End => 0x06,
            Self::Standby => 0x07,
            Self::Diagnose => 0x08,
            Self::Probe(_) => 0x09,
            Self::Calibrate { .. } => 0x0A,
        }
    }

    fn write_body(&self, put: &mut dyn FnMut(&[u8])) {
        match *self {
            Self::Greet | Self::End | Self::Standby | Self::Diagnose => {}
            Self::Probe(input) => put(&[input as u8]),
            Self::Calibrate { seconds } => put(&seconds.to_le_bytes()),
            Self::Live { raw } => put(&[raw.into()]),
            Self::RecordBaseline { seconds } => put(&seconds.to_le_bytes()),
            Self::Replay { rate, baseline } => {
                put(&rate.to_le_bytes());
                put(&[baseline.into()]);
            }
            Self::Samples(samples) => samples.write(put),
        }
    }

    fn decode(packet: Packet<'a>) -> Result<Self, Error> {
        let mut body = Reader(packet.body);
        Ok(match packet.kind {
            0x01 => Self::Greet,
            0x02 => Self::Live { raw: body.flag()? },
            0x03 => Self::RecordBaseline { seconds: u16::from_le_bytes(body.take()?) },
            0x04 => Self::Replay { rate: f64::from_le_bytes(body.take()?), baseline: body.flag()? },
            0x05 => Self::Samples(Samples::read(&mut body)?),
            0x06 => Self::End,
            0x07 => Self::Standby,
            0x08 => Self::Diagnose,
            0x09 => {
                Self::Probe(body.choice(&[Input::Electrodes, Input::Shorted, Input::TestSignal])?)
            }
            0x0A => Self::Calibrate { seconds: f64::from_le_bytes(body.take()?) },
            kind => return Err(Error::Kind(kind)),
        })
    }
}
