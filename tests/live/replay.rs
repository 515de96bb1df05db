//! Streaming from files and from standard input.

use std::io::{BufRead, BufReader};
use std::path::Path;

use limbic_testkit::material;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::eeg::{self, CYTON, MUSE, Peer};
use crate::process::{Running, assert_refused, limbic, run};
use crate::rows::{self, assert_near, story};

/// Streams a file through standard input, in random pieces of up to `longest` bytes.
fn piped(folder: &Path, file: &Path, flags: &str, longest: usize) -> String {
    let mut live =
        Running::start(&mut limbic(folder, &format!("stream model.onnx --from - {flags}")));
    let (bytes, mut random) =
        (std::fs::read(folder.join(file)).unwrap(), StdRng::seed_from_u64(longest as u64));
    let mut rest = &bytes[..];
    while !rest.is_empty() {
        live.write(rest.split_off(..random.random_range(1..=longest.min(rest.len()))).unwrap());
        std::thread::yield_now();
    }
    live.close_input();
    live.finish()
}

#[test]
fn any_chunking_gives_exactly_the_rows_of_predict() {
    let folder = eeg::folder_with(&eeg::faulty());
    let folder = folder.path();
    eeg::rename_classes(folder, ["=calm, \"very\"", "glad"]);
    assert_eq!(story(&run(folder, "predict model.onnx eeg.csv")), eeg::FAULTY_STORY);
    for format in ["", "--json"] {
        let expected = run(folder, &format!("predict model.onnx eeg.csv {format}"));
        for longest in [150, 3000, 1 << 20] {
            assert_eq!(piped(folder, Path::new("eeg.csv"), format, longest), expected, "{longest}");
        }
        for speed in ["25", "max"] {
            assert_eq!(
                run(folder, &format!("stream model.onnx --from eeg.csv --speed {speed} {format}")),
                expected
            );
        }
    }
}

#[test]
#[ignore = "needs real recordings"]
fn real_recordings_through_a_pipe_give_exactly_the_rows_of_predict() {
    for (electrodes, name) in [
        (MUSE, "muse-lsl/data_2017-09-13-15.30.01.csv"),
        (CYTON, "openbci-gui/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt"),
    ] {
        let Some(path) = material(&format!("data/formats/{name}")) else { return };
        let folder = eeg::folder_with_model(electrodes, "");
        let expected =
            limbic_testkit::output_of(limbic(folder.path(), "predict model.onnx").arg(&path));
        assert!(expected.matches(",ok\n").count() > 50);
        assert_eq!(piped(folder.path(), &path, "", 5000), expected);
    }
}

#[test]
fn a_baseline_is_taken_as_predict_takes_it() {
    let folder = eeg::folder_with_model(CYTON, "--baseline");
    let (folder, frames) = (folder.path(), eeg::faulty());
    std::fs::write(folder.join("eeg.csv"), eeg::csv(CYTON, 250, &frames)).unwrap();
    std::fs::write(folder.join("rest.csv"), eeg::csv(CYTON, 250, &frames[4000..])).unwrap();
    let mut seen = std::collections::HashSet::new();
    for flags in ["", "--baseline 2:9", "--baseline rest.csv"] {
        let expected = run(folder, &format!("predict model.onnx eeg.csv {flags}"));
        assert_eq!(piped(folder, Path::new("eeg.csv"), flags, 2000), expected);
        assert!(seen.insert(expected));
    }
    let mut short = limbic(folder, "stream model.onnx --from eeg.csv --speed max --duration 2");
    assert_refused(&mut short, &["eeg.csv", "ends before its baseline"]);
}

