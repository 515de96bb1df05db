//! The bring-up check, against emulated boards with planted faults.

use std::io::{self, Read, Write};
use std::sync::OnceLock;

use limbic_board::bring_up::{Report, Subject, Verdict, check};
use limbic_board::{Crash, Emulator, Error};
use limbic_compiler::{Board, Firmware};
use limbic_firmware::ads1299::Defect;
use limbic_firmware::protocol::{Command, Decoder, Message, Packet};
use tempfile::TempDir;

use crate::host::{built, built_with};
use crate::net::{card, entropy, linear};

/// Built for dry electrodes, so that the settings are seen to reach the chip.
fn headset() -> &'static Firmware {
    static BUILT: OnceLock<(Firmware, TempDir)> = OnceLock::new();
    let build = || {
        built_with(&linear(card(entropy(), 128), 1.0), Board::QemuM4, |settings| {
            (settings.gain, settings.rate, settings.lead_off) = (12, 500.0, 24);
        })
    };
    &BUILT.get_or_init(build).0
}

fn checked(defects: &[Defect], crash: Option<Crash>) -> Report {
    check(Emulator::planted(headset(), defects, crash).unwrap()).unwrap()
}

/// Exactly these checks must be other than ok, each with its words and a fix.
pub fn assert_finds(report: &Report, expected: &[(Subject, Verdict, &str)]) {
    let found: Vec<_> = report.checks.iter().filter(|check| check.verdict != Verdict::Ok).collect();
    assert_eq!(found.len(), expected.len(), "{report}");
    for (check, &(subject, verdict, words)) in found.into_iter().zip(expected) {
        let text = format!("{} {}", check.electrode.as_deref().unwrap_or_default(), check.found);
        assert!(
            (check.subject, check.verdict) == (subject, verdict) && text.contains(words),
            "{words}:\n{report}"
        );
        assert!(report.to_string().contains(check.fix.as_ref().unwrap()));
    }
    assert_eq!(report.verdict, expected.iter().map(|each| each.1).max().unwrap_or(Verdict::Ok));
}

#[test]
fn a_sound_board_passes_with_its_settings_in_its_registers_and_goes_on_predicting() {
    let mut emulator = Emulator::start(headset()).unwrap();
    let report = check(&mut emulator).unwrap();
    assert_finds(&report, &[]);
    assert_eq!(report.checks.len(), 12, "{report}");
    for register in [("ID", 0x3E), ("CONFIG1", 0x95), ("LOFF", 0x04), ("CH4SET", 0x50)] {
        assert!(report.registers.contains(&register), "{report}");
    }
    let json = serde_json::to_value(&report).unwrap();
    assert_eq!(
        (&json["verdict"], &json["checks"][6]["subject"]),
        (&"ok".into(), &"test_signal".into())
    );

    let (mut decoder, mut bytes): (Decoder, _) =
        (Decoder::new(), io::BufReader::new(emulator).bytes());
    let is_prediction = |byte: io::Result<u8>| {
        matches!(byte.ok().and_then(|byte| decoder.push(byte)), Some(Ok(Packet { kind: 0x83, .. })))
    };
    assert!(bytes.by_ref().take(2000).any(is_prediction));
}

#[test]
fn each_fault_of_the_signal_is_named_with_its_electrode() {
    use Defect::*;
    let report =
        checked(&[SlowClock, NoisyChannel, WeakChannel, LooseElectrode, Hum], Some(Crash::Panic));
    assert_finds(
        &report,
        &[
            (Subject::Reset, Verdict::Failed, "a panic, by way of 0x"),
            (Subject::Rate, Verdict::Failed, "for 500"),
            (Subject::TestSignal, Verdict::Failed, " T7 937 µV, for ±1875"),
            (Subject::Noise, Verdict::Failed, " AF4 2."),
            (Subject::Contact, Verdict::Warning, "AF3 3"),
            (Subject::Contact, Verdict::Failed, "T8 off the skin"),
        ],
    );
    let addresses = report.checks[2].found.split(' ').filter(|word| word.starts_with("0x"));
    let mut addr2line = crate::tools::tool("arm-none-eabi-addr2line");
    let functions =
        limbic_testkit::output_of(addr2line.arg("-Cfe").arg(&headset().elf).args(addresses));
    assert!(
        functions.contains("core::panicking") && functions.contains("headset::"),
        "{functions}"
    );
}

