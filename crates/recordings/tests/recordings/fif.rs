//! FIF files that MNE wrote, against what MNE reads from them.

use std::path::PathBuf;

use limbic_recordings::{ReadOptions, Reader, Result};
use limbic_signal::{Electrode, Fault};
use limbic_testkit::output_of;

use crate::support::*;

#[test]
fn random_recordings_and_epochs_equal_mnes() {
    const FILES: usize = 40;
    let folder = tempfile::tempdir().unwrap();
    output_of(script("fif.py").arg(folder.path()).arg(FILES.to_string()));
    let first_part = |seed: usize| {
        let stem = if seed.is_multiple_of(2) { "_raw" } else { "-epo" };
        let paths = ["", ".gz"].map(|end| folder.path().join(format!("{seed}{stem}.fif{end}")));
        paths.into_iter().find(|path| path.exists()).unwrap()
    };
    let paths: Vec<PathBuf> = (0..FILES).map(first_part).collect();
    for (path, peer) in paths.iter().zip(Peer::read(&paths)) {
        let ours = read(path);
        assert_eq!(ours.info.rate as f32, peer.facts["rate"].as_f64().unwrap() as f32);
        let names: Vec<String> = serde_json::from_value(peer.facts["names"].clone()).unwrap();
        let theirs: Vec<Electrode> =
            names.iter().filter_map(|name| Electrode::parse(name)).collect();
        assert_eq!(ours.info.electrodes, theirs, "{path:?}");
        for at in 0..theirs.len() {
            let mut column = ours.column(at);
            column.retain(|&value| Fault::of(value) != Some(Fault::Break));
            assert_close(&column, &peer.column(at), 0.0, (path, at));
        }
        let (dataset, events) = (opened(path, &Default::default()), peer.events());
        assert_eq!(classes_of(&dataset), events.iter().map(|own| &own.2).collect::<Vec<_>>());
        let (signals, _) = signals(&dataset, &theirs[..1]);
        for (signal, (onset, duration, _)) in signals.iter().zip(events) {
            let frame = |seconds: f64| (seconds * ours.info.rate).round() as usize;
            let expected = &peer.column(0)[frame(onset)..frame(onset + duration)];
            assert_close(&signal.frames, expected, 0.0, (path, onset));
        }
    }
    let parts = folder.path().read_dir().unwrap().map(|entry| entry.unwrap().path());
    let later: Vec<PathBuf> = parts.filter(|path| !paths.contains(path)).collect();
    assert!(later.len() >= 2, "no file was split");
    later.iter().for_each(|path| std::fs::remove_file(path).unwrap());
    for path in &paths[..2] {
        assert_refused(Reader::open(path, &ReadOptions::default()), &["goes on in", "same folder"]);
    }
}

#[test]
fn bad_and_other_channels_are_left_out_unless_asked_for() {
    let signal = floats(&specimen("signal.f32"));
    for name in ["marked_raw.fif", "packed_raw.fif.gz", "untyped_raw.fif"] {
        assert_close(&read(&specimen(name)).values, &signal, 1e-5, name);
    }
    let whole = read(&specimen("marked_raw.fif"));
    assert_eq!(whole.info.ignored, ["F3", "F4", "A trigger with a long name"]);
    assert_says(whole.warnings, &["bad are left out (F3)", "not EEG are left out (F4)"]);
    let insisted = read_with(&specimen("marked_raw.fif"), &channels("F3=F3"));
    assert_eq!((insisted.column(3), &*insisted.info.format), (insisted.column(0), "FIF"));
}

#[test]
fn annotations_and_triggers_make_trials_without_the_bad_stretches() {
    let dataset = opened(&specimen("marked_raw.fif"), &Default::default());
    assert_eq!(timetable(&dataset), "平静 at 0.5, 5 at 1, 6 at 3");
    let frames = &signals(&dataset, &electrodes("Cz")).0[1].frames;
    let spoiled: Vec<usize> = (0..frames.len()).filter(|&at| frames[at].is_nan()).collect();
    assert_eq!(spoiled, (64..96).collect::<Vec<_>>());
}

