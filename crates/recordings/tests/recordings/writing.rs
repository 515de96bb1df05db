//! `convert` and the live recorder.

use std::path::Path;

use limbic_recordings::{Dataset, EdfRecorder, ReadOptions, convert};
use limbic_signal::Fault;
use limbic_testkit::material;

use crate::support::*;

fn converted(input: &Path, output: &Path) -> Whole {
    convert(input, output, &ReadOptions::default(), &false.into()).unwrap();
    read(output)
}

#[test]
#[ignore = "needs real recordings"]
fn conversion_keeps_values_and_gaps_and_mne_reads_it() {
    let folder = tempfile::tempdir().unwrap();
    let faulty = folder.path().join("faulty.csv");
    let row = |at: u32| {
        format!(
            "{},{},{}\n",
            f64::from(at) / 173.61,
            if at == 9 { "NaN" } else { "4200.5" },
            at % 50
        )
    };
    std::fs::write(
        &faulty,
        format!("time,F3,F4\n{}", (0..400).chain(450..701).map(row).collect::<String>()),
    )
    .unwrap();
    let mut inputs = vec![faulty, specimen("paused.xdf"), specimen("muse-lsl.csv")];
    inputs.extend(material("data/formats/muse-lsl/data_2017-09-13-15.30.01.csv"));
    let (mut outputs, mut originals) = (Vec::new(), Vec::new());
    for (number, input) in inputs.iter().enumerate() {
        for (extension, tolerance) in [("csv", 0.0), ("edf", 0.02), ("bdf", 1e-4)] {
            let output = folder.path().join(format!("{number}.{extension}"));
            let (original, copy) = (read(input), converted(input, &output));
            assert_eq!(copy.info.electrodes, original.info.electrodes);
            assert!((copy.info.rate / original.info.rate - 1.0).abs() < 1e-7, "{output:?}");
            assert_close(&copy.values, &original.values, tolerance, &output);
            if extension != "csv" {
                outputs.push(output);
                originals.push(original);
            }
        }
    }
    for ((peer, original), output) in Peer::read(&outputs).iter().zip(originals).zip(&outputs) {
        let bad: Vec<_> =
            peer.events().into_iter().filter(|event| event.2.starts_with("BAD_")).collect();
        for (at, (ours, theirs)) in original.column(0).into_iter().zip(peer.column(0)).enumerate() {
            let time = (at as f64 + 0.5) / original.info.rate;
            let marked =
                bad.iter().any(|(onset, length, _)| (*onset..onset + length).contains(&time));
            assert!(
                if ours.is_nan() { marked } else { (ours - theirs).abs() < 0.02 },
                "{output:?} at {at}"
            );
        }
    }
}

#[test]
fn annotations_survive_and_stay_text() {
    let folder = tempfile::tempdir().unwrap();
    let [csv, edf] = ["a.csv", "b.edf"].map(|name| folder.path().join(name));
    converted(&specimen("events.edf"), &csv);
    let text = std::fs::read_to_string(&csv).unwrap();
    assert!(
        text.starts_with("time,Fp1,Cz,O2,marker\n")
            && text.contains(",'=sad\n")
            && !text.contains(",=")
    );
    converted(&csv, &edf);
    let peers = Peer::read(&[specimen("events.edf"), edf]);
    assert_eq!((peers[1].events(), peers[0].events().len()), (peers[0].events(), 3));
}

