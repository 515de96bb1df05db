use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use limbic_recordings::{
    Dataset, DatasetOptions, Info, ReadOptions, Reader, Result, Trial, TrialSignal,
};
use limbic_signal::{Electrode, Fault};
use limbic_testkit::{output_of, python};
use serde_json::Value;

pub fn script(name: &str) -> Command {
    let mut command = python();
    command
        .arg("-B")
        .arg(limbic_testkit::checkout().join("crates/recordings/tests/python").join(name));
    command
}

/// Runs a script that fills a fresh folder.
fn written_by(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    std::fs::remove_dir_all(&folder).ok();
    std::fs::create_dir_all(&folder).unwrap();
    output_of(script(&format!("{name}.py")).arg(&folder));
    folder
}

/// A file that `specimens.py` writes. Tests only read these.
pub fn specimen(name: &str) -> PathBuf {
    static FOLDER: OnceLock<PathBuf> = OnceLock::new();
    FOLDER.get_or_init(|| written_by("specimens")).join(name)
}

/// A file or folder that `cases.py` writes. Tests only read these.
pub fn case(name: &str) -> PathBuf {
    static FOLDER: OnceLock<PathBuf> = OnceLock::new();
    FOLDER.get_or_init(|| written_by("cases")).join(name)
}

/// A folder of specimens that a test may change.
pub fn own_specimens() -> tempfile::TempDir {
    fn copy(from: &Path, to: &Path) {
        std::fs::create_dir_all(to).unwrap();
        for entry in from.read_dir().unwrap().map(|entry| entry.unwrap()) {
            match entry.path().is_dir() {
                true => copy(&entry.path(), &to.join(entry.file_name())),
                false => drop(std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap()),
            }
        }
    }
    let folder = tempfile::tempdir().unwrap();
    copy(&specimen(""), folder.path());
    folder
}

pub fn floats(path: &Path) -> Vec<f32> {
    std::fs::read(path)
        .unwrap()
        .as_chunks()
        .0
        .iter()
        .map(|&bytes| f32::from_le_bytes(bytes))
        .collect()
}

pub fn electrodes(names: &str) -> Vec<Electrode> {
    names.split(' ').map(|name| Electrode::parse(name).unwrap()).collect()
}

pub fn channels(names: &str) -> ReadOptions {
    ReadOptions {
        channels: Some(names.split(' ').map(str::to_owned).collect()),
        ..Default::default()
    }
}

pub fn at_rate(rate: f64) -> ReadOptions {
    ReadOptions { input_rate: Some(rate), ..Default::default() }
}

pub fn labelled(label: &str) -> DatasetOptions {
    DatasetOptions { label: Some(label.to_owned()), ..Default::default() }
}

/// All of a recording.
#[derive(Debug)]
pub struct Whole {
    pub info: Info,
    pub values: Vec<f32>,
    pub warnings: String,
}

impl Whole {
    pub fn of(reader: Result<Reader>) -> Result<Self> {
        let (mut reader, mut values, mut frames) = (reader?, Vec::new(), Vec::new());
        while reader.read(&mut frames)? > 0 {
            values.extend(&frames);
        }
        Ok(Self {
            info: reader.info().clone(),
            values,
            warnings: reader.take_warnings().join("\n"),
        })
    }

    pub fn frames(&self) -> usize {
        self.values.len() / self.info.electrodes.len()
    }

    pub fn column(&self, at: usize) -> Vec<f32> {
        self.values.iter().copied().skip(at).step_by(self.info.electrodes.len()).collect()
    }

    /// The frames in which the first electrode has this fault.
    pub fn faulty(&self, fault: Fault) -> Vec<usize> {
        let column = self.column(0);
        (0..column.len()).filter(|&at| Fault::of(column[at]) == Some(fault)).collect()
    }
}

pub fn read(path: &Path) -> Whole {
    read_with(path, &ReadOptions::default())
}

pub fn read_with(path: &Path, options: &ReadOptions) -> Whole {
    Whole::of(Reader::open(path, options)).unwrap_or_else(|error| panic!("{error}"))
}

