//! The amplifier's settings, and the register values that they stand for.

use super::FULL_SCALE;

const CONFIG1: u8 = 0x01;
const CONFIG2: u8 = 0x02;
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
const CONFIG2_RESERVED: u8 = 0xC0;
const FAST_INTERNAL_TEST_SIGNAL: u8 = 0x11;
/// Otherwise 6 nA. Both are direct, with the comparators at 95% and 5% of the supply.
const LEAD_OFF_24_NANOAMPS: u8 = 0x04;
const POWERED_DOWN_AND_SHORTED: u8 = 0x81;
const REFERENCE_ON_SRB1: u8 = 0x20;
const LEAD_OFF_COMPARATORS: u8 = 0x02;
const REFERENCE_MICROVOLTS: f32 = 4.5e6;

/// The test signal is a square wave of this size to each side.
pub const TEST_SIGNAL_MICROVOLTS: f32 = REFERENCE_MICROVOLTS / 2400.0;
/// It has this frequency on the nominal clock.
pub const TEST_SIGNAL_HERTZ: f32 = 2.048e6 / (1 << 20) as f32;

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
    /// Every gain, lowest first.
    pub const ALL: [Self; 7] =
        [Self::X1, Self::X2, Self::X4, Self::X6, Self::X8, Self::X12, Self::X24];

    /// The gain as a number.
    pub const fn factor(self) -> u8 {
        [1, 2, 4, 6, 8, 12, 24][self as usize]
    }

    /// The largest input to each side, in microvolts.
    pub fn range(self) -> f32 {
        REFERENCE_MICROVOLTS / f32::from(self.factor())
    }

    pub(super) fn microvolts_per_count(self) -> f32 {
        REFERENCE_MICROVOLTS / FULL_SCALE as f32 / f32::from(self.factor())
    }
}

/// The direct current that finds electrodes which are off the skin. The chip's 6 µA and 24 µA
/// are left out: they are too much to pass through a wearer all the time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum LeadOff {
    Off = 0,
    Nanoamps6 = 1,
    Nanoamps24 = 2,
}

impl LeadOff {
    /// Every current, lowest first.
    pub const ALL: [Self; 3] = [Self::Off, Self::Nanoamps6, Self::Nanoamps24];

    /// The current as a number.
    pub const fn nanoamps(self) -> u8 {
        [0, 6, 24][self as usize]
    }
}

/// What the channels measure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    /// The electrodes, against SRB1.
    Electrodes = 0,
    /// Nothing, which leaves the chip's own noise.
    Shorted = 1,
    /// The chip's square wave.
    TestSignal = 2,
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
    /// How to detect electrodes that are off the skin.
    pub lead_off: LeadOff,
    /// What the channels measure. Only the electrodes get bias drive and lead-off detection.
    pub input: Input,
}

impl Config {
    /// The settings of a headset: 250 Hz, a gain of 24, bias drive and lead-off detection.
    pub const fn headset(channels: usize) -> Self {
        Self {
            channels,
            rate: Rate::Hz250,
            gain: Gain::X24,
            bias: true,
            lead_off: LeadOff::Nanoamps6,
            input: Input::Electrodes,
        }
    }

    /// Addresses and values, for a chip with `present` channels.
    pub(super) fn registers(self, present: usize) -> impl Iterator<Item = (u8, u8)> {
        let used = ((1_u16 << self.channels) - 1) as u8;
        let when = |enabled: bool, bits: u8| if enabled { bits } else { 0 };
        let is_worn = self.input == Input::Electrodes;
        let (bias, lead_off) = (is_worn && self.bias, is_worn && self.lead_off != LeadOff::Off);
        let multiplexer = [0b000, 0b001, 0b101][self.input as usize];
        let channel = move |index: usize| match index < self.channels {
            true => (CH1SET + index as u8, (self.gain as u8) << 4 | multiplexer),
            false => (CH1SET + index as u8, POWERED_DOWN_AND_SHORTED),
        };
        let shared = [
            (CONFIG3, INTERNAL_REFERENCE | when(bias, BIAS_DRIVE_AT_MID_SUPPLY)),
            (CONFIG1, CONFIG1_RESERVED | self.rate as u8),
            (
                CONFIG2,
                CONFIG2_RESERVED | when(self.input == Input::TestSignal, FAST_INTERNAL_TEST_SIGNAL),
            ),
            (LOFF, when(self.lead_off == LeadOff::Nanoamps24, LEAD_OFF_24_NANOAMPS)),
            (BIAS_SENSP, when(bias, used)),
            (BIAS_SENSN, when(bias, used)),
            (LOFF_SENSP, when(lead_off, used)),
            (MISC1, when(is_worn, REFERENCE_ON_SRB1)),
            (CONFIG4, when(lead_off, LEAD_OFF_COMPARATORS)),
        ];
        shared.into_iter().chain((0..present).map(channel))
    }
}

/// The bits of a register that read back as written. CONFIG3's lowest is a status.
pub(super) fn writable(address: u8) -> u8 {
    if address == CONFIG3 { 0xFE } else { 0xFF }
}
