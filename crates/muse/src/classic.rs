//! The Muse 2016, 2 and S, which send each electrode on a characteristic of its own.
//!
//! A packet is a big-endian 16-bit counter and twelve big-endian 12-bit samples.

use crate::order::{Content, Order, Ordered, Packet};
use crate::timeline::{Counted, Timeline};
use crate::{ELECTRODES, Error, Frame};

const FIRST_CHARACTERISTIC: u8 = 0x03;
const PACKET_BYTES: usize = 20;
const SAMPLES: usize = 12;
const MICROVOLTS_A_STEP: f32 = 2000.0 / 4096.0;
const ZERO: f32 = 2048.0;

/// The place in a frame of the electrode that a characteristic carries.
pub fn electrode_of(characteristic: u8) -> Option<usize> {
    let electrode = usize::from(characteristic.checked_sub(FIRST_CHARACTERISTIC)?);
    (electrode < ELECTRODES.len()).then_some(electrode)
}

/// The samples of the electrodes that have arrived under one counter.
struct Electrodes([Option<[f32; SAMPLES]>; ELECTRODES.len()]);

impl Content for Electrodes {
    fn merge(&mut self, other: Self) {
        for (own, other) in self.0.iter_mut().zip(other.0) {
            *own = own.or(other);
        }
    }

    fn is_whole(&self) -> bool {
        self.0.iter().all(Option::is_some)
    }
}

impl Electrodes {
    fn frames(&self) -> [Frame; SAMPLES] {
        std::array::from_fn(|at| self.0.map(|samples| samples.map_or(f32::NAN, |all| all[at])))
    }
}

#[derive(Default)]
pub struct Classic {
    order: Order<Electrodes>,
    last_counter: Option<u16>,
}

impl Classic {
    pub fn decode(
        &mut self,
        electrode: usize,
        bytes: &[u8],
        seconds: f64,
        timeline: &mut Timeline,
    ) -> Result<(), Error> {
        if bytes.len() != PACKET_BYTES {
            return Err(Error::Length { found: bytes.len(), expected: PACKET_BYTES });
        }
        let counter = u16::from_be_bytes([bytes[0], bytes[1]]);
        let mut content = Electrodes([None; ELECTRODES.len()]);
        content.0[electrode] = Some(samples(&bytes[2..]));
        let ordered = self.order.push(Packet { counter, seconds, content });
        self.place(ordered, timeline);
        Ok(())
    }

    pub fn interrupt(&mut self, timeline: &mut Timeline) {
        let ordered = self.order.finish();
        self.place(ordered, timeline);
    }

    fn place(&mut self, ordered: Vec<Ordered<Electrodes>>, timeline: &mut Timeline) {
        for Ordered { packet, starts_run } in ordered {
            let counted = self.last_counter.replace(packet.counter).map(|last| Counted {
                frames: usize::from(packet.counter.wrapping_sub(last).wrapping_sub(1)) * SAMPLES,
                period: SAMPLES << u16::BITS,
                possible: 0..=usize::MAX,
                is_unbroken: !starts_run,
            });
            timeline.add(&packet.content.frames(), packet.seconds, counted);
        }
    }
}

fn samples(bytes: &[u8]) -> [f32; SAMPLES] {
    std::array::from_fn(|index| {
        let at = index * 3 / 2;
        let word = u16::from_be_bytes([bytes[at], bytes[at + 1]]);
        let steps = if index.is_multiple_of(2) { word >> 4 } else { word & 0x0FFF };
        (f32::from(steps) - ZERO) * MICROVOLTS_A_STEP
    })
}
