//! Limbic's own serial protocol: the real firmware in QEMU, and a board that misbehaves.

use std::path::Path;

use limbic_board::Emulator;
use limbic_compiler::{Board, build};
use limbic_firmware::protocol::{
    Command, Decoder, Encoder, Greeting, Message, Names, Report, Samples, State, Status,
};
use limbic_modelfile::ModelFile;
use limbic_signal::Fault;

use crate::eeg::{self, CYTON};
use crate::process::{Running, run, stream};
use crate::rows::{self, assert_alike, story};
use crate::wire::Wire;

#[test]
fn the_firmware_in_qemu_streams_its_amplifier() {
    let folder = eeg::folder_with_model(CYTON, "");
    let folder = folder.path();
    let model = ModelFile::read(&folder.join("model.onnx")).unwrap();
    let firmware = build(&model, Board::QemuM4, &folder.join("firmware")).unwrap();
    let (_emulator, port) = Emulator::on_terminal(&firmware).unwrap();
    let mut live = stream(folder, &format!("--record raw.bdf --from limbic:{}", port.display()));
    live.await_output(|output| output.matches(",ok\n").count() >= 4);
    live.signal("INT");
    let streamed = rows::parse(&live.finish());

    // The emulated amplifier puts each channel 1000 µV above the last, with 40 µV of noise.
    let (electrodes, frames) = eeg::read(&folder.join("raw.bdf"));
    assert_eq!(electrodes, CYTON);
    for frame in frames.iter().filter(|frame| frame[0].is_finite()) {
        assert!((0..8).all(|at| (frame[at] - 1000.0 * at as f32).abs() < 40.1), "{frame:?}");
    }
    let predicted = rows::parse(&run(folder, "predict model.onnx raw.bdf"));
    assert_alike(&streamed[..3], &predicted[..3], 2e-3);
}

struct FakeBoard {
    wire: Wire,
    encoder: Encoder,
}

impl FakeBoard {
    /// Starts a host, and waits until it asks for samples.
    fn connect(folder: &Path) -> (Self, Running) {
        let mut board = Self { wire: Wire::plug_in(folder), encoder: Encoder::new() };
        let host = stream(folder, "--from limbic:port");
        board.await_host();
        (board, host)
    }

    fn encode(&mut self, report: Report<'_>) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.encoder.encode(&report, |byte| bytes.push(byte));
        bytes
    }

    fn send(&mut self, report: Report<'_>) {
        let bytes = self.encode(report);
        self.wire.send(&bytes);
    }

    fn greet(&mut self) {
        self.send(Report::Greeting(Greeting {
            sample_rate: 250.0,
            window: 1.0,
            hop: 1.0,
            baseline: false,
            network: "linear",
            electrodes: Names(&format!("{CYTON},").replace(',', "\0")),
            classes: Names("a\0b\0"),
        }));
    }

    /// Greets a host, and waits until it asks for samples.
    fn await_host(&mut self) {
        let (mut decoder, mut greeted): (Decoder, _) = (Decoder::new(), false);
        loop {
            let packet = decoder.push(self.wire.receive());
            match packet.map(|packet| Command::decode(packet.unwrap()).unwrap()) {
                Some(Command::Greet) => {
                    self.greet();
                    greeted = true;
                }
                Some(Command::Live { raw: true }) if greeted => return,
                _ => {}
            }
        }
    }

    /// Packets of ten frames each.
    fn packets(&mut self, frames: &[Vec<f32>]) -> Vec<Vec<u8>> {
        let tens = (0..).step_by(10).zip(frames.chunks(10).map(<[_]>::concat));
        tens.map(|(first, values)| {
            self.encode(Report::Samples(Samples { first, values: values[..].into() }))
        })
        .collect()
    }
}

#[test]
fn damage_repeats_a_loose_electrode_and_a_restart_are_each_survived() {
    let mut frames = eeg::frames(8, 250, 24);
    frames[4100..4110].iter_mut().for_each(|frame| frame[2] = Fault::Loose.mark());
    let folder = eeg::folder_with_model(CYTON, "");
    let (mut board, mut live) = FakeBoard::connect(folder.path());
    let mut sent = board.packets(&frames);
    sent[160][40] ^= 1;
    sent[260] = sent[260].repeat(2);
    board.wire.send(&sent.concat());
    live.await_output(|output| rows::parse(output).last().is_some_and(|row| row.end >= 22.0));
    assert_eq!(story(&live.output()), ["ok", "bridged", "ok", "loose:C3", "ok"]);

    board.greet();
    board.await_host();
    board.wire.send(&sent[..150].concat());
    live.await_output(|output| story(output).len() == 7);
    live.signal("INT");
    assert_eq!(story(&live.finish())[5..], ["gap", "ok"]);
}

#[test]
fn a_board_without_its_amplifier_is_refused() {
    let folder = eeg::folder_with_model(CYTON, "");
    let (mut board, mut live) = FakeBoard::connect(folder.path());
    board.send(Report::Status(Status { state: State::NoAmplifier, ..Status::default() }));
    assert!(!live.wait().success());
    live.await_message("limbic:port: its amplifier does not answer");
}
