//! The wire format: fixed bytes, round trips, and recovery from a bad line.

use limbic_firmware::ads1299::{self, Gain, Input, LeadOff};
use limbic_firmware::protocol::*;
use limbic_signal::{Bridged, Fault, Quality};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

fn encoded<'a>(encoder: &mut Encoder, message: &impl Message<'a>) -> Vec<u8> {
    let mut bytes = Vec::new();
    encoder.encode(message, |byte| bytes.push(byte));
    bytes
}

/// The sequence number of each packet in `bytes`, or why it was dropped.
fn sequences(bytes: &[u8]) -> Vec<Result<u32, Error>> {
    let mut decoder = Decoder::<MAX_COMMAND_BYTES>::new();
    bytes
        .iter()
        .filter_map(|&byte| Some(decoder.push(byte)?.map(|packet| packet.sequence)))
        .collect()
}

/// Values with both of the bytes that need escaping, and a fault mark.
const VALUES: [f32; 3] = [f32::from_bits(0xC0DB_DCDD), -2.0, Fault::Loose.mark()];

fn commands() -> [Command<'static>; 10] {
    [
        Command::Greet,
        Command::Live { raw: true },
        Command::RecordBaseline { seconds: 300 },
        Command::Replay { rate: 255.97, baseline: true },
        Command::Samples(Samples { first: 1 << 40, values: VALUES[..].into() }),
        Command::End,
        Command::Standby,
        Command::Diagnose,
        Command::Probe(Input::TestSignal),
        Command::Calibrate { seconds: 12.5 },
    ]
}

fn reports() -> [Report<'static>; 10] {
    let outcome = Err(ads1299::Error::Channels { wanted: 5, present: 4 });
    let diagnosis = Diagnosis {
        gain: Gain::X12,
        lead_off: LeadOff::Nanoamps24,
        start: Start { outcome, microseconds: 3, registers: [0xC0; 24] },
        reset: Reset::Panic { callers: [1, 70_000, u32::MAX, 0, 0] },
    };
    let prediction = Prediction {
        index: u64::MAX,
        quality: Quality::Ok,
        bridged: Bridged::Electrode(127),
        front_end_nanoseconds: 1,
        network_nanoseconds: 2,
        probabilities: VALUES[..].into(),
    };
    let quality = Quality::Spoiled { fault: Fault::Missing, electrode: 127 };
    [
        Report::Greeting(Greeting {
            sample_rate: 250.0,
            window: 1.0,
            hop: 0.5,
            baseline: true,
            network: "bi-aan",
            electrodes: Names("T7\0T8\0"),
            classes: Names("\0gai\0été\0"),
        }),
        Report::Status(Status {
            state: State::SelfTestFailed,
            origin: 1,
            overruns: 2,
            bad_frames: 3,
            bad_packets: 4,
            peak_stack_bytes: 5,
            self_test_difference: 6.0,
            signal_nanoseconds: 7,
            nanoseconds: 8,
            frames: 9,
            calibration: [10, 11],
        }),
        Report::Prediction(prediction),
        Report::Prediction(Prediction {
            quality,
            bridged: Bridged::No,
            probabilities: VALUES[..0].into(),
            ..prediction
        }),
        Report::Samples(Samples { first: 7, values: VALUES[..].into() }),
        Report::Answer { sequence: 9, outcome: Outcome::NoBaseline },
        Report::Diagnosis(diagnosis),
        Report::Diagnosis(Diagnosis { reset: Reset::Fault, start: Start::NONE, ..diagnosis }),
        Report::Prediction(Prediction { bridged: Bridged::Frames, ..prediction }),
        Report::Prediction(Prediction {
            quality: Quality::Spoiled { fault: Fault::Calibrating, electrode: 0 },
            bridged: Bridged::No,
            ..prediction
        }),
    ]
}

/// The checksums come from Python's `zlib.crc32`.
#[test]
fn packets_have_the_documented_bytes() {
    let mut encoder = Encoder::new();
    assert_eq!(
        encoded(&mut encoder, &Command::Greet),
        b"\xC0\x01\x01\x00\x00\x00\x00\xB6\x5B\xFE\x47\xC0"
    );
    let samples = Samples { first: 2, values: VALUES[..2].into() };
    assert_eq!(
        encoded(&mut encoder, &Command::Samples(samples)),
        [
            b"\xC0\x01\x05\x01\x00\x00\x00\x02\x00\x00\x00\x00\x00\x00\x00".as_slice(),
            b"\xDD\xDC\xDB\xDD\xDB\xDC\x00\x00\x00\xDB\xDC\x5B\x80\x16\x2B\xC0"
        ]
        .concat()
    );
    assert_eq!(
        sequences(b"\xC0\x02\x01\x00\x00\x00\x00\x18\x29\x6A\xC1\xC0"),
        [Err(Error::Version(2))]
    );
}

