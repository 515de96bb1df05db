//! What a board knows about its own start, for a bring-up check.

use super::Error;
use super::fields::Reader;
use crate::ads1299::{self, Gain, LeadOff, REGISTERS};

/// The addresses that a panic is reported with.
pub const CALLERS: usize = 5;

/// The answer to [`Command::Diagnose`](super::Command::Diagnose).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Diagnosis {
    /// The gain that the firmware was built with.
    pub gain: Gain,
    /// Its lead-off current.
    pub lead_off: LeadOff,
    /// The latest attempt to start the amplifier.
    pub start: Start,
    /// Why the board last reset.
    pub reset: Reset,
}

/// An attempt to start the amplifier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Start {
    /// What the driver said.
    pub outcome: Result<(), ads1299::Error<()>>,
    /// How long it took.
    pub microseconds: u32,
    /// What the registers read, from address 0 up.
    pub registers: [u8; REGISTERS],
}

impl Start {
    /// No attempt yet.
    pub const NONE: Self = Self {
        outcome: Err(ads1299::Error::NotStarted),
        microseconds: 0,
        registers: [0; REGISTERS],
    };
}

/// Why a board reset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reset {
    /// The chip does not say, or says something else.
    Unknown,
    /// It was given power.
    Power,
    /// The reset pin.
    Pin,
    /// A debugger or a bootloader asked for it.
    Software,
    /// The supply sagged.
    BrownOut,
    /// The main loop stayed away too long.
    Watchdog,
    /// The processor met a fault, such as a bad address.
    Fault,
    /// The firmware panicked.
    Panic {
        /// The calls that led to it, innermost first, then zeros.
        callers: [u32; CALLERS],
    },
}

impl Reset {
    /// Those without fields, in the order of their numbers. A panic has the next.
    const PLAIN: [Self; 7] = [
        Self::Unknown,
        Self::Power,
        Self::Pin,
        Self::Software,
        Self::BrownOut,
        Self::Watchdog,
        Self::Fault,
    ];

    fn number(self) -> u8 {
        match self {
            Self::Unknown => 0,
            Self::Power => 1,
            Self::Pin => 2,
            Self::Software => 3,
            Self::BrownOut => 4,
            Self::Watchdog => 5,
            Self::Fault => 6,
            Self::Panic { .. } => 7,
        }
    }
}

impl Diagnosis {
    pub(super) fn write(&self, put: &mut dyn FnMut(&[u8])) {
        use ads1299::Error::*;
        put(&[self.gain as u8, self.lead_off as u8]);
        put(&match self.start.outcome {
            Ok(()) => [0, 0, 0],
            Err(Bus(())) => [1, 0, 0],
            Err(Pin) => [2, 0, 0],
            Err(Identity(id)) => [3, id, 0],
            Err(Channels { wanted, present }) => [4, wanted as u8, present as u8],
            Err(Register(address)) => [5, address, 0],
            Err(Timeout) => [6, 0, 0],
            Err(CorruptFrame) => [7, 0, 0],
            Err(NotStarted) => [8, 0, 0],
        });
        put(&self.start.microseconds.to_le_bytes());
        put(&self.start.registers);
        put(&[self.reset.number()]);
        if let Reset::Panic { callers } = self.reset {
            callers.iter().for_each(|address| put(&address.to_le_bytes()));
        }
    }

    pub(super) fn read(body: &mut Reader<'_>) -> Result<Self, Error> {
        use ads1299::Error::*;
        let (gain, lead_off) = (body.choice(&Gain::ALL)?, body.choice(&LeadOff::ALL)?);
        let outcome = match body.take::<3>()? {
            [0, ..] => Ok(()),
            [1, ..] => Err(Bus(())),
            [2, ..] => Err(Pin),
            [3, id, _] => Err(Identity(id)),
            [4, wanted, present] => {
                Err(Channels { wanted: wanted.into(), present: present.into() })
            }
            [5, address, _] => Err(Register(address)),
            [6, ..] => Err(Timeout),
            [7, ..] => Err(CorruptFrame),
            [8, ..] => Err(NotStarted),
            _ => return Err(Error::Malformed),
        };
        let microseconds = u32::from_le_bytes(body.take()?);
        let start = Start { outcome, microseconds, registers: body.take()? };
        let reset = match body.take()? {
            [7] => {
                let bytes = body.take::<{ 4 * CALLERS }>()?;
                Reset::Panic {
                    callers: core::array::from_fn(|at| u32::from_le_bytes(bytes.as_chunks().0[at])),
                }
            }
            [number] => Reset::PLAIN.get(usize::from(number)).copied().unwrap_or(Reset::Unknown),
        };
        Ok(Self { gain, lead_off, start, reset })
    }
}
