//! Hosts and boards of the first release, from their stored bytes.

use limbic_firmware::protocol::{Command, Decoder, Encoder, Message, Outcome, Report, State};
use limbic_firmware::{Card, Model};
use limbic_signal::{Bridged, Fault, Quality};

use crate::PLAIN;
use crate::rig::{Log, Probe, Script};

const SESSION: &str = include_str!("released-session.txt");

fn bytes(hex: &str) -> Vec<u8> {
    (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect()
}

fn host_packets() -> Vec<(u64, Vec<u8>)> {
    let lines = SESSION.lines().filter_map(|line| line.strip_prefix("host ")?.split_once(' '));
    lines.map(|(time, hex)| (time.parse().unwrap(), bytes(hex))).collect()
}

fn board_bytes() -> Vec<u8> {
    SESSION.lines().filter_map(|line| line.strip_prefix("board ")).flat_map(bytes).collect()
}

/// The kind, sequence number and body of each packet.
fn packets(bytes: &[u8]) -> Vec<(u8, u32, Vec<u8>)> {
    let mut decoder: Decoder = Decoder::new();
    let packet = |&byte: &u8| {
        let packet = decoder.push(byte)?.unwrap();
        Some((packet.kind, packet.sequence, packet.body.to_vec()))
    };
    bytes.iter().filter_map(packet).collect()
}

fn released_host() -> Script {
    let mut script = Script::new(900);
    script.reading =
        |time| Some([time as f32, if time == 300 { Fault::Loose.mark() } else { -(time as f32) }]);
    script.bytes = host_packets();
    script
}

#[test]
fn a_released_host_gets_the_packets_that_a_released_board_sent() {
    let (found, stored) = (packets(&released_host().record(PLAIN)), packets(&board_bytes()));
    assert_eq!(found.len(), stored.len());
    for (mut found, stored) in found.into_iter().zip(stored) {
        // A host ignores what follows the fields that it knows. Only a status has grown.
        if found.0 == 0x82 {
            found.2.truncate(stored.2.len());
        }
        assert_eq!(found, stored);
    }
}

#[test]
fn a_released_board_is_understood_and_gets_the_bytes_that_it_knows() {
    let log = Log::read(&board_bytes());
    let loose = Quality::Spoiled { fault: Fault::Loose, electrode: 1 };
    let windows = [Ok([0.0, 0.0]), Err(loose), Ok([7000.0, 0.0]), Ok([581.0, 0.0])];
    assert_eq!(log.windows.iter().map(|row| row.1).collect::<Vec<_>>(), windows);
    assert_eq!(crate::states(&log), [State::Live, State::Replay, State::Idle, State::Live]);
    assert_eq!(log.outcomes[..3], [Outcome::Done, Outcome::Invalid, Outcome::Done]);
    assert_eq!((log.raw.len(), log.raw[0]), (25, (520, 520.0)));

    let (mut encoder, mut decoder): (_, Decoder) = (Encoder::new(), Decoder::new());
    let stored: Vec<u8> = host_packets().into_iter().flat_map(|(_, bytes)| bytes).collect();
    let mut written = Vec::new();
    for &byte in &stored {
        if let Some(packet) = decoder.push(byte) {
            encoder.encode(&Command::decode(packet.unwrap()).unwrap(), |byte| written.push(byte));
        }
    }
    assert_eq!(written, stored);
}

struct Bridging(Probe<false>);

impl Model for Bridging {
    const CARD: Card = Probe::<false>::CARD;
    const BRIDGE: f64 = 0.1;

    fn front_end(&mut self, window: &[f32], baseline: &[f32]) {
        self.0.front_end(window, baseline);
    }

    fn network(&mut self) -> &[f32] {
        self.0.network()
    }
}

#[test]
fn a_bridged_answer_differs_only_in_a_byte_that_a_released_host_ignores() {
    let mut script = released_host();
    script.reading = |time| (time != 100).then_some([time as f32, -(time as f32)]);
    let first_answer = |bytes: &[u8]| packets(bytes).into_iter().find(|p| p.0 == 0x83).unwrap().2;
    let (found, mut stored) =
        (first_answer(&script.record(Bridging(PLAIN))), first_answer(&board_bytes()));
    // The electrode of a fault, after the index and a quality of 0.
    stored[9] = 0xFF;
    assert_eq!(found, stored);
    let packet = limbic_firmware::protocol::Packet { kind: 0x83, sequence: 0, body: &found };
    assert!(
        matches!(Report::decode(packet), Ok(Report::Prediction(row)) if row.bridged == Bridged::Frames)
    );
}