pub fn parse(text: impl Into<Vec<u8>>, options: &ReadOptions) -> Result<Whole> {
    Whole::of(Reader::from_stream(
        Box::new(std::io::Cursor::new(text.into())),
        "typed.csv",
        options,
    ))
}

#[track_caller]
pub fn assert_says(message: impl ToString, parts: &[&str]) {
    let message = message.to_string();
    assert!(parts.iter().all(|part| message.contains(part)), "{message:?} lacks one of {parts:?}");
}

#[track_caller]
pub fn assert_refused<T>(outcome: Result<T>, parts: &[&str]) {
    assert_says(outcome.err().expect("it was accepted"), parts);
}

/// Faults have to be the same ones.
#[track_caller]
pub fn assert_close(ours: &[f32], theirs: &[f32], tolerance: f32, what: impl std::fmt::Debug) {
    assert_eq!(ours.len(), theirs.len(), "{what:?}");
    for (at, (&a, &b)) in ours.iter().zip(theirs).enumerate() {
        let close = (a - b).abs() <= tolerance + 2e-7 * b.abs();
        assert!(
            close || (a.is_nan() && Fault::of(a) == Fault::of(b)),
            "{what:?} at {at}: {a} and {b}"
        );
    }
}

/// What MNE or pyxdf makes of a file.
pub struct Peer {
    pub facts: Value,
    values: Vec<f32>,
}

impl Peer {
    pub fn read(paths: &[PathBuf]) -> Vec<Self> {
        let folder = tempfile::tempdir().unwrap();
        let lines = output_of(script("peer.py").arg(folder.path()).args(paths));
        let peer = |(number, line): (usize, &str)| Self {
            facts: serde_json::from_str(line).unwrap(),
            values: floats(&folder.path().join(format!("{number}.f32"))),
        };
        let peers: Vec<Self> = lines.lines().enumerate().map(peer).collect();
        assert_eq!(peers.len(), paths.len());
        peers
    }

    pub fn column(&self, at: usize) -> Vec<f32> {
        let width = self.facts["width"].as_u64().unwrap() as usize;
        self.values.iter().copied().skip(at).step_by(width).collect()
    }

    pub fn events(&self) -> Vec<(f64, f64, String)> {
        serde_json::from_value(self.facts["events"].clone()).unwrap()
    }
}

/// Each trial's signal, in the order of the trials.
pub fn signals(dataset: &Dataset, electrodes: &[Electrode]) -> (Vec<TrialSignal>, String) {
    let mut signals = vec![None; dataset.trials.len()];
    let mut keep = |index: usize, signal| assert!(signals[index].replace(signal).is_none());
    let warnings = dataset.load(electrodes, &mut keep).unwrap();
    (signals.into_iter().map(Option::unwrap).collect(), warnings.join("\n"))
}

pub fn classes_of(dataset: &Dataset) -> Vec<&str> {
    dataset.trials.iter().map(|trial| dataset.classes[trial.class].as_str()).collect()
}

/// A data set that has to open.
#[track_caller]
pub fn opened(path: &Path, options: &DatasetOptions) -> Dataset {
    Dataset::open(path, options).unwrap_or_else(|error| panic!("{error}"))
}

/// Each trial's class and start, as in `calm at 1, tense at 4.5`.
pub fn timetable(dataset: &Dataset) -> String {
    let entry = |(class, trial): (&str, &Trial)| {
        format!("{class} at {}", (trial.start().unwrap() * 1e3).round() / 1e3)
    };
    classes_of(dataset).into_iter().zip(&dataset.trials).map(entry).collect::<Vec<_>>().join(", ")
}

/// The frames in each trial.
pub fn lengths(dataset: &Dataset) -> Vec<usize> {
    signals(dataset, &dataset.electrodes[..1]).0.iter().map(|signal| signal.frames.len()).collect()
}

pub fn reading(read: ReadOptions) -> DatasetOptions {
    DatasetOptions { read, ..Default::default() }
}
