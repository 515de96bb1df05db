//! The emulated board as a headset: interrupts, the simulated amplifier, and the watchdog.

use std::io::{BufReader, Read, Write};
use std::sync::OnceLock;

use limbic_board::{Emulator, Row};
use limbic_compiler::{Board, Firmware};
use limbic_firmware::protocol::{Command, Decoder, Encoder, Message, Report, State, Status};
use limbic_modelfile::{FEATURES, FrontEnd, ModelFile};
use limbic_signal::{Fault, Quality};

use crate::host::{assert_rows_match, expected_rows, with_test_vector};
use crate::net::{Net, card};

/// A model of about 5.5 million instructions, with a hop of a quarter of a second.
fn headset() -> &'static (ModelFile, Firmware) {
    static BUILT: OnceLock<(ModelFile, Firmware)> = OnceLock::new();
    BUILT.get_or_init(|| {
        let mut net = Net::new(6);
        let mut x = net.reshape(FEATURES, &[1, 1, 4, 64]);
        for inputs in [1, 40] {
            let weights = net.random(&[40, inputs, 3, 3], 0.1);
            x = net.node("Conv", &[&x, &weights]);
            net.set_list("pads", &[1; 4]);
            x = net.node("Tanh", &[&x]);
        }
        let logits = net.project(&x, 40 * 256, 2);
        let probabilities = net.node("Softmax", &[&logits]);
        let model = with_test_vector(net.finish(card(FrontEnd::Waveform, 64), &probabilities, 2));
        let folder = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("headset");
        let firmware = limbic_compiler::build(&model, Board::QemuM4, &folder).unwrap();
        (model, firmware)
    })
}

/// Restarts the amplifier with raw samples on, and gathers what follows until `count` rows.
fn listen(emulator: &mut Emulator, count: usize) -> (Vec<f32>, Vec<Row>, Status) {
    emulator.receive(|report| matches!(report, Report::Status(_)).then_some(())).unwrap();
    for command in [Command::Replay { rate: 128.0, baseline: false }, Command::Live { raw: true }] {
        emulator.send(&command).unwrap();
        emulator.receive(|report| matches!(report, Report::Answer { .. }).then_some(())).unwrap();
    }
    let (mut frames, mut rows) = (Vec::new(), Vec::new());
    let status = emulator.receive(|report| {
        match report {
            Report::Samples(samples) => {
                assert!(4 * samples.first as usize >= frames.len());
                frames.resize(4 * samples.first as usize, Fault::Gap.mark());
                frames.extend(samples.values.iter());
            }
            Report::Prediction(row) => rows.push(row.into()),
            // Two more rows make sure that all the samples of the counted ones have come.
            Report::Status(status) if rows.len() >= count + 2 => return Some(status),
            _ => {}
        }
        None
    });
    rows.truncate(count);
    (frames, rows, status.unwrap())
}

#[test]
fn sampling_goes_on_during_inference() {
    let (model, firmware) = headset();
    let (frames, rows, status) = listen(&mut Emulator::start(firmware).unwrap(), 4);
    assert_eq!((status.state, status.overruns, status.bad_frames), (State::Live, 0, 0));
    assert!(rows.iter().all(|row| row.quality == Quality::Ok));
    assert_rows_match(&rows, &expected_rows(model, 250.0, &frames, None)[..4]);
}

#[test]
fn a_slow_processor_counts_its_overruns_and_marks_them_as_gaps() {
    let (model, firmware) = headset();
    let (frames, rows, status) = listen(&mut Emulator::slowed(firmware, 3).unwrap(), 8);
    let lost = frames.iter().filter(|sample| sample.is_nan()).count() / 4;
    assert!(lost > 0 && status.overruns as usize >= lost, "{lost} frames lost, {status:?}");
    assert!(
        rows.iter().any(|row| matches!(row.quality, Quality::Spoiled { fault: Fault::Gap, .. }))
    );
    assert_rows_match(&rows, &expected_rows(model, 250.0, &frames, None)[..8]);
}

#[test]
fn the_watchdog_resets_a_board_that_takes_too_long() {
    let mut emulator = Emulator::slowed(&headset().1, 6).unwrap();
    let outcome = emulator.receive(|report| matches!(report, Report::Status(_)).then_some(()));
    assert!(outcome.unwrap_err().to_string().contains("watchdog"));
}

#[test]
fn a_host_that_joins_late_on_a_noisy_serial_port_is_greeted() {
    let (_emulator, path) = Emulator::on_terminal(&headset().1).unwrap();
    let mut port = std::fs::File::options().read(true).write(true).open(path).unwrap();
    let mut decoder: Decoder = Decoder::new();
    let (mut asked, mut greeting) = (false, None);
    for byte in BufReader::new(port.try_clone().unwrap()).bytes().take(20_000) {
        match decoder.push(byte.unwrap()).map(|packet| packet.and_then(Report::decode)) {
            Some(Ok(Report::Prediction(_))) if !asked => {
                let mut bytes = b"AT+noise\r\n\xDB\x00".to_vec();
                Encoder::new().encode(&Command::Greet, |byte| bytes.push(byte));
                port.write_all(&bytes).unwrap();
                asked = true;
            }
            Some(Ok(Report::Greeting(said))) if asked => {
                greeting =
                    Some((said.sample_rate, said.electrodes.iter().collect::<Vec<_>>().join(" ")));
            }
            Some(Ok(Report::Status(status))) if greeting.is_some() => {
                assert_eq!(
                    (greeting, status.bad_packets),
                    (Some((250.0, "AF3 AF4 T7 T8".into())), 1)
                );
                return;
            }
            _ => {}
        }
    }
    panic!("no greeting came");
}
