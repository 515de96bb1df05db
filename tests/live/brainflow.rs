//! `--from brainflow:`, against the real library.

use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use limbic_live::{Listening, Source, SourceOptions};
use limbic_testkit::{cache, material, output_of};

use crate::cyton::{packets, quantised};
use crate::eeg::{self, CYTON, Frames, MUSE};
use crate::lsl::isolated;
use crate::process::{assert_refused, eventually, limbic, run, stream};
use crate::rows::{self, cells, story};
use crate::wire::Wire;

/// The synthetic board, with the electrodes that the tests' Cyton model takes.
const SYNTHETIC: &str =
    "--from brainflow:synthetic --channels Fp1,Fp2,C3,C4,P7,P8,O1,O2,-,-,-,-,-,-,-,-";

/// A row of BrainFlow's file: its first channels, zeros, the time and a marker.
fn row(text: &mut String, width: usize, first: &[f32], seconds: f64) {
    let mut cells = vec![0.0; width];
    cells[width - 2] = 1.7e9 + seconds;
    cells.iter_mut().zip(first).for_each(|(cell, value)| *cell = f64::from(*value));
    let cells: Vec<String> = cells.iter().map(|cell| format!("{cell:.6}")).collect();
    writeln!(text, "{}", cells.join("\t")).unwrap();
}

/// As BrainFlow's driver writes a Muse's packets: their times are spread since the last that came.
fn muse_file(frames: &[Vec<f32>]) -> String {
    let (mut text, mut last) = (String::new(), 0.0);
    for (number, packet) in
        frames.chunks_exact(12).enumerate().filter(|(_, own)| !own[0].is_empty())
    {
        let now = (number + 1) as f64 * 12.0 / 256.0 + 0.002 * (number * 7 % 5) as f64;
        for (at, frame) in packet.iter().enumerate() {
            let seconds = last + (now - last) * (at + 1) as f64 / 12.0;
            let counter = ((65_450 + number) % 65_536) as f32;
            row(&mut text, 8, &[&[counter], &frame[..]].concat(), seconds);
        }
        last = now;
    }
    text
}

/// Plays a file to its end, asserts that the rows are those of `predict`, and gives them.
fn play_back(folder: &Path, text: &str, board: &str) -> String {
    fs::write(folder.join("a,b.csv"), text).unwrap();
    let from = format!("--from brainflow:playback,file=a,b.csv,master_board={board}");
    let output = stream(folder, &from).finish();
    assert_eq!(output, run(folder, "predict model.onnx a,b.csv"));
    output
}

#[test]
fn a_muse_s_lost_packets_are_bridged_or_become_gaps_of_their_true_length() {
    let mut frames = eeg::frames(4, 256, 12);
    for (packet, lost) in [(75, 1), (140, 5), (182, 14)] {
        frames[12 * packet..12 * (packet + lost)].iter_mut().for_each(Vec::clear);
    }
    let folder = eeg::folder_with_model(MUSE, "");
    let folder = folder.path();
    fs::write(folder.join("eeg.csv"), eeg::csv(MUSE, 256, &frames)).unwrap();
    let output = play_back(folder, &muse_file(&frames), "muse-2");
    let expected = run(folder, "predict model.onnx eeg.csv");
    rows::assert_alike(&rows::parse(&output), &rows::parse(&expected), 1e-4);
    assert_eq!(story(&output)[..4], ["ok", "bridged", "ok", "gap"]);
}

