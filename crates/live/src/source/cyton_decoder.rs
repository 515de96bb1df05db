//! From a Cyton's bytes to frames.
//!
//! A packet has no checksum, and its first and last bytes also occur in its values. So a packet
//! counts only once the next one has begun where it should, with the next counter. That costs
//! 4 ms, and the packet before each loss. Where bytes were lost or added, the first packet after
//! them goes too, since the remains of two can pass for one.

use std::collections::VecDeque;

use limbic_signal::Fault;

const PACKET_BYTES: usize = 33;
const CHANNELS: usize = 8;
const START: u8 = 0xA0;
const STOPS: std::ops::RangeInclusive<u8> = 0xC0..=0xC6;
/// A reference of 4.5 V at a gain of 24, over 23 bits.
const MICROVOLTS_A_COUNT: f64 = 4.5e6 / 24.0 / 8_388_607.0;
pub(super) const PACKETS_A_SECOND: f64 = 250.0;
/// Packets in one turn of the counter.
const TURN: u64 = 256;
/// How many packets back a repeat is recognised.
const REMEMBERED: usize = 32;
/// A counter that jumps moves every later time, so it takes this many sound packets to believe it.
const RUN_AFTER_LOSS: usize = 4;

type Packet = [u8; PACKET_BYTES];

/// Finds packets among bytes that arrive in any chunks, and marks the frames that were lost.
pub struct CytonDecoder {
    daisy: bool,
    unread: Vec<u8>,
    /// The bytes passed over since the last packet.
    skipped: usize,
    recent: VecDeque<Packet>,
    /// The last packet's counter, continued past each wrap.
    number: Option<u64>,
    silent_seconds: f64,
    next_frame: Option<u64>,
}

impl CytonDecoder {
    /// With a Daisy, a frame has 16 channels and takes two packets.
    pub fn new(daisy: bool) -> Self {
        let (unread, recent) = Default::default();
        Self {
            daisy,
            unread,
            skipped: 0,
            recent,
            number: None,
            silent_seconds: 0.0,
            next_frame: None,
        }
    }

    /// Notes time in which nothing arrived. It tells how often the counter turned during a loss.
    pub fn wait(&mut self, seconds: f64) {
        self.silent_seconds += seconds;
    }

    /// Gives the frames that `bytes` complete, in microvolts.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<f32> {
        self.unread.extend_from_slice(bytes);
        let (mut frames, mut at) = (Vec::new(), 0);
        while let Some(&packet) = self.unread[at..].first_chunk::<PACKET_BYTES>() {
            let in_turn = self.number.is_some_and(|last| (last + 1) as u8 == packet[1]);
            match begins_run(&self.unread[at..], if in_turn { 1 } else { RUN_AFTER_LOSS }) {
                None => break,
                Some(false) => (at, self.skipped) = (at + 1, self.skipped + 1),
                Some(true) => {
                    let in_step = std::mem::take(&mut self.skipped).is_multiple_of(PACKET_BYTES);
                    if in_step || self.number.is_none() {
                        self.accept(packet, &mut frames);
                    }
                    at += PACKET_BYTES;
                }
            }
        }
        self.unread.drain(..at);
        frames
    }

    fn accept(&mut self, packet: Packet, frames: &mut Vec<f32>) {
        let silent_packets = (std::mem::take(&mut self.silent_seconds) * PACKETS_A_SECOND) as u64;
        let number = match self.number {
            None => TURN + u64::from(packet[1]),
            Some(last) => match u64::from(packet[1].wrapping_sub(last as u8).wrapping_sub(1)) {
                0 => last + 1,
                _ if self.recent.contains(&packet) => return,
                // Silence is noticed in steps, and so is always a little too short.
                lost => {
                    last + 1 + lost + (silent_packets + TURN / 4).saturating_sub(lost) / TURN * TURN
                }
            },
        };
        let previous = self.recent.back().filter(|_| self.number == Some(number - 1)).copied();
        match (self.daisy, previous) {
            (false, _) => self.emit(number, &[packet], frames),
            // Each 4 ms the board sends one half, averaged over two samples: its own channels in
            // odd packets, and the Daisy's in even ones. The halves of a frame are 4 ms apart with
            // either neighbour, so we pair them as BrainFlow and the OpenBCI GUI's files do.
            (true, Some(daisy)) if number % 2 == 1 => {
                self.emit(number / 2, &[packet, daisy], frames)
            }
            (true, _) => {}
        }
        self.number = Some(number);
        if self.recent.len() == REMEMBERED {
            self.recent.pop_front();
        }
        self.recent.push_back(packet);
    }

    fn emit(&mut self, index: u64, packets: &[Packet], frames: &mut Vec<f32>) {
        let lost = index - self.next_frame.replace(index + 1).unwrap_or(index);
        frames.resize(frames.len() + lost as usize * packets.len() * CHANNELS, Fault::Gap.mark());
        let values = packets.iter().flat_map(|packet| packet[2..].chunks_exact(3).take(CHANNELS));
        frames.extend(values.map(|bytes| {
            let counts = i32::from_be_bytes([bytes[0], bytes[1], bytes[2], 0]) >> 8;
            (f64::from(counts) * MICROVOLTS_A_COUNT) as f32
        }));
    }
}

/// Whether `bytes` begin with so many packets that count up, and then the start of the next.
/// `None` until enough have arrived to tell.
fn begins_run(bytes: &[u8], packets: usize) -> Option<bool> {
    for at in (0..packets).map(|index| index * PACKET_BYTES) {
        let &[start, counter, .., stop, next_start, next_counter] =
            bytes.get(at..at + PACKET_BYTES + 2)?
        else {
            return None;
        };
        if start != START
            || !STOPS.contains(&stop)
            || (next_start, next_counter) != (START, counter.wrapping_add(1))
        {
            return Some(false);
        }
    }
    Some(true)
}
