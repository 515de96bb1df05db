//! A Cyton, played on a pseudo-terminal.

use std::io::Write;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use limbic_testkit::material;

use crate::cyton_decoder::{MICROVOLTS_A_COUNT, packet};
use crate::eeg::{self, CYTON, Frames};
use crate::process::{Running, assert_refused, limbic, run, stream};
use crate::rows::{self, assert_alike, story};
use crate::wire::Wire;

const BANNER: &[u8] =
    b"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\nFirmware: v3.1.2\n$$$";

/// Replies as a board does until it is told to stream, and gives the commands that it got.
pub fn await_start(wire: &mut Wire) -> String {
    let mut commands = String::new();
    while !commands.ends_with('b') {
        commands.push(wire.receive().into());
        match commands.bytes().last() {
            Some(b'v') => wire.send(BANNER),
            Some(b'c') => wire.send(b"daisy removed$$$"),
            Some(b'C') => wire.send(b"daisy attached16$$$"),
            _ => {}
        }
    }
    commands
}

fn count(microvolts: &f32) -> i32 {
    (f64::from(*microvolts) / MICROVOLTS_A_COUNT).round() as i32
}

/// A packet for each eight channels, with the Daisy's first and even, and nothing for a lost frame.
pub fn packets(frames: &[Vec<f32>]) -> Vec<Vec<u8>> {
    let each = frames[0].len() / 8;
    let of_frame = |(index, frame): (usize, &Vec<f32>)| {
        let counts: Vec<i32> = frame.iter().map(count).collect();
        (each * (index + 1)..)
            .zip(counts.chunks(8).rev())
            .flat_map(|(at, counts)| packet(at, counts))
            .collect()
    };
    frames.iter().enumerate().map(of_frame).collect()
}

/// The values that the board can send in place of these.
pub fn quantised(mut frames: Frames) -> Frames {
    let values = frames.iter_mut().flatten();
    values.for_each(|value| *value = (f64::from(count(value)) * MICROVOLTS_A_COUNT) as f32);
    frames
}

#[test]
#[ignore = "needs real recordings"]
fn a_real_recording_gives_the_rows_of_predict_and_the_board_is_stopped() {
    let name = "data/formats/openbci-gui/OpenBCI-sampleData-1-blinks-jawClench-alpha.txt";
    let Some(path) = material(name) else { return };
    let text = std::fs::read_to_string(path).unwrap();
    let lines: Vec<&str> =
        text.lines().filter(|line| !line.starts_with('%')).take(10_010).collect();
    let numbers =
        |line: &&str| line.split(", ").take(9).map(|cell| cell.parse().unwrap()).collect();
    let table: Frames = lines.iter().map(numbers).collect();
    let sent = table
        .iter()
        .map(|row| packet(row[0] as usize, &row[1..].iter().map(count).collect::<Vec<_>>()));

    let folder = eeg::folder_with_model(CYTON, "");
    let folder = folder.path();
    let head: Vec<&str> = text.lines().take_while(|line| line.starts_with('%')).collect();
    std::fs::write(folder.join("gui.txt"), [&head[..], &lines[..10_000]].concat().join("\n"))
        .unwrap();
    let mut wire = Wire::plug_in(folder);
    let mut live = stream(folder, "--from cyton:port --duration 40");
    assert!(await_start(&mut wire).ends_with("svcb"));
    wire.send(&sent.collect::<Vec<_>>().concat());
    // The file rounds its values to 0.01 µV.
    assert_alike(
        &rows::parse(&live.finish()),
        &rows::parse(&run(folder, "predict model.onnx gui.txt")),
        2e-3,
    );
    assert_eq!(wire.receive(), b's');
}

#[test]
fn losses_repeats_garbage_and_a_rail_spoil_only_their_own_windows() {
    let mut frames = quantised(eeg::faulty());
    let mut sent = packets(&frames);
    sent[500] = sent[500].repeat(2);
    sent[900] = [&sent[900..=900], &sent[895..=900]].concat().concat();
    sent[4400].splice(9..9, *b"\xA0\x31garbage\xC0");
    // The packet before a loss has nothing to confirm it, and the one after garbage is not trusted.
    [1599, 4400, 4401].into_iter().for_each(|lost| frames[lost].clear());
    let folder = eeg::folder_with(&frames[..4750]);
    let mut wire = Wire::plug_in(folder.path());
    let mut live = stream(folder.path(), "--from cyton:port --duration 19");
    await_start(&mut wire);
    wire.send(&sent[..4760].concat());
    let output = live.finish();
    assert_eq!(output, run(folder.path(), "predict model.onnx eeg.csv"));
    assert_eq!(story(&output), [&eeg::FAULTY_STORY[..], &["bridged", "ok"]].concat());
}

#[test]
fn a_daisy_gives_sixteen_electrodes_that_channels_can_rename() {
    let frames = quantised(eeg::frames(16, 125, 6));
    let folder = eeg::folder_with_model(CYTON, "");
    let folder = folder.path();
    let names = format!("F7,F8,F3,F4,T7,T8,P3,P4,{CYTON}");
    std::fs::write(folder.join("eeg.csv"), eeg::csv(&names, 125, &frames[..625])).unwrap();
    let mut wire = Wire::plug_in(folder);
    let flags = format!("--from cyton-daisy:port --duration 5 --record raw.bdf --channels {names}");
    let mut live = stream(folder, &flags);
    assert!(await_start(&mut wire).ends_with("svCb"));
    // A packet whose partner never came belongs to no frame.
    wire.send(&[packet(1, &[0; 8]), packets(&frames[..630]).concat()].concat());
    assert_eq!(live.finish(), run(folder, "predict model.onnx eeg.csv"));
    let (electrodes, kept) = eeg::read(&folder.join("raw.bdf"));
    assert_eq!((electrodes, kept.len()), (names, 625));
    assert!(
        kept.concat().iter().zip(frames.concat()).all(|(kept, sent)| (kept - sent).abs() < 0.02)
    );
}

