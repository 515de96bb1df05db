//! Checks of the serial line and of the processor.

use limbic_firmware::protocol::{BAUD, Error, Reset, State, Status};

use super::host::{Greeted, Line};
use super::{Check, Subject};

const BAD_LINE: &str = "shorten the wires and join the grounds. On an STM32F405, build with \
    `--crystal`: its internal oscillator drifts";

/// Why no board answered.
pub fn silence(line: &Line) -> Check {
    match line {
        Line { other_version: Some(version), .. } => {
            Subject::Link.failed("another protocol", &Error::Version(*version).to_string())
        }
        Line { sound_packets: 1.., .. } => Subject::Link.failed(
            "the board talks, but does not answer",
            "check the wire from the adapter's TX to the board's RX",
        ),
        Line { bytes: 1.., .. } => Subject::Link.failed(
            format!("{} bytes came, and no packet of Limbic's at {BAUD} baud", line.bytes),
            "check that this is the headset's port, that it runs Limbic's firmware, and that any \
             `--crystal` is the board's",
        ),
        _ => Subject::Link.failed(
            "nothing came",
            "check the port, the board's power, and the wire from its TX to the adapter's RX. An \
             image with the wrong `--flash-offset`, or with `--crystal` and none fitted, never starts",
        ),
    }
}

pub fn link(board: &Greeted, damaged: u64) -> Check {
    match damaged {
        0 => Subject::Link.ok(format!("{} on {}", board.network, board.electrodes.join(" "))),
        damaged => Subject::Link.warning(format!("{damaged} packets were damaged"), BAD_LINE),
    }
}

pub fn self_test(status: &Status) -> Check {
    let found = format!("{:.1e} from its test vector", status.self_test_difference);
    match status.state {
        State::SelfTestFailed => Subject::Model
            .failed(found, "check the model with `limbic verify`, then build and flash it again"),
        _ => Subject::Model.ok(found),
    }
}

pub fn reset(cause: Reset) -> Check {
    const BUG: &str = "if the project is as Limbic wrote it, report this with the model file";
    let subject = Subject::Reset;
    match cause {
        Reset::Power => subject.ok("power-up"),
        Reset::Pin => subject.ok("the reset pin"),
        Reset::Software => subject.ok("a debugger or a bootloader"),
        Reset::BrownOut => {
            subject.failed("the supply sagged", "charge the battery, and check the regulator")
        }
        Reset::Watchdog => subject.failed(
            "the watchdog",
            "a window took too long, or the processor hung. Use a smaller model",
        ),
        Reset::Fault => subject.failed("a processor fault", BUG),
        Reset::Panic { callers } => {
            let known = callers.iter().take_while(|&&address| address != 0);
            let addresses: String = known.map(|address| format!(" {address:#x}")).collect();
            match addresses.is_empty() {
                true => subject.failed("a panic", BUG),
                false => subject.failed(
                    format!("a panic, by way of{addresses}"),
                    &format!("`arm-none-eabi-addr2line -Cfe firmware.elf{addresses}` names the functions; {BUG}"),
                ),
            }
        }
        _ => subject.ok("the chip does not say"),
    }
}

pub fn losses(status: &Status) -> Check {
    match (status.bad_frames, status.overruns) {
        (0, 0) => Subject::Frames.ok("none lost since the last reset"),
        (0, overruns) => Subject::Frames.failed(
            format!("{overruns} lost since the last reset, because the model did not keep up"),
            "train it with a longer `--hop` or `--size small`, or build with a lower `--rate`",
        ),
        (bad, _) => Subject::Frames.failed(
            format!("{bad} unreadable since the last reset"),
            "shorten the wires of SCLK, DOUT and DRDY, and run a ground beside them",
        ),
    }
}