#[test]
fn a_crown_an_athena_and_a_unicorn_are_read_in_their_own_layouts() {
    let crown = ("crown", "CP3,C3,F5,PO3,PO4,F6,C4,CP4", 256, 12);
    for (board, electrodes, rate, width) in
        [crown, ("muse-s-athena", MUSE, 256, 11), ("unicorn", "Fz,C3,Cz,C4,Pz,PO7,Oz,PO8", 250, 19)]
    {
        let mut frames = eeg::frames(electrodes.split(',').count(), rate, 6);
        frames[900..960].iter_mut().for_each(Vec::clear);
        let mut text = String::new();
        for (at, frame) in frames.iter().enumerate() {
            let cells = match board {
                // It goes on counting through a loss, and marks those samples as invalid.
                "unicorn" if frame.is_empty() => [&[9.0; 15][..], &[at as f32, 0.0]].concat(),
                _ if frame.is_empty() => continue,
                "muse-s-athena" => {
                    [&[(256 * (at / 16) + at / 4 % 256) as f32], &frame[..]].concat()
                }
                "crown" => [&[(at % 32) as f32], &frame[..]].concat(),
                _ => [&frame[..], &[0.0; 7], &[at as f32, 1.0]].concat(),
            };
            row(&mut text, width, &cells, at as f64 / rate as f64);
        }
        let folder = eeg::folder_with_model(electrodes, "");
        let folder = folder.path();
        fs::write(folder.join("eeg.csv"), eeg::csv(electrodes, rate, &frames)).unwrap();
        let expected = rows::parse(&run(folder, "predict model.onnx eeg.csv"));
        rows::assert_alike(&rows::parse(&play_back(folder, &text, board)), &expected, 1e-4);
    }
}

#[test]
#[ignore = "needs real recordings"]
fn a_real_muse_played_back_gives_the_rows_of_predict() {
    let Some(path) = material("data/formats/muse-lsl/data_2017-09-13-15.30.01.csv") else { return };
    let frames = &eeg::read(&path).1[..256 * 21];
    let folder = eeg::folder_with_model(MUSE, "");
    let streamed = rows::parse(&play_back(folder.path(), &muse_file(frames), "38"));
    let predicted = rows::parse(&output_of(limbic(folder.path(), "predict model.onnx").arg(path)));
    rows::assert_alike(&streamed[..19], &predicted[..19], 1e-4);
}

#[test]
#[ignore = "needs real recordings"]
fn a_real_cyton_played_back_with_its_own_counter_and_times_gives_the_rows_of_predict() {
    let name = "data/formats/openbci-gui/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt";
    let Some(path) = material(name) else { return };
    let mut text = String::new();
    for line in fs::read_to_string(&path).unwrap().lines().skip(5).take(250 * 21) {
        let own: Vec<f64> =
            line.split(',').take(23).map(|cell| cell.trim().parse().unwrap()).collect();
        let first: Vec<f32> = own[..9].iter().map(|&value| value as f32).collect();
        row(&mut text, 24, &first, own[22] / 1e3 - 1.7e9);
    }
    let folder = eeg::folder_with_model(CYTON, "");
    let streamed = rows::parse(&play_back(folder.path(), &text, "CYTON_BOARD"));
    let predicted = rows::parse(&output_of(limbic(folder.path(), "predict model.onnx").arg(path)));
    rows::assert_alike(&streamed[..19], &predicted[..19], 1e-4);
}

#[test]
fn an_overflow_of_brainflow_s_buffer_is_reported() {
    // With its times standing still, a file is played as fast as it can be read.
    let mut text = String::new();
    (0..50_000).for_each(|at| row(&mut text, 8, &[(at / 12) as f32, (at % 50) as f32], 0.0));
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    limbic_runtime::python::set_interpreter(cache().join("venv/bin/python").into());
    let address = format!("brainflow:playback,master_board=muse-2,file={}", file.path().display());
    let options =
        SourceOptions { read: Default::default(), speed: None, wait: Duration::from_secs(170) };
    let read_after = |pause: Duration| -> limbic_live::Result<()> {
        let source = Source::open(&address.parse().unwrap(), &options, &AtomicBool::new(false))?;
        std::thread::sleep(pause);
        let mut listening = Listening::start(source, None);
        while listening.read(&mut Vec::new())?.is_some() {}
        Ok(())
    };
    let error = (0..7).find_map(|power| read_after(Duration::from_secs(1 << power)).err());
    let message = error.expect("it never overflowed").to_string();
    assert!(message.contains("buffer overflowed"), "{message}");
}

