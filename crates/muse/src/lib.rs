//! Decodes the packets of a Muse 2, Muse S or Muse S Athena. It takes bytes, and knows nothing of
//! Bluetooth.
//!
//! Packets are first put in order by their counters, which also joins the electrodes of the older
//! headsets. The counters then say how much was lost. Arrival times decide only where they cannot.
//!
//! This crate is a part of Limbic, with no stable interface of its own.
#![forbid(unsafe_code)]

mod athena;
mod classic;
mod order;
mod timeline;

use athena::Athena;
use classic::Classic;
use timeline::Timeline;

/// The electrodes of a frame, in order.
pub const ELECTRODES: [&str; 4] = ["TP9", "AF7", "AF8", "TP10"];
/// Frames a second.
pub const RATE: f64 = 256.0;
/// A longer silence is shortened to this, since it more likely means that the clock was set.
pub const MAX_LOST_SECONDS: f64 = 86_400.0;

/// Microvolts, with NaN for an electrode whose packet was lost.
pub type Frame = [f32; ELECTRODES.len()];

/// A loss, which may be empty, and the frames that follow it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Block {
    /// How many whole frames were lost.
    pub lost: usize,
    /// At least one.
    pub frames: Vec<Frame>,
}

/// A packet that was refused. Decoding can go on, and counts that packet as lost.
#[derive(Debug, PartialEq, thiserror::Error)]
#[allow(missing_docs)]
pub enum Error {
    #[error(
        "a Muse's packet has {found} bytes where {expected} are expected. Pass each notification \
         whole and by itself"
    )]
    Length { found: usize, expected: usize },
    #[error("a packet cannot arrive at {0} s. Give the seconds of a steady clock")]
    Time(f64),
}

/// Turns one headset's packets into frames. It lasts through reconnections.
#[derive(Default)]
pub struct Decoder {
    classic: Classic,
    athena: Athena,
    timeline: Timeline,
}

impl Decoder {
    /// Takes one notification, which arrived at `seconds` on any steady clock.
    ///
    /// `characteristic` is the `NN` of `273e00NN-4c4d-454d-96be-f03bac821358`. Those of other
    /// sensors are ignored.
    pub fn decode(&mut self, characteristic: u8, packet: &[u8], seconds: f64) -> Result<(), Error> {
        if !seconds.is_finite() {
            return Err(Error::Time(seconds));
        }
        if let Some(electrode) = classic::electrode_of(characteristic) {
            self.classic.decode(electrode, packet, seconds, &mut self.timeline)
        } else if characteristic == athena::CHARACTERISTIC {
            self.athena.decode(packet, seconds, &mut self.timeline)
        } else {
            Ok(())
        }
    }

    /// Says that the connection has ended. Frames that were waiting for a late packet come out,
    /// and the counters of a later connection are believed only if the clock agrees.
    pub fn interrupt(&mut self) {
        self.classic.interrupt(&mut self.timeline);
        self.athena.interrupt(&mut self.timeline);
    }

    /// The oldest block that has not been taken.
    pub fn next_block(&mut self) -> Option<Block> {
        self.timeline.next_block()
    }
}
