//! The Muse S Athena, which sends every sensor on one characteristic.
//!
//! Byte 0 of a packet is its length, and bytes 1 and 2 are a little-endian counter. Parts follow the
//! header. Each has a tag, an 8-bit counter for its sensor, three more bytes and a payload.

use crate::order::{Content, Order, Ordered, Packet};
use crate::timeline::{Counted, Timeline};
use crate::{Error, Frame, RATE};

pub const CHARACTERISTIC: u8 = 0x13;
const HEADER_BYTES: usize = 9;
const PART_HEADER_BYTES: usize = 5;
const FOUR_CHANNELS: u8 = 0x11;
/// The four electrodes come first, and then four spare inputs.
const EIGHT_CHANNELS: u8 = 0x12;
const SAMPLES_A_PART: usize = 16;
const SAMPLE_BITS: usize = 14;
const MICROVOLTS_A_STEP: f64 = 1450.0 / 16383.0;
const ZERO: f64 = 8192.0;
/// Seven parts of four frames fill a packet.
const MOST_FRAMES_A_PACKET: usize = 28;
/// Some packets hold no EEG, but on average each has over one frame. A real one has 7 to 19.
const MOST_PACKETS_WITHOUT_EEG: usize = 16;

/// The EEG in a packet.
struct Parts(Vec<Part>);

struct Part {
    counter: u8,
    frames: Vec<Frame>,
}

impl Content for Parts {
    fn merge(&mut self, _repeat: Self) {}

    fn is_whole(&self) -> bool {
        true
    }
}

/// The counters of a part and of its packet.
#[derive(Clone, Copy)]
struct Counters {
    part: u8,
    packet: u16,
}

#[derive(Default)]
pub struct Athena {
    order: Order<Parts>,
    last: Option<Counters>,
    /// Whether the packets have come in one run since the last part.
    is_unbroken: bool,
}

impl Athena {
    pub fn decode(
        &mut self,
        bytes: &[u8],
        seconds: f64,
        timeline: &mut Timeline,
    ) -> Result<(), Error> {
        let expected = bytes.first().map_or(0, |&length| usize::from(length)).max(HEADER_BYTES);
        if bytes.len() != expected {
            return Err(Error::Length { found: bytes.len(), expected });
        }
        let counter = u16::from_le_bytes([bytes[1], bytes[2]]);
        let content = parts(&bytes[HEADER_BYTES..]);
        let ordered = self.order.push(Packet { counter, seconds, content });
        self.place(ordered, timeline);
        Ok(())
    }

    pub fn interrupt(&mut self, timeline: &mut Timeline) {
        let ordered = self.order.finish();
        self.place(ordered, timeline);
    }

    fn place(&mut self, ordered: Vec<Ordered<Parts>>, timeline: &mut Timeline) {
        for Ordered { packet, starts_run } in ordered {
            self.is_unbroken &= !starts_run;
            let Parts(parts) = packet.content;
            let mut later_frames: usize = parts.iter().map(|part| part.frames.len()).sum();
            for Part { counter, frames } in parts {
                later_frames -= frames.len();
                if self.is_unbroken && self.last.is_some_and(|last| last.part == counter) {
                    continue;
                }
                let counted =
                    self.count(Counters { part: counter, packet: packet.counter }, &frames);
                timeline.add(&frames, packet.seconds - later_frames as f64 / RATE, counted);
                self.is_unbroken = true;
            }
        }
    }

    /// A part's counter wraps within seconds, so after a restart it may fit the clock by chance.
    /// The packets' counter shows that up.
    fn count(&mut self, now: Counters, frames: &[Frame]) -> Option<Counted> {
        let last = self.last.replace(now)?;
        let packets = usize::from(now.packet.wrapping_sub(last.packet));
        let least = packets.saturating_sub(MOST_PACKETS_WITHOUT_EEG);
        Some(Counted {
            frames: usize::from(now.part.wrapping_sub(last.part).wrapping_sub(1)) * frames.len(),
            period: frames.len() << u8::BITS,
            possible: least..=packets * MOST_FRAMES_A_PACKET,
            is_unbroken: self.is_unbroken,
        })
    }
}

/// An unknown tag hides where the next part starts, so the rest of its packet counts as lost.
fn parts(mut bytes: &[u8]) -> Parts {
    let mut parts = Vec::new();
    while let [tag, counter, ..] = *bytes
        && let Some(length) = payload_bytes(tag)
        && let Some((part, rest)) = bytes.split_at_checked(PART_HEADER_BYTES + length)
    {
        let payload = &part[PART_HEADER_BYTES..];
        match tag {
            FOUR_CHANNELS => parts.push(Part { counter, frames: frames(payload, 4) }),
            EIGHT_CHANNELS => parts.push(Part { counter, frames: frames(payload, 8) }),
            _ => {}
        }
        bytes = rest;
    }
    Parts(parts)
}

fn payload_bytes(tag: u8) -> Option<usize> {
    match tag {
        FOUR_CHANNELS | EIGHT_CHANNELS => Some(28),
        0x34 => Some(30),
        0x35 | 0x36 => Some(40),
        0x47 => Some(36),
        0x53 => Some(24),
        0x88 | 0x98 => Some(20),
        _ => None,
    }
}

fn frames(payload: &[u8], channels: usize) -> Vec<Frame> {
    let frame = |first: usize| std::array::from_fn(|electrode| sample(payload, first + electrode));
    (0..SAMPLES_A_PART).step_by(channels).map(frame).collect()
}

/// Samples are packed with their least significant bit first.
fn sample(payload: &[u8], index: usize) -> f32 {
    let bit = |at: usize| u16::from(payload[at / 8] >> (at % 8) & 1);
    let steps: u16 = (0..SAMPLE_BITS).map(|place| bit(index * SAMPLE_BITS + place) << place).sum();
    ((f64::from(steps) - ZERO) * MICROVOLTS_A_STEP) as f32
}