#[test]
fn it_recovers_from_a_board_that_falls_silent_and_from_a_pulled_dongle() {
    let sent = packets(&eeg::frames(8, 250, 4)).concat();
    let folder = eeg::folder_with_model(CYTON, "");
    let mut wire = Wire::plug_in(folder.path());
    let mut live = stream(folder.path(), "--from cyton:port");
    let play = |wire: &mut Wire, runs: usize| {
        await_start(wire);
        wire.send(&sent);
        live.await_output(|output| story(output).len() == runs);
    };
    play(&mut wire, 1);
    play(&mut wire, 3);
    live.await_message("sends nothing");
    live.await_message("the signal is back");
    drop(wire);
    live.await_message("cannot open the port");
    let mut wire = Wire::plug_in(folder.path());
    play(&mut wire, 5);
    live.signal("INT");
    assert_eq!(story(&live.finish()), ["ok", "gap", "ok", "gap", "ok"]);
}

#[test]
fn a_run_of_a_set_length_ends_although_the_board_never_returns() {
    let folder = eeg::folder_with_model(CYTON, "");
    let mut wire = Wire::plug_in(folder.path());
    let words = "stream model.onnx --from cyton:port --duration 3 --wait 8";
    let mut live = Running::start(&mut limbic(folder.path(), words));
    await_start(&mut wire);
    wire.send(&packets(&eeg::frames(8, 250, 3)[..700]).concat());
    assert_eq!(story(&live.finish()), ["ok"]);
    live.await_message("no signal since 2.8 s");
}

#[test]
fn a_board_that_runs_at_another_rate_is_withheld_until_it_keeps_its_own() {
    let sent = packets(&eeg::frames(8, 250, 170));
    let folder = eeg::folder_with_model(CYTON, "");
    let mut wire = Wire::plug_in(folder.path());
    let live = stream(folder.path(), "--from cyton:port");
    await_start(&mut wire);
    let mut bursts = sent.chunks(10);
    for (pause, last) in [(80, "rate"), (40, "ok")] {
        let mut due = Instant::now();
        while story(&live.output()).last().is_none_or(|quality| quality != last) {
            wire.send(&bursts.next().expect(last).concat());
            due += Duration::from_millis(pause);
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
        }
    }
    assert_eq!(story(&live.output()), ["ok", "rate", "ok"]);
    live.await_message("but is read at 250 Hz");
}

#[test]
fn a_reader_that_stops_costs_rows_but_neither_time_nor_the_raw_signal() {
    let frames = eeg::frames(8, 250, 301);
    let folder = eeg::folder_with_model(CYTON, "");
    let raw = folder.path().join("raw.bdf");
    let mut wire = Wire::plug_in(folder.path());
    let (mut reading, mut writing) = UnixStream::pair().unwrap();
    // Blank lines fill the socket, so that the command's first row has to wait.
    writing.set_nonblocking(true).unwrap();
    while writing.write(b"\n").is_ok() {}
    writing.set_nonblocking(false).unwrap();
    let words = "stream model.onnx --from cyton:port --wait 170 --duration 300 --record raw.bdf";
    let mut live =
        Running::with_output(&mut limbic(folder.path(), words), OwnedFd::from(writing).into());
    await_start(&mut wire);
    wire.send(&packets(&frames[..75_010]).concat());
    assert_eq!(wire.receive(), b's');
    assert_eq!(eeg::read(&raw).1.iter().filter(|frame| frame[0].is_finite()).count(), 75_000);

    let output = std::io::read_to_string(&mut reading).unwrap();
    live.finish();
    live.await_message("some was skipped");
    assert!(story(&output).ends_with(&["gap".into(), "ok".into()]), "{:?}", story(&output));
    assert_eq!(rows::parse(&output).last().unwrap().end, 300.0);
}

#[test]
fn a_port_without_a_working_board_is_refused_with_the_fix() {
    let folder = eeg::folder_with_model(CYTON, "");
    let folder = folder.path();
    let refused = |flags: &str, parts: &[&str]| {
        assert_refused(&mut limbic(folder, &format!("stream model.onnx {flags}")), parts);
    };
    refused("--from cyton", &["cyton:/dev/ttyUSB0"]);
    refused("--from cyton:port", &["cyton:port", "cannot open", "--list"]);
    refused("--from cyton:port --speed 2", &["--speed"]);
    let wire = Wire::plug_in(folder);
    refused("--from cyton:port --wait 0.3", &["no Cyton answers"]);
    refused("--from limbic:port --wait 0.3", &["no Limbic firmware answers"]);
    drop(wire);

    let mut wire = Wire::plug_in(folder);
    let mut live = stream(folder, "--from cyton-daisy:port");
    let mut reply = |command: u8, text: &[u8]| {
        while wire.receive() != command {}
        wire.send(text);
    };
    reply(b'v', b"Failure: Communications timeout - Device failed to poll Host$$$");
    reply(b'v', BANNER);
    reply(b'C', b"no daisy to attach!8$$$");
    assert!(!live.wait().success());
    live.await_message("finds no Daisy; seat it firmly, or use cyton:port");
}