#[test]
fn smoothing_is_the_mean_of_the_recent_sound_windows() {
    let folder = eeg::folder_with(&eeg::faulty());
    let plain = rows::parse(&run(folder.path(), "predict model.onnx eeg.csv"));
    let smooth =
        rows::parse(&run(folder.path(), "stream model.onnx --from eeg.csv --speed max --smooth 4"));
    assert_ne!(smooth, plain);
    assert_eq!(smooth.len(), plain.len());
    for (row, own) in smooth.iter().zip(&plain) {
        assert_eq!((row.end, &row.quality), (own.end, &own.quality));
        if row.quality != "ok" {
            assert_eq!(row, own);
            continue;
        }
        let recent = plain
            .iter()
            .filter(|other| other.quality == "ok" && (0.0..4.0).contains(&(row.end - other.end)));
        let mean = |class: usize| {
            recent.clone().map(|other| other.probabilities[class]).sum::<f64>()
                / recent.clone().count() as f64
        };
        assert_near(&row.probabilities, &[mean(0), mean(1)], 2e-4);
        assert_eq!(row.label, if mean(0) > mean(1) { "negative" } else { "positive" });
    }
}

#[test]
fn a_duration_cuts_the_rows_and_the_raw_recording_alike() {
    let frames = eeg::frames(8, 250, 10);
    let folder = eeg::folder_with(&frames);
    let words = "stream model.onnx --from eeg.csv --speed max --duration 4 --record raw.edf";
    assert_eq!(rows::parse(&run(folder.path(), words)).last().unwrap().end, 4.0);
    let raw = folder.path().join("raw.edf");
    assert_eq!(Peer::confirm(&raw, &frames[..1000]).microvolts.len(), 8 * 1000);

    let before = std::fs::read(&raw).unwrap();
    assert_refused(&mut limbic(folder.path(), words), &["raw.edf", "choose another name"]);
    assert_eq!(std::fs::read(&raw).unwrap(), before);
}

#[test]
fn a_kill_loses_at_most_a_second_and_ctrl_c_nothing() {
    let frames = &eeg::frames(8, 250, 6)[..1400];
    for (signal, kept) in [("KILL", 1250), ("INT", 1300)] {
        let folder = eeg::folder_with(frames);
        let mut live = Running::start(&mut limbic(
            folder.path(),
            "stream model.onnx --from - --record raw.edf",
        ));
        live.write(eeg::csv(CYTON, 250, frames));
        live.await_message("no signal since 5.6 s");
        live.signal(signal);
        assert_eq!(live.wait().success(), signal == "INT");
        Peer::confirm(&folder.path().join("raw.edf"), &frames[..kept]);
    }
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let folder = eeg::folder_with(&eeg::frames(8, 250, 200));
    let (reading, writing) = std::io::pipe().unwrap();
    let mut live = Running::with_output(
        &mut limbic(folder.path(), "stream model.onnx --from eeg.csv"),
        writing.into(),
    );
    assert_eq!(BufReader::new(reading).lines().take(2).count(), 2);
    live.finish();
    assert!(!live.messages().to_lowercase().contains("pipe"), "{}", live.messages());
}

#[test]
fn bad_input_is_refused_with_the_cause_and_the_fix() {
    let folder = eeg::folder_with(&eeg::frames(8, 250, 2));
    let folder = folder.path();
    std::fs::write(folder.join("muse.csv"), eeg::csv(MUSE, 256, &eeg::frames(4, 256, 2))).unwrap();
    for (flags, parts) in [
        ("--from muse:1", &["muse:1", "neither a file nor a source", "lsl:NAME"][..]),
        ("--from muse.csv --record raw.edf", &["muse.csv", "Fp1", "TP9", "--channels"]),
        ("--from -", &["standard input", "is empty"]),
        ("--from model.onnx", &["model.onnx"]),
        ("--from eeg.csv --speed 0", &["--speed", "max"]),
        ("--from eeg.csv --speed NaN", &["--speed"]),
        ("--from eeg.csv --duration 1e300", &["--duration"]),
        ("--from eeg.csv --smooth=-1", &["--smooth"]),
        ("--from eeg.csv --record raw.txt", &["raw.txt", ".edf"]),
        ("--from eeg.csv --view", &["--view", "terminal"]),
    ] {
        assert_refused(&mut limbic(folder, &format!("stream model.onnx {flags}")), parts);
    }
    assert!(!folder.join("raw.edf").exists());
}
