//! Packs frames as each headset does, and plays the packets to a decoder.

use limbic_muse::{Decoder, Frame, RATE};

/// A frame as the amplifier's whole numbers.
pub type Steps = [u16; 4];

#[derive(Clone)]
pub struct Sent {
    pub seconds: f64,
    pub characteristic: u8,
    pub bytes: Vec<u8>,
}

#[derive(Clone, Copy, Debug)]
pub enum Headset {
    Classic,
    Athena { channels: usize },
}

impl Headset {
    pub const ALL: [Self; 3] =
        [Self::Classic, Self::Athena { channels: 4 }, Self::Athena { channels: 8 }];

    /// Twelve frames go under each counter. A packet arrives as its last frame is sampled.
    pub fn pack(self, frames: &[Steps], first_counter: u16, start_seconds: f64) -> Vec<Sent> {
        let mut sent = Vec::new();
        for (index, frames) in frames.chunks_exact(12).enumerate() {
            let seconds = start_seconds + (index + 1) as f64 * 12.0 / RATE;
            let counter = first_counter.wrapping_add(index as u16);
            match self {
                // A real one sends them in this order.
                Self::Classic => sent.extend([3, 2, 0, 1].map(|electrode| Sent {
                    seconds,
                    characteristic: 3 + electrode as u8,
                    bytes: classic_packet(counter, frames, electrode),
                })),
                Self::Athena { channels } => {
                    let bytes = athena_packet(counter, frames, channels);
                    sent.push(Sent { seconds, characteristic: 0x13, bytes });
                }
            }
        }
        sent
    }

    pub fn packets_a_counter(self) -> usize {
        if matches!(self, Self::Classic) { 4 } else { 1 }
    }

    pub fn microvolts(self, steps: Steps) -> Frame {
        steps.map(f64::from).map(|steps| match self {
            Self::Classic => (0.48828125 * (steps - 2048.0)) as f32,
            Self::Athena { .. } => ((steps - 8192.0) * (1450.0 / 16383.0)) as f32,
        })
    }
}

fn classic_packet(counter: u16, frames: &[Steps], electrode: usize) -> Vec<u8> {
    let mut bytes = counter.to_be_bytes().to_vec();
    for pair in frames.chunks_exact(2) {
        let both = u32::from(pair[0][electrode]) << 12 | u32::from(pair[1][electrode]);
        bytes.extend(&both.to_be_bytes()[1..]);
    }
    bytes
}

fn athena_packet(counter: u16, frames: &[Steps], channels: usize) -> Vec<u8> {
    let mut bytes = vec![0; 9];
    bytes[1..3].copy_from_slice(&counter.to_le_bytes());
    // The battery's part, which is to be passed over.
    bytes.extend([0x88; 25]);
    let parts = frames.chunks_exact(16 / channels);
    let first_part = usize::from(counter) * parts.len();
    for (index, part) in parts.enumerate() {
        let tag = if channels == 4 { 0x11 } else { 0x12 };
        bytes.extend([tag, (first_part + index) as u8, 0, 0, 0]);
        for frame in part {
            let packed = frame.iter().rev().fold(0, |all, &steps| all << 14 | u64::from(steps));
            bytes.extend(&packed.to_le_bytes()[..7]);
            bytes.extend(vec![0xFF; 7 * (channels / 4 - 1)]);
        }
    }
    bytes[0] = bytes.len() as u8;
    bytes
}

/// No two frames are alike, and no value is that of the same electrode within 4096 frames.
pub fn ramp(seconds: usize) -> Vec<Steps> {
    let frame = |at: usize| [0, 1, 2, 3].map(|row| ((at + row * (at / 4096 + 999)) % 4096) as u16);
    (0..seconds * 256 / 12 * 12).map(frame).collect()
}

/// Plays each connection in turn. A lost frame is `None`.
pub fn decode(connections: &[&[Sent]]) -> Vec<Option<Frame>> {
    let (mut decoder, mut frames) = (Decoder::default(), Vec::new());
    for connection in connections {
        for Sent { seconds, characteristic, bytes } in *connection {
            decoder.decode(*characteristic, bytes, *seconds).unwrap();
        }
        decoder.interrupt();
    }
    while let Some(block) = decoder.next_block() {
        frames.extend(vec![None; block.lost]);
        frames.extend(block.frames.into_iter().map(Some));
    }
    frames
}

/// Asserts that every value that came is in its true place, and counts those that did not come.
pub fn absent_values(headset: Headset, decoded: &[Option<Frame>], truth: &[Steps]) -> usize {
    assert_eq!(decoded.len(), truth.len(), "{headset:?}");
    let mut absent = 0;
    for (at, (frame, &steps)) in decoded.iter().zip(truth).enumerate() {
        let values = frame.unwrap_or([f32::NAN; 4]);
        for (value, true_value) in values.into_iter().zip(headset.microvolts(steps)) {
            assert!(value.is_nan() || value == true_value, "{headset:?}, frame {at}");
            absent += usize::from(value.is_nan());
        }
    }
    absent
}