#[test]
fn every_message_survives_the_wire() {
    let (mut encoder, mut decoder): (_, Decoder) = (Encoder::new(), Decoder::new());
    let mut checked = 0;
    for (command, report) in commands().into_iter().zip(reports()) {
        for byte in encoded(&mut encoder, &command) {
            if let Some(packet) = decoder.push(byte).map(Result::unwrap) {
                assert_eq!((packet.sequence, Command::decode(packet)), (checked, Ok(command)));
                assert_eq!(Report::decode(packet), Err(Error::Kind(packet.kind)));
                checked += 1;
            }
        }
        for byte in encoded(&mut encoder, &report) {
            if let Some(packet) = decoder.push(byte).map(Result::unwrap) {
                assert_eq!((packet.sequence, Report::decode(packet)), (checked, Ok(report)));
                checked += 1;
            }
        }
    }
    assert_eq!(checked, 20);
    assert_eq!(Names("\0gai\0été\0").iter().collect::<Vec<_>>(), ["", "gai", "été"]);
}

#[test]
fn damage_costs_only_the_packets_that_it_touches() {
    let (mut rng, mut encoder) = (StdRng::seed_from_u64(1), Encoder::new());
    let (mut line, mut intact) = (Vec::new(), Vec::new());
    for sequence in 0..5000 {
        let mut packet = encoded(&mut encoder, &commands()[sequence as usize % 6]);
        let inside = rng.random_range(1..packet.len() - 2);
        match rng.random_range(0..6) {
            0 => packet[inside] ^= 1 << rng.random_range(0..8),
            1 => _ = packet.remove(inside),
            2 => packet.truncate(inside),
            3 => {
                line.extend((0..rng.random_range(0..700)).map(|_| rng.random::<u8>()));
                intact.push(sequence);
            }
            _ => intact.push(sequence),
        }
        line.extend(packet);
    }
    assert_eq!(sequences(&line).into_iter().flatten().collect::<Vec<_>>(), intact);
}

#[test]
fn the_longest_command_fits_and_a_longer_one_is_dropped() {
    let mut encoder = Encoder::new();
    let values = [VALUES[0]; MAX_VALUES + 1];
    let line = [MAX_VALUES + 1, MAX_VALUES].map(|count| {
        encoded(
            &mut encoder,
            &Command::Samples(Samples { first: 0, values: values[..count].into() }),
        )
    });
    assert_eq!(sequences(&line.concat()), [Err(Error::Damaged), Ok(1)]);
}

#[test]
fn a_body_that_is_cut_short_is_malformed_and_a_random_one_never_panics() {
    for report in [reports()[0], reports()[1], reports()[3], reports()[5], reports()[6]] {
        let mut body = Vec::new();
        report.write_body(&mut |bytes| body.extend_from_slice(bytes));
        // The first release's status ends after 37 bytes.
        for length in (0..body.len()).filter(|&length| (report.kind(), length) != (0x82, 37)) {
            let packet = Packet { kind: report.kind(), sequence: 0, body: &body[..length] };
            assert_eq!(Report::decode(packet), Err(Error::Malformed));
        }
    }
    let mut rng = StdRng::seed_from_u64(2);
    let readable = (0..20_000).filter(|_| {
        let body: Vec<u8> = (0..rng.random_range(0..50)).map(|_| rng.random_range(0..8)).collect();
        let packet = Packet { kind: rng.random::<u8>() & 0x8F, sequence: 0, body: &body };
        Command::decode(packet).is_ok() | Report::decode(packet).is_ok()
    });
    assert!((1..20_000).contains(&readable.count()));
}

#[test]
fn an_unfamiliar_window_travels_as_a_fault_that_the_first_release_knows() {
    for (fault, electrode, known) in
        [(Fault::Unfamiliar, 0, Fault::Gap), (Fault::UnfamiliarElectrode, 127, Fault::Missing)]
    {
        let report = Report::Prediction(Prediction {
            index: 5,
            quality: Quality::Spoiled { fault, electrode },
            bridged: Bridged::No,
            front_end_nanoseconds: 0,
            network_nanoseconds: 0,
            probabilities: VALUES[..0].into(),
        });
        let mut body = Vec::new();
        report.write_body(&mut |bytes| body.extend_from_slice(bytes));
        assert_eq!((body.len(), body[8], body[9]), (18, known as u8 + 1, electrode as u8));

        let (mut decoder, mut packets): (Decoder, _) = (Decoder::new(), 0);
        for byte in encoded(&mut Encoder::new(), &report) {
            if let Some(packet) = decoder.push(byte) {
                assert_eq!(Report::decode(packet.unwrap()), Ok(report));
                packets += 1;
            }
        }
        assert_eq!(packets, 1);
    }
}
