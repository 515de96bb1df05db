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

struct Chip {
    id: u8,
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

    /// The registers from address 1 to 0x17, after a zero in place of the ID.
    pub fn registers(&self) -> [u8; 24] {
        self.0.borrow().registers
    }
}

impl Chip {
    fn period(&self) -> u64 {
        62_500 << (self.registers[0x01] & 7)
    }

    fn pass(&mut self, nanoseconds: u32) {
        self.now += u64::from(nanoseconds);
        while let Some(due) = self.next_conversion.filter(|&due| due <= self.now) {
            self.next_conversion = Some(due + self.period());
            self.convert();
        }
    }

    fn convert(&mut self) {
        let registers = &self.registers;
        let referenced = registers[0x03] & 0x80 != 0
            && self.now - self.reference_on_since >= 150_000_000
            && registers[0x15] & 0x20 != 0;
        let sensed = if registers[0x17] & 0x02 != 0 { registers[0x0F] } else { 0 };
        let status = 0xC0_0000 | u32::from(self.detached & sensed) << 12;
        self.frame[..3].copy_from_slice(&status.to_be_bytes()[1..]);
        for channel in 0..4 + 2 * usize::from(self.id & 3).min(2) {
            let setting = registers[0x05 + channel];
            let gain = [1.0, 2.0, 4.0, 6.0, 8.0, 12.0, 24.0, 0.0][usize::from(setting >> 4 & 7)];
            let connected = referenced && setting & 0x87 == 0;
            let share = if connected { self.microvolts[channel] * gain / 4.5e6 } else { 0.0 };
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
        self.registers[address] = value;
    }

    fn obey(&mut self, opcode: u8) -> Expecting {
        match opcode {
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
            chip.exchange(byte, position - 1, &mut expecting)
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
        Ok(self.0.borrow().unread)
    }
}

impl delay::DelayNs for &Simulator {
    fn delay_ns(&mut self, nanoseconds: u32) {
        self.0.borrow_mut().pass(nanoseconds);
    }
}