#[test]
fn the_synthetic_board_is_streamed_and_recorded() {
    let folder = eeg::folder_with_model(CYTON, "");
    let folder = folder.path();
    let mut live = stream(folder, &format!("{SYNTHETIC} --duration 4"));
    let rows = rows::parse(&live.finish());
    assert!(
        rows.last().unwrap().end == 4.0 && rows.iter().any(|row| row.quality == "ok"),
        "{rows:?}"
    );
    let words =
        "record --from brainflow:synthetic --out data --trials 1 --length 1 --rest 0 --baseline 0";
    run(folder, words);
    assert_eq!(cells(&fs::read_to_string(folder.join("data/trials.csv")).unwrap()).len(), 2);
    let electrodes = eeg::read(&folder.join("data/subject-1_session-1.edf")).0;
    assert_eq!(electrodes, "Fz,C3,Cz,C4,Pz,PO7,Oz,PO8,F5,F7,F3,F1,F2,F4,F6,F8");
}

/// A Cyton for BrainFlow's own driver, which streams at its true pace between `b` and `s`.
#[derive(Default)]
struct Cyton {
    commands: Mutex<String>,
    /// Set to make it fall silent until it is next started.
    out_of_range: AtomicBool,
    unplugged: AtomicBool,
}

impl Cyton {
    fn during<T>(folder: &Path, frames: &Frames, test: impl FnOnce(&Self) -> T) -> T {
        let (board, wire) = (Self::default(), Wire::plug_in(folder));
        std::thread::scope(|scope| {
            scope.spawn(|| board.serve(wire, frames));
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| test(&board)));
            board.unplugged.store(true, Ordering::Relaxed);
            outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    fn serve(&self, mut wire: Wire, frames: &Frames) {
        let (packets, rate) = (packets(frames), 2000.0 / frames[0].len() as f64);
        let (mut started, mut sent) = (None::<Instant>, 0);
        while !self.unplugged.load(Ordering::Relaxed) {
            let command = wire.receive_within(Duration::from_millis(4));
            self.commands.lock().unwrap().extend(command.map(char::from));
            match command {
                Some(b'v') => wire.send(b"OpenBCI V3 8-16 channel\nFirmware: v3.1.2\n$$$"),
                Some(b'd') => wire.send(b"updating channel settings to default$$$"),
                Some(b'b') => (started, sent) = (Some(Instant::now()), 0),
                Some(b's') => started = None,
                _ => {}
            }
            started = started.filter(|_| !self.out_of_range.swap(false, Ordering::Relaxed));
            let due = started.map_or(sent, |time| (time.elapsed().as_secs_f64() * rate) as usize);
            (sent..due).for_each(|at| wire.send(&packets[at % packets.len()]));
            sent = due;
        }
    }

    /// Waits until it has been started so often, and stopped after that.
    fn await_release(&self, starts: usize) {
        eventually(|| {
            let commands = self.commands.lock().unwrap().clone();
            let is_free = commands.matches('b').count() >= starts && commands.ends_with('s');
            is_free.then_some(()).ok_or(commands)
        });
    }
}

#[test]
fn a_lost_board_is_reconnected_and_every_way_out_stops_it() {
    let folder = eeg::folder_with_model(CYTON, "");
    let folder = folder.path();
    let from = "--from brainflow:cyton,serial_port=./port";
    Cyton::during(folder, &eeg::frames(8, 256, 4), |board| {
        let mut live = stream(folder, from);
        live.await_output(|output| output.contains(",ok"));
        board.out_of_range.store(true, Ordering::Relaxed);
        live.await_message("waiting for it");
        live.await_message("the signal is back");
        live.await_output(|output| story(output).ends_with(&["gap".into(), "ok".into()]));
        live.signal("TERM");
        live.finish();
        board.await_release(2);

        // Ctrl-C comes before the first samples have settled the rate.
        let mut live = stream(folder, from);
        eventually(|| {
            let commands = board.commands.lock().unwrap().clone();
            commands.ends_with('b').then_some(()).ok_or(commands)
        });
        live.signal("INT");
        assert!(live.wait().code().is_some());
        board.await_release(3);

        let mut lacking = limbic(folder, &format!("stream model.onnx {from} --channels Cz,Pz"));
        assert_refused(&mut lacking, &["Fp1"]);
        board.await_release(4);
    });
}

#[test]
fn a_daisy_s_packets_are_paired_as_brainflow_pairs_them() {
    let frames = quantised(eeg::frames(16, 128, 4));
    let folder = eeg::folder_with_model(CYTON, "");
    let folder = folder.path();
    let flags = "--from brainflow:cyton-daisy,serial_port=./port --duration 3 --record raw.bdf";
    Cyton::during(folder, &frames, |_| stream(folder, flags).finish());
    // Limbic's own decoder is held to the same frames for these packets, in `cyton.rs`.
    let (_, mut kept) = eeg::read(&folder.join("raw.bdf"));
    kept.retain(|frame| frame[0].is_finite());
    let was_sent = |own: &Vec<f32>| {
        frames.iter().any(|sent| sent.iter().zip(own).all(|(a, b)| (a - b).abs() < 0.02))
    };
    assert!(kept.len() > 125 && kept.iter().all(was_sent));
}

#[test]
fn mistakes_and_an_absent_library_are_explained() {
    let folder = eeg::folder_with(&eeg::frames(8, 250, 1));
    let folder = folder.path();
    let from = |address: &str| {
        limbic(folder, &format!("stream model.onnx --wait 1 --from brainflow:{address}"))
    };
    fs::write(folder.join("empty.csv"), "").unwrap();
    for (address, parts) in [
        ("", ["muse-2", "--list"]),
        ("mews", ["mews", "--list"]),
        ("999", ["not an EEG board", "--list"]),
        ("cyton,COM3", ["KEY=VALUE", "serial_port=COM3"]),
        ("cyton,port=COM3", ["\"port\"", "serial_port"]),
        ("cyton,timeout=soon", ["soon", "a number"]),
        ("cyton,master_board=muse-2", ["master_board", "leave it out"]),
        ("cyton", ["parameter is missing", "serial_port="]),
        ("cyton,serial_port=./absent", ["cannot be opened", "plug it in"]),
        ("ganglion", ["its 4 channels", "--channels"]),
        ("playback,file=eeg.csv", ["master_board=", "recording"]),
        ("playback,file=eeg.csv,master_board=cyton", ["line 1", "24 numbers"]),
        ("playback,file=empty.csv,master_board=cyton", ["empty.csv", "no samples"]),
        ("playback,file=absent.csv,master_board=cyton", ["absent.csv", "check the path"]),
    ] {
        assert_refused(&mut from(address), &parts);
    }
    let install = "pip install \"limbic-eeg[headsets]\"";
    assert_refused(from("synthetic").env("VIRTUAL_ENV", folder), &["not installed", install]);
    assert_refused(from("synthetic").env("LIMBIC_BRAINFLOW", "eeg.csv"), &["eeg.csv", install]);
}

#[test]
fn the_list_has_brainflow_s_boards_under_their_own_names() {
    if !isolated() {
        return;
    }
    let found: Vec<serde_json::Value> =
        serde_json::from_str(&run(Path::new("."), "--json stream --list")).unwrap();
    let listed: Vec<&str> = found
        .iter()
        .filter_map(|one| one["address"].as_str()?.strip_prefix("brainflow:"))
        .collect();
    let names =
        "from brainflow import BoardIds\nfor board in BoardIds: print(board.value, board.name)";
    let own = output_of(limbic_testkit::python().args(["-c", names]));
    let own = own.to_lowercase().replace("_board", "").replace('_', "-");
    // Both are in the order of the boards' numbers.
    let mut own = own.lines().map(|line| line.split_once(' ').unwrap());
    for board in &listed {
        assert!(own.any(|(number, name)| [number, name].contains(board)), "{board}");
    }
    assert!(listed.len() > 50 && listed.contains(&"muse-2"), "{listed:?}");
}
