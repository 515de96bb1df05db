//! A driver for the ADS1299, ADS1299-4 and ADS1299-6 EEG amplifiers, on `embedded-hal` 1.0.
//!
//! It expects SPI mode 1 at up to 4 MHz, the internal 2.048 MHz clock, START held low, the
//! electrodes on IN1P upwards and their common reference on SRB1.

mod config;
mod simulator;

use core::fmt;

use embedded_hal::delay::DelayNs;
use embedded_hal::digital::InputPin;
use embedded_hal::spi::{Operation, SpiDevice};
use limbic_signal::Fault;

pub use config::{Config, Gain, Input, LeadOff, Rate, TEST_SIGNAL_HERTZ, TEST_SIGNAL_MICROVOLTS};
pub use simulator::{Defect, Simulator};

/// The channels of the largest chip.
pub const CHANNELS: usize = 8;
/// The registers, from address 0 up.
pub const REGISTERS: usize = 24;

const WAKE_UP: u8 = 0x02;
const STANDBY: u8 = 0x04;
const RESET: u8 = 0x06;
const START: u8 = 0x08;
const STOP: u8 = 0x0A;
const READ_CONTINUOUSLY: u8 = 0x10;
const STOP_READING: u8 = 0x11;
const READ_REGISTER: u8 = 0x20;
const WRITE_REGISTER: u8 = 0x40;
const ID: u8 = 0x00;

// The data sheet's waits, with room for a slow clock.
/// Four clocks, after each byte of a command.
const DECODE_NS: u32 = 2_500;
/// Eighteen clocks.
const RESET_US: u32 = 12;
/// 2¹⁸ clocks.
const POWER_UP_MS: u32 = 140;
/// 31.25 µs.
const WAKE_UP_US: u32 = 40;
const REFERENCE_MS: u32 = 150;
/// The first conversion takes four periods.
const TIMEOUT_PERIODS: u32 = 8;
const POLL_US: u32 = 10;

const FULL_SCALE: i32 = (1 << 23) - 1;

/// What went wrong with the amplifier. `E` is the bus's own error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error<E> {
    /// The SPI bus failed.
    Bus(E),
    /// The DRDY pin could not be read.
    Pin,
    /// The ID register held this, which no ADS1299 does.
    Identity(u8),
    /// The configuration asks for no channels, or more than the chip has.
    Channels {
        /// What the configuration asks for.
        wanted: usize,
        /// What the chip has.
        present: usize,
    },
    /// The register at this address did not keep what was written to it.
    Register(u8),
    /// No conversion finished in time.
    Timeout,
    /// A frame did not start with the status word's fixed bits.
    CorruptFrame,
    /// [`Ads1299::start`] has not succeeded.
    NotStarted,
}

impl<E> Error<E> {
    /// The same error, without the bus's own.
    pub fn erased(self) -> Error<()> {
        match self {
            Self::Bus(_) => Error::Bus(()),
            Self::Pin => Error::Pin,
            Self::Identity(id) => Error::Identity(id),
            Self::Channels { wanted, present } => Error::Channels { wanted, present },
            Self::Register(address) => Error::Register(address),
            Self::Timeout => Error::Timeout,
            Self::CorruptFrame => Error::CorruptFrame,
            Self::NotStarted => Error::NotStarted,
        }
    }
}

/// The channels of the chip whose ID register holds `id`, if that is an ADS1299's.
pub fn channels_of(id: u8) -> Option<usize> {
    match id & 0x1F {
        0x1C => Some(4),
        0x1D => Some(6),
        0x1E => Some(8),
        _ => None,
    }
}

impl<E: fmt::Debug> fmt::Display for Error<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bus(cause) => write!(f, "the SPI bus failed: {cause:?}"),
            Self::Pin => f.write_str("the DRDY pin cannot be read"),
            Self::Identity(id) => write!(f, "{id:#04x} is not an ADS1299's ID: check the wiring"),
            Self::Channels { wanted, present } => {
                write!(f, "{wanted} channels were asked for, and the chip has 1 to {present}")
            }
            Self::Register(address) => write!(f, "register {address:#04x} lost its value"),
            Self::Timeout => f.write_str("no conversion finished: check DRDY and the clock"),
            Self::CorruptFrame => f.write_str("a frame has no status word"),
            Self::NotStarted => f.write_str("the amplifier has not been started"),
        }
    }
}

impl<E: fmt::Debug> core::error::Error for Error<E> {}

/// One amplifier on its bus. It gives no samples until it has proved its identity.
pub struct Ads1299<Spi, Ready, Delay> {
    spi: Spi,
    ready: Ready,
    delay: Delay,
    /// The configuration and the chip's channel count, while it converts.
    running: Option<(Config, usize)>,
    registers: [u8; REGISTERS],
}

impl<Spi: SpiDevice, Ready: InputPin, Delay: DelayNs> Ads1299<Spi, Ready, Delay> {
    /// Takes the bus, the DRDY pin and a timer, without touching the chip.
    pub fn new(spi: Spi, ready: Ready, delay: Delay) -> Self {
        Self { spi, ready, delay, running: None, registers: [0; REGISTERS] }
    }