#[test]
fn an_amplifier_that_does_not_start_gives_the_drivers_own_error() {
    for (defect, words, registers) in [
        (Defect::OpenOutput, "its ID reads 0xff", 0),
        (Defect::StuckRegister, "LOFF_SENSP did not keep", 24),
        (Defect::OpenReady, "DRDY never fell", 24),
    ] {
        let report = checked(&[defect], None);
        assert_finds(&report, &[(Subject::Amplifier, Verdict::Failed, words)]);
        assert_eq!(report.registers.len(), registers);
    }
}

#[test]
fn a_hang_is_reported_as_the_watchdog() {
    let report = checked(&[Defect::OpenOutput], Some(Crash::Hang));
    let expected = [
        (Subject::Reset, Verdict::Failed, "the watchdog"),
        (Subject::Amplifier, Verdict::Failed, "ID"),
    ];
    assert_finds(&report, &expected);
}

/// QEMU's STM32 has no amplifier, but its SysTick keeps true time.
#[test]
fn the_stm32_waits_as_long_as_the_driver_asks() {
    let model = linear(card(entropy(), 128), 1.0);
    let report = check(Emulator::start(&built(&model, Board::Stm32f405).0).unwrap()).unwrap();
    assert_finds(&report, &[(Subject::Amplifier, Verdict::Failed, "0x00 after 0.14 s")]);
}

/// A line to the board, on which the function rewrites whatever the host sends.
struct Meddled<F>(Emulator, F);

/// Edits or drops each packet.
fn by_packet(change: fn(&mut Packet<'_>) -> bool) -> impl FnMut(&[u8]) -> Vec<u8> {
    move |bytes| {
        let (mut decoder, mut changed): (Decoder, _) = (Decoder::new(), Vec::new());
        for &byte in bytes {
            if let Some(Ok(mut packet)) = decoder.push(byte)
                && change(&mut packet)
            {
                let mut encoder = limbic_firmware::protocol::Encoder::new();
                (0..packet.sequence).for_each(|_| _ = encoder.encode(&Command::Greet, drop));
                encoder.encode(&Raw(packet), |byte| changed.push(byte));
            }
        }
        changed
    }
}

/// Puts a modem's chatter before the first `count` writes.
fn noisy(mut count: usize) -> impl FnMut(&[u8]) -> Vec<u8> {
    move |bytes| {
        let chatter: &[u8] = if count > 0 { b"AT\r\n" } else { b"" };
        count = count.saturating_sub(1);
        [chatter, bytes].concat()
    }
}

/// A packet with any kind.
struct Raw<'a>(Packet<'a>);

impl<'a> Message<'a> for Raw<'a> {
    fn kind(&self) -> u8 {
        self.0.kind
    }

    fn write_body(&self, put: &mut dyn FnMut(&[u8])) {
        put(self.0.body);
    }

    fn decode(packet: Packet<'a>) -> Result<Self, limbic_firmware::protocol::Error> {
        Ok(Self(packet))
    }
}

impl<F> Read for Meddled<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl<F: FnMut(&[u8]) -> Vec<u8>> Write for Meddled<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write_all(&self.1(bytes)).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_board_that_knows_only_the_released_commands_still_has_its_contact_checked() {
    let emulator = Emulator::planted(headset(), &[Defect::LooseElectrode], None).unwrap();
    let report = check(Meddled(
        emulator,
        by_packet(|packet| {
            packet.kind = if packet.kind > 0x06 { 0x7F } else { packet.kind };
            true
        }),
    ));
    let expected = [
        (Subject::Firmware, Verdict::Warning, "no diagnosis"),
        (Subject::Contact, Verdict::Failed, "T8 off"),
    ];
    assert_finds(&report.unwrap(), &expected);
}

#[test]
fn only_damage_that_goes_on_is_blamed_on_the_line() {
    let report = |count| check(Meddled(Emulator::start(headset()).unwrap(), noisy(count))).unwrap();
    assert_finds(&report(1), &[]);
    assert_finds(&report(usize::MAX), &[(Subject::Link, Verdict::Warning, "were damaged")]);
}

#[test]
fn a_broken_wire_to_the_board_is_told_from_a_port_that_has_gone() {
    let report = check(Meddled(Emulator::start(headset()).unwrap(), by_packet(|_| false))).unwrap();
    assert_finds(&report, &[(Subject::Link, Verdict::Failed, "does not answer")]);
    assert!(matches!(check(io::Cursor::new(Vec::new())), Err(Error::Port { .. })));
}
