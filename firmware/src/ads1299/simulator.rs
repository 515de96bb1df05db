//! A register-level model of the chip. It shares no constants with the driver, so that each
//! checks the other.

use core::cell::RefCell;
use core::convert::Infallible;

use embedded_hal::{delay, digital, spi};

const CLOCK_NS: u64 = 489;
const AFTER_RESET: [u8; 24] = [
    0x00, 0x96, 0xC0, 0x60, 0x00, 0x61, 0x61, 0x61, 0x61, 0x61, 0x61, 0x61, 0x61, 0x00, 0x00, 0x00,
    0x00, 0x00, 0x00, 0x00, 0x0F, 0x00, 0x00, 0x00,
];

/// An ADS1299 in software, for tests and for the emulated board. A reference to it serves as
/// the driver's bus, DRDY pin and timer.
///
/// Its time passes only through that timer. Like the chip, it ignores bytes that come too soon
/// and register commands during a continuous read, and converts nothing useful until its
/// reference has settled.
pub struct Simulator(RefCell<Chip>);

/// Something wrong with the chip or its wiring, for a bring-up check to find.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Defect {
    /// DOUT is not connected, and reads high.
    OpenOutput = 0,
    /// The LOFF_SENSP register takes no writes.
    StuckRegister = 1,
    /// DRDY is not connected.
    OpenReady = 2,
    /// The clock is 6% slow.
    SlowClock = 3,
    /// The second channel has twenty times the noise.
    NoisyChannel = 4,
    /// The third channel has half its gain.
    WeakChannel = 5,
    /// The fourth electrode is off the skin.
    LooseElectrode = 6,
    /// The first electrode picks up a square wave of 300 µV at 50 Hz.
    Hum = 7,
}

struct Chip {
    id: u8,
    /// A bit for each [`Defect`].
    defects: u8,
    noise: u32,
    conversions: u32,
    standby: bool,
    registers: [u8; 24],
    microvolts: [f32; 8],
    detached: u8,
    now: u64,
    busy_until: u64,
    reference_on_since: u64,
    next_conversion: Option<u64>,
    continuous: bool,
    frame: [u8; 27],
    unread: bool,
}

/// What the next byte of a transaction means.
#[derive(Clone, Copy)]
enum Expecting {
    Opcode,
    Count { write: bool, address: usize },
    Value { write: bool, address: usize, last: usize },
}

impl Simulator {
    /// The ID of the eight-channel chip.
    pub const EIGHT_CHANNELS: u8 = 0x3E;

    /// A chip that has just been given power, with `id` in its ID register.
    pub const fn new(id: u8) -> Self {
        Self(RefCell::new(Chip {
            id,
            defects: 0,
            noise: 0,
            conversions: 0,
            standby: false,
            registers: AFTER_RESET,
            microvolts: [0.0; 8],
            detached: 0,
            now: 0,
            busy_until: CLOCK_NS << 18,
            reference_on_since: 0,
            next_conversion: None,
            continuous: true,
            frame: [0; 27],
            unread: false,
        }))
    }

    /// Sets each electrode's voltage against SRB1, and in `detached` a bit for each that is off.
    pub fn apply(&self, microvolts: [f32; 8], detached: u8) {
        let mut chip = self.0.borrow_mut();
        (chip.microvolts, chip.detached) = (microvolts, detached);
    }

    /// Gives it each [`Defect`] whose number is that of a bit in `defects`.
    pub fn plant(&self, defects: u8) {
        self.0.borrow_mut().defects = defects;
    }

    /// Whether it is in standby.
    pub fn is_in_standby(&self) -> bool {
        self.0.borrow().standby
    }

    /// The registers from address 1 to 0x17, after a zero in place of the ID.
    pub fn registers(&self) -> [u8; 24] {
        self.0.borrow().registers
    }
}

impl Chip {
    fn has(&self, defect: Defect) -> bool {
        self.defects >> defect as u8 & 1 == 1
    }

    /// 128 clocks at the fastest rate.
    fn period(&self) -> u64 {
        let fastest: u32 = if self.has(Defect::SlowClock) { 66_500 } else { 62_500 };
        (fastest << (self.registers[0x01] & 7)).into()
    }

    /// What the multiplexer passes to a channel, in microvolts.
    fn input(&mut self, channel: usize) -> f32 {
        let (test, clocks) =
            (self.registers[0x02], self.conversions << (7 + (self.registers[0x01] & 7)));
        match self.registers[0x05 + channel] & 7 {
            0 if self.registers[0x15] & 0x20 == 0 => 0.0,
            0 if channel == 0 && self.has(Defect::Hum) => {
                self.microvolts[0] + if clocks % 40_960 < 20_480 { 300.0 } else { -300.0 }
            }
            0 => self.microvolts[channel],
            1 => {
                self.noise = self.noise.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
                let is_noisy = channel == 1 && self.has(Defect::NoisyChannel);
                // An offset, and the data sheet's 0.14 µV RMS.
                20.0 + self.noise as i32 as f32 / i32::MAX as f32
                    * if is_noisy { 4.85 } else { 0.2425 }
            }
            5 if test & 0x10 != 0 => {
                let size = if test & 0x04 == 0 { 1875.0 } else { 3750.0 };
                if clocks >> (20 - (test & 1)) & 1 == 0 { size } else { -size }
            }
            _ => 0.0,
        }
    }

    fn pass(&mut self, nanoseconds: u32) {
        self.now += u64::from(nanoseconds);
        while let Some(due) = self.next_conversion.filter(|&due| due <= self.now) {
            self.next_conversion = Some(due + self.period());
            self.convert();
        }
    }