#[test]
fn each_epoch_is_a_trial() {
    let dataset = opened(&specimen("cut-epo.fif"), &Default::default());
    assert_eq!(classes_of(&dataset), ["calm", "film/tense", "calm", "film/tense"]);
    let frames: Vec<f32> =
        signals(&dataset, &dataset.electrodes).0.into_iter().flat_map(|own| own.frames).collect();
    assert_close(&frames, &floats(&specimen("signal.f32")), 1e-5, "epochs");
    assert_eq!(opened(&specimen("cut-epo.fif"), &labelled("tense")).trials.len(), 2);
    assert!(!dataset.warnings.concat().contains("overlap"));
    let overlapping = opened(&specimen("overlapping-epo.fif"), &Default::default());
    assert_says(overlapping.warnings.concat(), &["epochs overlap"]);
    assert!(overlapping.trials[0].overlaps(&overlapping.trials[1]));
}

#[test]
fn joins_skips_and_projectors_are_not_hidden() {
    assert_eq!(read(&specimen("joined_raw.fif")).faulty(Fault::Break), [256]);
    let skipped = read(&specimen("skip_raw.fif"));
    assert_eq!((skipped.faulty(Fault::Gap), skipped.frames()), ((128..384).collect(), 512));
    let late = opened(&specimen("late_raw.fif"), &Default::default());
    assert_eq!((timetable(&late), lengths(&late)), ("go at 1".to_owned(), vec![256]));
    assert_says(read(&specimen("projector_raw.fif")).warnings, &["apply_proj"]);
    assert_refused(Reader::open(&specimen("mean-ave.fif"), &Default::default()), &["averages"]);
}

/// A specimen after `change` has been made to its bytes.
fn changed(name: &str, change: impl FnOnce(&mut Vec<u8>)) -> Result<Whole> {
    let mut bytes = std::fs::read(specimen(name)).unwrap();
    change(&mut bytes);
    let file = tempfile::Builder::new().suffix(".fif").tempfile().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Whole::of(Reader::open(file.path(), &ReadOptions::default()))
}

/// As [`changed`], with another value in the first tag of this kind that holds one integer.
fn with_integer(name: &str, kind: i32, value: i32) -> Result<Whole> {
    let header = [kind, 3, 4, 0].map(i32::to_be_bytes).concat();
    changed(name, |bytes| {
        let at = bytes.windows(16).position(|window| window == header).unwrap() + 16;
        bytes[at..at + 4].copy_from_slice(&value.to_be_bytes());
    })
}

#[test]
fn a_cut_file_is_read_in_part_and_one_that_lies_is_refused() {
    let cut = changed("untyped_raw.fif", |bytes| bytes.truncate(bytes.len() - 200)).unwrap();
    assert_close(&cut.values, &floats(&specimen("signal.f32"))[..3 * 384], 1e-5, "cut");
    assert_says(cut.warnings, &["cut short"]);
    assert_refused(changed("untyped_raw.fif", |bytes| bytes[3] = 0), &["does not begin as"]);
    assert_refused(with_integer("untyped_raw.fif", 200, 5000), &["5000 channels", "4096"]);
    assert_refused(with_integer("untyped_raw.fif", 200, 4), &["each of its 4 channels"]);
    assert_refused(with_integer("skip_raw.fif", 301, i32::MAX), &["skips over 50000000"]);
    assert_refused(with_integer("cut-epo.fif", 209, i32::MAX), &["are not 4 epochs"]);
    let block = [104, 3, 4, 0, 999].map(i32::to_be_bytes).concat();
    let nested = changed("untyped_raw.fif", |bytes| drop(bytes.splice(36..36, block.repeat(40))));
    assert_refused(nested, &["32 deep"]);
}