#[test]
fn a_failed_conversion_leaves_nothing_behind() {
    let folder = tempfile::tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    let options = ReadOptions::default();
    std::fs::copy(specimen("plain.csv"), at("in.csv")).unwrap();
    assert_refused(
        convert(&at("in.csv"), &at("out.xlsx"), &options, &false.into()),
        &["out.xlsx", ".csv, .edf"],
    );
    assert_refused(
        convert(&at("in.csv"), &at("in.csv"), &options, &false.into()),
        &["another name"],
    );
    assert_refused(
        convert(&at("absent.csv"), &at("out.edf"), &options, &false.into()),
        &["absent.csv"],
    );
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

/// Raw amplifier output: a large offset, drift that leaves any 16-bit range, and faults.
fn raw_frames() -> Vec<f32> {
    let value = |index: usize| {
        let (at, sign) = (index / 2, [1.0, -1.0][index % 2]);
        match at {
            300..320 => Fault::Gap.mark(),
            777 if sign > 0.0 => Fault::Missing.mark(),
            _ => sign * (150_000.0 + 8.0 * at as f32) + 10.0 * (at as f32).sin(),
        }
    };
    (0..2 * 2600).map(value).collect()
}

#[test]
fn a_live_recording_keeps_its_resolution_under_offset_and_drift() {
    let folder = tempfile::tempdir().unwrap();
    let (frames, paths) =
        (raw_frames(), ["live.edf", "live.bdf"].map(|name| folder.path().join(name)));
    for (path, tolerance) in paths.iter().zip([0.06, 0.02]) {
        let mut recorder = EdfRecorder::create(path, &electrodes("F3 F4"), 250.0).unwrap();
        recorder.annotate(1.5, 4.0, "happy").unwrap();
        frames.chunks(2 * 37).for_each(|chunk| recorder.push(chunk).unwrap());
        (0..60).for_each(|_| recorder.annotate(6.0, 2.0, "sad").unwrap());
        recorder.finish().unwrap();
        let whole = read(path);
        assert_close(&whole.values, &frames, tolerance, path);
        assert_eq!(whole.warnings, "");
        assert_eq!(
            classes_of(&Dataset::open(path, &Default::default()).unwrap()),
            ["happy", "sad"]
        );
    }
    let first: Vec<f32> = frames.iter().copied().step_by(2).collect();
    for (peer, span) in Peer::read(&paths).iter().zip([0..250, 800..2600]) {
        assert_close(&peer.column(0)[span.clone()], &first[span], 0.06, "MNE");
        assert!(peer.events().contains(&(1.5, 4.0, "happy".to_owned())));
        assert_eq!(peer.events().iter().filter(|event| event.2 == "sad").count(), 60);
    }
}

#[test]
fn a_kill_loses_less_than_a_second() {
    let folder = tempfile::tempdir().unwrap();
    let (path, frames) = (folder.path().join("killed.edf"), raw_frames());
    let mut recorder = EdfRecorder::create(&path, &electrodes("F3 F4"), 250.0).unwrap();
    assert_eq!(read(&path).frames(), 0);
    recorder.push(&frames).unwrap();
    // As in a kill, no destructor runs.
    std::mem::forget(recorder);
    assert_close(&read(&path).values, &frames[..2 * 2500], 0.06, "killed");
    assert_eq!(Peer::read(std::slice::from_ref(&path))[0].column(0).len(), 2500);
    assert_refused(
        EdfRecorder::create(&path, &electrodes("F3"), 250.0),
        &["killed.edf", "another name"],
    );
}

#[test]
fn a_leap_within_a_second_is_railed_and_bad_calls_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("leap.edf");
    let mut recorder = EdfRecorder::create(&path, &electrodes("Cz"), 100.0).unwrap();
    let frames: Vec<f32> = (0..300).map(|at| if at < 130 { 10.0 } else { 187_500.0 }).collect();
    recorder.push(&frames).unwrap();
    assert_refused(recorder.annotate(f64::NAN, 0.0, "x"), &["finite"]);
    assert_refused(recorder.annotate(0.0, 0.0, &"x".repeat(300)), &["200 bytes"]);
    drop(recorder);
    let whole = read(&path);
    assert_eq!(whole.faulty(Fault::Railed), (100..130).collect::<Vec<_>>());
    assert_close(&whole.values[130..], &frames[130..], 0.06, "after the leap");
}
