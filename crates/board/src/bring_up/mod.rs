//! A bring-up check of a headset that runs Limbic's firmware: what works, and what to do about
//! what does not.

mod amplifier;
mod host;
mod processor;
mod report;
mod signals;

use std::io::{Read, Write};

use limbic_firmware::ads1299::Input;
/// The speed to open the port at.
pub use limbic_firmware::protocol::BAUD;
use limbic_firmware::protocol::{Command, State};

use crate::Result;
use host::Host;
pub use report::{Check, Report, Subject, Verdict};

/// Checks the board on `port`, which takes about seven seconds, and leaves it predicting.
///
/// Reads from the port must time out within a second. Only a port that fails is an error: a
/// board that fails, or is silent, gives a report that says so.
pub fn check(port: impl Read + Write) -> Result<Report> {
    let mut host = Host::new(port);
    let Some(board) = host.greet()? else {
        return Ok(Report::new(vec![processor::silence(&host.line)], None));
    };
    let diagnosis = host.diagnose()?;
    let damaged = host.damaged_since(&board)?;
    let mut checks = vec![processor::link(&board, damaged), processor::self_test(&board.status)];
    if let Some(diagnosis) = &diagnosis {
        checks.push(processor::reset(diagnosis.reset));
    }
    if board.status.state == State::SelfTestFailed {
        return Ok(Report::new(checks, None));
    }
    let Some(diagnosis) = diagnosis else {
        checks.extend(amplifier::of_first_release(&board.status));
        if board.status.state != State::NoAmplifier {
            let capture = host.capture(Command::Live { raw: true }, &board, 1.0)?;
            checks.extend(signals::contact(&capture, &board, None));
            host.ask(Command::Live { raw: false }, |_| {})?;
        }
        return Ok(Report::new(checks, None));
    };
    checks.push(amplifier::start(&diagnosis.start));
    if diagnosis.start.outcome.is_ok() {
        checks.push(processor::losses(&board.status));
        let capture = host.capture(Command::Probe(Input::TestSignal), &board, 2.0)?;
        checks.extend([signals::rate(&capture, &board), signals::test_signal(&capture, &board)]);
        let capture = host.capture(Command::Probe(Input::Shorted), &board, 1.0)?;
        checks.push(signals::noise(&capture, &board, diagnosis.gain));
        let capture = host.capture(Command::Probe(Input::Electrodes), &board, 1.0)?;
        checks.extend(signals::contact(
            &capture,
            &board,
            Some((diagnosis.gain, diagnosis.lead_off)),
        ));
        host.ask(Command::Live { raw: false }, |_| {})?;
    }
    Ok(Report::new(checks, amplifier::registers(&diagnosis.start)))
}
