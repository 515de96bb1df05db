//! The amplifier's settings, and the register values that they stand for.

use super::FULL_SCALE;

const CONFIG1: u8 = 0x01;
const CONFIG3: u8 = 0x03;
const LOFF: u8 = 0x04;
const CH1SET: u8 = 0x05;
const BIAS_SENSP: u8 = 0x0D;
const BIAS_SENSN: u8 = 0x0E;
const LOFF_SENSP: u8 = 0x0F;
const MISC1: u8 = 0x15;
const CONFIG4: u8 = 0x17;

const CONFIG1_RESERVED: u8 = 0x90;
const INTERNAL_REFERENCE: u8 = 0xE0;
const BIAS_DRIVE_AT_MID_SUPPLY: u8 = 0x0C;
/// A direct current of 6 nA, with the comparators at 95% and 5% of the supply.
const DIRECT_CURRENT_LEAD_OFF: u8 = 0x00;
const POWERED_DOWN_AND_SHORTED: u8 = 0x81;
const REFERENCE_ON_SRB1: u8 = 0x20;
const LEAD_OFF_COMPARATORS: u8 = 0x02;
const REFERENCE_MICROVOLTS: f32 = 4.5e6;

/// Frames a second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Rate {
    Hz16000 = 0,
    Hz8000 = 1,
    Hz4000 = 2,
    Hz2000 = 3,
    Hz1000 = 4,
    Hz500 = 5,
    Hz250 = 6,
}

impl Rate {
    /// The rate as a number.
    pub const fn hertz(self) -> u32 {
        16_000 >> self as u32
    }
}

/// The amplification before the converter. The range is ±4.5 V divided by it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Gain {
    X1 = 0,
    X2 = 1,
    X4 = 2,
    X6 = 3,
    X8 = 4,
    X12 = 5,
    X24 = 6,
}

impl Gain {
    pub(super) fn microvolts_per_count(self) -> f32 {
        let factor = [1.0, 2.0, 4.0, 6.0, 8.0, 12.0, 24.0][self as usize];
        REFERENCE_MICROVOLTS / FULL_SCALE as f32 / factor
    }
}

/// How to set the amplifier up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Config {
    /// How many channels to use, from the first up. The rest are powered down.
    pub channels: usize,
    /// Frames a second.
    pub rate: Rate,
    /// The gain of every channel.
    pub gain: Gain,
    /// Whether to drive the bias electrode against the channels' common mode.
    pub bias: bool,
    /// Whether to detect electrodes that are off the skin.
    pub lead_off: bool,
}

impl Config {
    /// The settings of a headset: 250 Hz, a gain of 24, bias drive and lead-off detection.
    pub const fn headset(channels: usize) -> Self {
        Self { channels, rate: Rate::Hz250, gain: Gain::X24, bias: true, lead_off: true }
    }

    /// Addresses and values, for a chip with `present` channels.
    pub(super) fn registers(self, present: usize) -> impl Iterator<Item = (u8, u8)> {
        let used = ((1_u16 << self.channels) - 1) as u8;
        let when = |enabled: bool, bits: u8| if enabled { bits } else { 0 };
        let channel = move |index: usize| match index < self.channels {
            true => (CH1SET + index as u8, (self.gain as u8) << 4),
            false => (CH1SET + index as u8, POWERED_DOWN_AND_SHORTED),
        };
        let shared = [
            (CONFIG3, INTERNAL_REFERENCE | when(self.bias, BIAS_DRIVE_AT_MID_SUPPLY)),
            (CONFIG1, CONFIG1_RESERVED | self.rate as u8),
            (LOFF, DIRECT_CURRENT_LEAD_OFF),
            (BIAS_SENSP, when(self.bias, used)),
            (BIAS_SENSN, when(self.bias, used)),
            (LOFF_SENSP, when(self.lead_off, used)),
            (MISC1, REFERENCE_ON_SRB1),
            (CONFIG4, when(self.lead_off, LEAD_OFF_COMPARATORS)),
        ];
        shared.into_iter().chain((0..present).map(channel))
    }
}

/// The bits of a register that read back as written. CONFIG3's lowest is a status.
pub(super) fn writable(address: u8) -> u8 {
    if address == CONFIG3 { 0xFE } else { 0xFF }
}