    /// What the last [`start`](Self::start) read back, whether it then succeeded or not.
    pub fn registers(&self) -> [u8; REGISTERS] {
        self.registers
    }

    /// Resets, identifies and configures the chip, and waits for its first conversion. This
    /// takes about 0.3 s, and may be tried again after any error.
    pub fn start(&mut self, config: Config) -> Result<(), Error<Spi::Error>> {
        self.running = None;
        self.delay.delay_ms(POWER_UP_MS);
        // In standby it takes no other command, and it stays there when the processor resets.
        self.command(WAKE_UP)?;
        self.delay.delay_us(WAKE_UP_US);
        self.command(RESET)?;
        self.delay.delay_us(RESET_US);
        // It wakes up reading continuously, and ignores its registers until told to stop.
        self.command(STOP_READING)?;
        let configured = self.configure(config);
        for address in 0..REGISTERS {
            self.registers[address] = self.register(READ_REGISTER | address as u8, 0)?;
        }
        let present = configured?;
        self.delay.delay_ms(REFERENCE_MS);
        self.command(START)?;
        self.command(READ_CONTINUOUSLY)?;
        self.running = Some((config, present));
        self.wait_and_read().map(drop).inspect_err(|_| self.running = None)
    }

    /// Ends conversions, and powers all but the reference down until the next start.
    pub fn stop(&mut self) -> Result<(), Error<Spi::Error>> {
        self.running = None;
        self.command(STOP_READING)?;
        self.command(STOP)?;
        self.command(STANDBY)
    }

    /// Reads the frame that DRDY has just announced, in microvolts. A channel that is off the
    /// skin, at full scale or unused holds the mark of its [`Fault`].
    pub fn read(&mut self) -> Result<[f32; CHANNELS], Error<Spi::Error>> {
        let (config, present) = self.running.ok_or(Error::NotStarted)?;
        // Zeros go out meanwhile: any other byte could be taken for a command.
        let mut words = [[0; 3]; 1 + CHANNELS];
        let frame = Operation::TransferInPlace(words[..=present].as_flattened_mut());
        self.spi.transaction(&mut [frame, Operation::DelayNs(DECODE_NS)]).map_err(Error::Bus)?;
        let [[first, second, _], channels @ ..] = words;
        if first >> 4 != 0b1100 {
            return Err(Error::CorruptFrame);
        }
        let loose = first << 4 | second >> 4;
        Ok(core::array::from_fn(|channel| {
            let [high, middle, low] = channels[channel];
            match i32::from_be_bytes([high, middle, low, 0]) >> 8 {
                _ if channel >= config.channels => Fault::Missing.mark(),
                _ if loose >> channel & 1 == 1 => Fault::Loose.mark(),
                count if count.abs() >= FULL_SCALE => Fault::Railed.mark(),
                count => count as f32 * config.gain.microvolts_per_count(),
            }
        }))
    }

    /// Polls DRDY for up to eight sample periods, then [reads](Self::read).
    pub fn wait_and_read(&mut self) -> Result<[f32; CHANNELS], Error<Spi::Error>> {
        let (config, _) = self.running.ok_or(Error::NotStarted)?;
        for _ in 0..TIMEOUT_PERIODS * 1_000_000 / config.rate.hertz() / POLL_US {
            if self.ready.is_low().map_err(|_| Error::Pin)? {
                return self.read();
            }
            self.delay.delay_us(POLL_US);
        }
        Err(Error::Timeout)
    }

    /// Gives the chip's number of channels.
    fn configure(&mut self, config: Config) -> Result<usize, Error<Spi::Error>> {
        let id = self.register(READ_REGISTER | ID, 0)?;
        let present = channels_of(id).ok_or(Error::Identity(id))?;
        if !(1..=present).contains(&config.channels) {
            return Err(Error::Channels { wanted: config.channels, present });
        }
        for (address, value) in config.registers(present) {
            self.register(WRITE_REGISTER | address, value)?;
            let kept = self.register(READ_REGISTER | address, 0)?;
            if (kept ^ value) & config::writable(address) != 0 {
                return Err(Error::Register(address));
            }
        }
        Ok(present)
    }

    fn command(&mut self, opcode: u8) -> Result<(), Error<Spi::Error>> {
        let operations = &mut [Operation::Write(&[opcode]), Operation::DelayNs(DECODE_NS)];
        self.spi.transaction(operations).map_err(Error::Bus)
    }

    /// Sends `value` to one register, and gives the byte that comes back.
    fn register(&mut self, opcode: u8, value: u8) -> Result<u8, Error<Spi::Error>> {
        let mut value = [value];
        let operations = &mut [
            Operation::Write(&[opcode]),
            Operation::DelayNs(DECODE_NS),
            Operation::Write(&[0]),
            Operation::DelayNs(DECODE_NS),
            Operation::TransferInPlace(&mut value),
            Operation::DelayNs(DECODE_NS),
        ];
        self.spi.transaction(operations).map_err(Error::Bus)?;
        Ok(value[0])
    }
}
