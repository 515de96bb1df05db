//! Checks of the amplifier's start.

use limbic_firmware::ads1299::{Error, REGISTERS, channels_of};
use limbic_firmware::protocol::{Start, State, Status};

use super::{Check, Subject};

const NAMES: [&str; REGISTERS] = [
    "ID",
    "CONFIG1",
    "CONFIG2",
    "CONFIG3",
    "LOFF",
    "CH1SET",
    "CH2SET",
    "CH3SET",
    "CH4SET",
    "CH5SET",
    "CH6SET",
    "CH7SET",
    "CH8SET",
    "BIAS_SENSP",
    "BIAS_SENSN",
    "LOFF_SENSP",
    "LOFF_SENSN",
    "LOFF_FLIP",
    "LOFF_STATP",
    "LOFF_STATN",
    "GPIO",
    "MISC1",
    "MISC2",
    "CONFIG4",
];
const ABSENT: &str = "check both of its supplies, that RESET, PWDN and CLKSEL are high, and the \
    wires of CS, SCLK, DIN and DOUT";
const BAD_BUS: &str = "shorten the wires of SCLK, DIN and DOUT, and run a ground beside them";

pub fn start(start: &Start) -> Check {
    let (id, seconds) = (start.registers[0], f64::from(start.microseconds) / 1e6);
    let chip = format!("an ADS1299 of {} channels (ID {id:#04x})", channels_of(id).unwrap_or(0));
    let (found, fix) = match start.outcome {
        Ok(()) => return Subject::Amplifier.ok(format!("{chip}, started in {seconds:.2} s")),
        Err(Error::Identity(id @ (0x00 | 0xFF))) => {
            (format!("nothing answers: its ID reads {id:#04x} after {seconds:.2} s"), ABSENT)
        }
        Err(Error::Identity(id)) => (
            format!("its ID reads {id:#04x}, which is no ADS1299's"),
            "check that the chip is an ADS1299 and not an ADS1298 or 1292. If it is, bits are being \
             lost: shorten the wires",
        ),
        Err(Error::Channels { wanted, present }) => (
            format!("the model has {wanted} electrodes, and the chip {present} channels"),
            "train it with fewer `--electrodes`",
        ),
        Err(Error::Register(address)) => {
            let name = NAMES.get(usize::from(address)).unwrap_or(&"a register");
            (format!("{chip}, whose {name} did not keep what was written"), BAD_BUS)
        }
        Err(Error::Timeout) => (
            format!("{chip}, but DRDY never fell"),
            "check the wire of DRDY, that START is low, and the analogue supply",
        ),
        Err(Error::CorruptFrame) => {
            (format!("{chip}, but its frames have no status word"), BAD_BUS)
        }
        Err(Error::Bus(())) => {
            ("the processor's SPI failed".into(), "check its set-up in src/board.rs")
        }
        Err(other) => (other.to_string(), "check the pins in src/board.rs"),
    };
    Subject::Amplifier.failed(found, fix)
}

/// The registers, unless nothing was there to read.
pub fn registers(start: &Start) -> Option<Vec<(&'static str, u8)>> {
    let were_read = start.registers.iter().any(|&value| value != start.registers[0]);
    were_read.then(|| NAMES.into_iter().zip(start.registers).collect())
}

/// All that such firmware tells.
pub fn of_first_release(status: &Status) -> [Check; 2] {
    let firmware = Subject::Firmware.warning(
        "it gives no diagnosis, as the first release did not",
        "build and flash it again, for the cause of a reset, the registers, the test signal and the noise",
    );
    match status.state {
        State::NoAmplifier => [firmware, Subject::Amplifier.failed("it does not start", ABSENT)],
        _ => [firmware, Subject::Amplifier.ok("it starts")],
    }
}
