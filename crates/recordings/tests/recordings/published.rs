//! Stand-ins for DEAP, SEED and DREAMER. `published.py` says what they hold.

use std::f32::consts::TAU;
use std::path::Path;

use limbic_recordings::{Dataset, DatasetOptions, Ties, TrialSignal};
use limbic_testkit::output_of;

use crate::support::*;

fn download(kind: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    output_of(script("published.py").arg(kind).arg(folder.path()));
    folder
}

fn expected(
    trial: usize,
    channels: &[usize],
    samples: std::ops::Range<usize>,
    rate: f32,
) -> Vec<f32> {
    let value = |time: usize, channel: usize| {
        let planted = 50.0 * (TAU * 10.0 * (time as f32 % rate) / rate).sin();
        (100 * channel + trial + time % 7) as f32
            + if (trial, channel) == (9, 1) { planted } else { 0.0 }
    };
    samples.flat_map(|time| channels.iter().map(move |&channel| value(time, channel))).collect()
}

/// Checks a trial whose first 3 s are its baseline.
fn assert_split(signal: &TrialSignal, trial: usize, channels: &[usize], samples: usize, rate: f32) {
    let rest = 3 * rate as usize;
    assert_eq!(signal.rate, f64::from(rate));
    let after = expected(trial, channels, rest..samples, rate);
    assert_close(signal.frames_for(true), &after, 1e-3, trial);
    assert_close(
        signal.baseline.as_ref().unwrap(),
        &expected(trial, channels, 0..rest, rate),
        1e-3,
        trial,
    );
}

fn assert_deap(folder: &Path, subjects: usize, samples: usize) -> Dataset {
    let dataset = Dataset::open(folder, &Default::default()).unwrap();
    assert_eq!(
        (dataset.kind.as_str(), dataset.trials.len(), dataset.electrodes.len()),
        ("deap", 40 * subjects, 32)
    );
    for (index, signal) in signals(&dataset, &electrodes("O2 AF3 Fp2")).0.iter().enumerate() {
        assert_split(signal, index % 40, &[31, 1, 16], samples, 128.0);
        assert_eq!(dataset.trials[index].class, usize::from(1 + index % 40 % 9 > 5));
    }
    dataset
}

#[test]
fn deap_at_full_shape_as_python_2_and_matlab_write_it() {
    let folder = download("deap");
    let dataset = assert_deap(folder.path(), 2, 8064);
    assert_eq!([&dataset.trials[0].subject, &dataset.trials[40].subject], ["3", "12"]);
    let open = |options: DatasetOptions| Dataset::open(folder.path(), &options);
    let tied = open(DatasetOptions {
        ties: Some(Ties::High),
        subjects: Some(vec!["s12".into()]),
        ..labelled("dominance")
    })
    .unwrap();
    assert_eq!(
        (tied.trials.len(), &classes_of(&tied)[..6]),
        (40, &["high", "high", "high", "high", "high", "low"][..])
    );
    let quadrants = open(labelled("quadrant")).unwrap();
    assert_eq!(classes_of(&quadrants)[2..8], ["LVLA", "LVHA", "LVHA", "HVHA", "HVHA", "HVLA"]);
    assert_refused(open(labelled("joy")), &["\"joy\"", "`label` valence, arousal"]);
}

#[test]
fn deap_in_every_protocol_width_and_order() {
    let folder = download("deap-forms");
    assert_deap(folder.path(), 10, 400);
    let recording = read(&folder.path().join("s01.dat"));
    assert_eq!((recording.info.format.as_str(), recording.frames()), ("DEAP", 40 * 400 + 39 * 128));
}

#[test]
fn altered_ratings_warn() {
    let folder = own_specimens();
    let path = folder.path().join("deap/s01.dat");
    let mut bytes = std::fs::read(&path).unwrap();
    let first = bytes.windows(8).position(|bytes| bytes == 1_f64.to_le_bytes()).unwrap();
    bytes[first..][..8].copy_from_slice(&0.5_f64.to_le_bytes());
    std::fs::write(&path, bytes).unwrap();
    assert_says(
        Dataset::open(&path, &Default::default()).unwrap().warnings.join(""),
        &["s01.dat", "outside 1 to 9"],
    );
}