    fn convert(&mut self) {
        let registers = self.registers;
        self.conversions = self.conversions.wrapping_add(1);
        let referenced =
            registers[0x03] & 0x80 != 0 && self.now - self.reference_on_since >= 150_000_000;
        let sensed = if registers[0x17] & 0x02 != 0 { registers[0x0F] } else { 0 };
        let detached = self.detached | u8::from(self.has(Defect::LooseElectrode)) << 3;
        let status = 0xC0_0000 | u32::from(detached & sensed) << 12;
        self.frame[..3].copy_from_slice(&status.to_be_bytes()[1..]);
        for channel in 0..4 + 2 * usize::from(self.id & 3).min(2) {
            let setting = registers[0x05 + channel];
            let gain = [1.0, 2.0, 4.0, 6.0, 8.0, 12.0, 24.0, 0.0][usize::from(setting >> 4 & 7)];
            let gain =
                if channel == 2 && self.has(Defect::WeakChannel) { gain / 2.0 } else { gain };
            let is_on = referenced && setting & 0x80 == 0;
            let share = if is_on { self.input(channel) * gain / 4.5e6 } else { 0.0 };
            let count = ((share * 8_388_607.0) as i32).clamp(-0x80_0000, 0x7F_FFFF);
            self.frame[3 + 3 * channel..][..3].copy_from_slice(&count.to_be_bytes()[1..]);
        }
        self.unread = true;
    }

    /// Shifts the transaction's byte number `position` in, and one out.
    fn exchange(&mut self, byte: u8, position: usize, expecting: &mut Expecting) -> u8 {
        let mut reply = 0;
        if self.continuous {
            self.unread = false;
            reply = self.frame.get(position).copied().unwrap_or(0);
        }
        if self.now < self.busy_until || (byte == 0 && matches!(expecting, Expecting::Opcode)) {
            return reply;
        }
        self.busy_until = self.now + 4 * CLOCK_NS;
        *expecting = match *expecting {
            Expecting::Opcode => self.obey(byte),
            Expecting::Count { write, address } => {
                Expecting::Value { write, address, last: address + usize::from(byte & 0x1F) }
            }
            Expecting::Value { write, address, last } => {
                match (write, address) {
                    (false, 0x00) => reply = self.id,
                    (false, 0x01..=0x17) => reply = self.registers[address],
                    (true, 0x01..=0x11 | 0x14..=0x17) => self.write(address, byte),
                    _ => {}
                }
                match address < last {
                    true => Expecting::Value { write, address: address + 1, last },
                    false => Expecting::Opcode,
                }
            }
        };
        reply
    }

    fn write(&mut self, address: usize, value: u8) {
        if address == 0x03 && self.registers[0x03] & 0x80 == 0 {
            self.reference_on_since = self.now;
        }
        if address != 0x0F || !self.has(Defect::StuckRegister) {
            self.registers[address] = value;
        }
    }

    fn obey(&mut self, opcode: u8) -> Expecting {
        match opcode {
            0x02 => self.standby = false,
            _ if self.standby => {}
            0x04 => (self.standby, self.next_conversion) = (true, None),
            0x06 => {
                (self.registers, self.continuous, self.next_conversion) = (AFTER_RESET, true, None);
                self.busy_until = self.now + 18 * CLOCK_NS;
            }
            0x08 => {
                (self.next_conversion, self.unread) = (Some(self.now + 4 * self.period()), false)
            }
            0x0A => self.next_conversion = None,
            0x10 => self.continuous = true,
            0x11 => self.continuous = false,
            0x20..=0x5F if !self.continuous => {
                return Expecting::Count { write: opcode >= 0x40, address: (opcode & 0x1F).into() };
            }
            _ => {}
        }
        Expecting::Opcode
    }
}

impl spi::ErrorType for &Simulator {
    type Error = Infallible;
}

impl spi::SpiDevice for &Simulator {
    fn transaction(&mut self, operations: &mut [spi::Operation<'_, u8>]) -> Result<(), Infallible> {
        let mut chip = self.0.borrow_mut();
        let (mut position, mut expecting) = (0, Expecting::Opcode);
        let mut exchange = |chip: &mut Chip, byte: u8| {
            position += 1;
            let reply = chip.exchange(byte, position - 1, &mut expecting);
            if chip.has(Defect::OpenOutput) { 0xFF } else { reply }
        };
        for operation in operations {
            let (received, sent): (&mut [u8], &[u8]) = match operation {
                spi::Operation::Read(received) => (received, &[]),
                spi::Operation::Write(sent) => (&mut [], sent),
                spi::Operation::Transfer(received, sent) => (received, sent),
                spi::Operation::TransferInPlace(bytes) => {
                    bytes.iter_mut().for_each(|byte| *byte = exchange(&mut chip, *byte));
                    continue;
                }
                spi::Operation::DelayNs(nanoseconds) => {
                    chip.pass(*nanoseconds);
                    continue;
                }
            };
            for index in 0..received.len().max(sent.len()) {
                let reply = exchange(&mut chip, sent.get(index).copied().unwrap_or(0));
                if let Some(slot) = received.get_mut(index) {
                    *slot = reply;
                }
            }
        }
        Ok(())
    }
}

impl digital::ErrorType for &Simulator {
    type Error = Infallible;
}

impl digital::InputPin for &Simulator {
    fn is_high(&mut self) -> Result<bool, Infallible> {
        self.is_low().map(|low| !low)
    }

    fn is_low(&mut self) -> Result<bool, Infallible> {
        let chip = self.0.borrow();
        Ok(chip.unread && !chip.has(Defect::OpenReady))
    }
}

impl delay::DelayNs for &Simulator {
    fn delay_ns(&mut self, nanoseconds: u32) {
        self.0.borrow_mut().pass(nanoseconds);
    }
}