#[test]
fn a_pickle_is_never_executed_and_lies_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let open = |name: &str, bytes: &[u8]| {
        std::fs::write(folder.path().join(name), bytes).unwrap();
        Dataset::open(&folder.path().join(name), &Default::default())
    };
    let made = folder.path().join("made");
    let pickle = [
        b"\x80\x02cos\nmkdir\nU".as_slice(),
        &[made.as_os_str().len() as u8],
        made.as_os_str().as_encoded_bytes(),
        b"\x85R.",
    ]
    .concat();
    assert_refused(open("s01.dat", &pickle), &["os.mkdir", "nothing was run"]);
    assert!(!made.exists());
    assert_refused(open("s01.dat", b"\x80\x04\x8E\0\0\0\0\0\x01\0\0."), &["1099511627776 bytes"]);
    let words =
        |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<u8>>();
    let header = [&[b' '; 124][..], b"\0\x01IM"].concat();
    assert_refused(
        open("s02.mat", &[header.clone(), words(&[14, u32::MAX])].concat()),
        &["past the end"],
    );
    let data = u32::from_le_bytes(*b"data");
    let cell = |inner: Vec<u8>| {
        [words(&[14, 40 + inner.len() as u32, 6, 8, 1, 0, 5, 8, 1, 1, 0x4_0001, data]), inner]
            .concat()
    };
    let nested = (0..40).fold(words(&[14, 0]), |inner, _| cell(inner));
    assert_refused(open("s02.mat", &[header, nested].concat()), &["32 deep"]);
}

#[test]
fn seed_sessions_follow_the_dates_and_trials_their_numbers() {
    let folder = download("seed");
    let dataset = Dataset::open(folder.path(), &Default::default()).unwrap();
    assert_eq!(
        (dataset.kind.as_str(), dataset.electrodes.len(), dataset.trials.len()),
        ("seed", 62, 45)
    );
    let sittings: Vec<_> =
        dataset.trials.iter().step_by(15).map(|t| format!("{}/{}", t.subject, t.session)).collect();
    assert_eq!(sittings, ["2/1", "2/2", "10/1"]);
    assert_eq!(classes_of(&dataset)[8..12], ["positive", "positive", "neutral", "negative"]);
    for (index, signal) in signals(&dataset, &electrodes("CB2 Fpz T7")).0.iter().enumerate() {
        assert_split(
            signal,
            index % 15,
            &[61, 1, 23],
            [700, 37_001, 700][index / 15] + index % 15,
            200.0,
        );
    }
    let whole = signals(&dataset, &electrodes("Fpz")).0.swap_remove(0);
    assert_close(whole.frames_for(false), &expected(0, &[1], 0..700, 200.0), 1e-3, 0);
    assert_eq!(dataset.trials[3].stimulus, dataset.trials[18].stimulus);
    let features = folder.path().join("SEED_EEG/ExtractedFeatures");
    assert_refused(
        Dataset::open(&features, &Default::default()),
        &["extracted features", "Preprocessed_EEG"],
    );
}

#[test]
fn seed_iv_sessions_follow_the_folders() {
    let folder = download("seed-iv");
    let dataset = Dataset::open(folder.path(), &Default::default()).unwrap();
    assert_eq!(
        (dataset.kind.as_str(), &dataset.classes[..]),
        ("seed-iv", &["fear", "happy", "neutral", "sad"].map(String::from)[..])
    );
    for (session, first) in
        [("1", ["sad", "fear", "happy", "neutral"]), ("3", ["sad", "fear", "fear", "sad"])]
    {
        let start = dataset.trials.iter().position(|trial| trial.session == session).unwrap();
        assert_eq!(classes_of(&dataset)[start..][..4], first);
    }
    assert_split(&signals(&dataset, &electrodes("Fpz")).0[33], 9, &[1], 709, 200.0);
}

#[test]
fn dreamer_with_every_subject_and_at_full_length() {
    for (kind, subjects, samples) in [("dreamer", 23, 200), ("dreamer-long", 1, 25_000)] {
        let folder = download(kind);
        let dataset = Dataset::open(folder.path(), &labelled("arousal")).unwrap();
        assert_eq!((dataset.kind.as_str(), dataset.trials.len()), ("dreamer", 18 * subjects));
        assert_says(dataset.warnings.concat(), &["rated exactly 3", "`ties: low`"]);
        for (index, signal) in signals(&dataset, &electrodes("AF4 F7")).0.iter().enumerate() {
            let (subject, trial) = (index / 18, index % 18);
            assert_eq!(dataset.trials[index].class, usize::from(1 + (trial + 1 + subject) % 5 > 3));
            assert_close(
                &signal.frames,
                &expected(trial, &[13, 1], 0..samples + trial, 128.0),
                1e-3,
                index,
            );
            let rest: Vec<f32> = expected(trial, &[13, 1], 0..samples.min(7808), 128.0)
                .iter()
                .map(|v| v + 4200.0)
                .collect();
            assert_close(signal.baseline.as_ref().unwrap(), &rest, 1e-3, index);
        }
    }
}
