//! Signals to stream, and models to classify them.

use std::fmt::Write;
use std::fs::{self, File};
use std::path::Path;

use limbic_modelfile::ModelFile;
use limbic_recordings::{ReadOptions, Reader};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use tempfile::TempDir;

use crate::process::{LIMBIC, run, script};
use crate::rows::assert_near;
use limbic_testkit::output_of;

pub const CYTON: &str = "Fp1,Fp2,C3,C4,P7,P8,O1,O2";
pub const MUSE: &str = "TP9,AF7,AF8,TP10";

/// Frames in microvolts. An empty one was lost.
pub type Frames = Vec<Vec<f32>>;

/// Noise and a wandering alpha rhythm, on a different level for each electrode.
pub fn frames(electrodes: usize, rate: usize, seconds: usize) -> Frames {
    let mut random = StdRng::seed_from_u64(7);
    let frame = |index: usize| {
        let time = index as f32 / rate as f32;
        let sample = |electrode: usize| {
            let alpha = (10.0 + 5.0 * (0.7 * time + electrode as f32).sin()) * (63.0 * time).sin();
            40.0 * electrode as f32 + alpha + random.random_range(-12.0..12.0)
        };
        (0..electrodes).map(sample).collect()
    };
    (0..rate * seconds).map(frame).collect()
}

/// A text recording that has no row for a lost frame.
pub fn csv(electrodes: &str, rate: usize, frames: &[Vec<f32>]) -> String {
    let mut text = format!("time,{electrodes}\n");
    for (index, frame) in frames.iter().enumerate().filter(|(_, frame)| !frame.is_empty()) {
        let values: Vec<String> = frame.iter().map(f32::to_string).collect();
        writeln!(text, "{},{}", index as f64 / rate as f64, values.join(",")).unwrap();
    }
    text
}

/// A recording's electrodes, with commas between them, and its frames.
pub fn read(path: &Path) -> (String, Frames) {
    let mut reader = Reader::open(path, &ReadOptions::default()).unwrap();
    let names: Vec<String> = reader.info().electrodes.iter().map(ToString::to_string).collect();
    let (mut frames, mut block) = (Vec::new(), Vec::new());
    while reader.read(&mut block).unwrap() > 0 {
        frames.extend(block.chunks(names.len()).map(<[f32]>::to_vec));
    }
    (names.join(","), frames)
}

/// A new folder with `model.onnx`, trained on `electrodes` with these further `flags`.
pub fn folder_with_model(electrodes: &str, flags: &str) -> TempDir {
    let shelf = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("live-{electrodes}{flags}"));
    fs::create_dir_all(&shelf).unwrap();
    let turn = File::open(&shelf).unwrap();
    turn.lock().unwrap();
    let model = shelf.join("model.onnx");
    let age = |path: &Path| path.metadata().and_then(|metadata| metadata.modified()).ok();
    let folder = tempfile::tempdir().unwrap();
    if age(&model) < age(Path::new(LIMBIC)) {
        let work = tempfile::tempdir().unwrap();
        let work = work.path();
        run(
            work,
            &format!("simulate --out data --subjects 1 --trials 8 --electrodes {electrodes}"),
        );
        run(work, &format!("train data --out run --model linear --epochs 3 --hop 1 {flags}"));
        // These tests are about carrying a signal, and theirs is mostly white noise, which a range withholds.
        let mut trained = ModelFile::read(&work.join("run/model.onnx")).unwrap();
        trained.card.familiar = None;
        trained.write(&model).unwrap();
    }
    fs::copy(model, folder.path().join("model.onnx")).unwrap();
    folder
}

/// A folder with a model for the Cyton's electrodes and `eeg.csv`, which holds `frames` at 250 Hz.
pub fn folder_with(frames: &[Vec<f32>]) -> TempDir {
    let folder = folder_with_model(CYTON, "");
    fs::write(folder.path().join("eeg.csv"), csv(CYTON, 250, frames)).unwrap();
    folder
}

/// Twenty seconds for a Cyton, with frames lost near 6 s and O1 on the rail near 13 s.
pub fn faulty() -> Frames {
    let mut frames = frames(8, 250, 20);
    frames[1600..1640].iter_mut().for_each(Vec::clear);
    frames[3300..3420].iter_mut().for_each(|frame| frame[6] = 187_500.0);
    frames
}

pub const FAULTY_STORY: [&str; 5] = ["ok", "gap", "ok", "railed:O1", "ok"];

pub fn rename_classes(folder: &Path, classes: [&str; 2]) {
    let path = folder.join("model.onnx");
    let mut model = ModelFile::read(&path).unwrap();
    model.card.classes = classes.map(str::to_owned).into();
    model.write(&path).unwrap();
}

/// What MNE finds in a recording.
#[derive(serde::Deserialize)]
pub struct Peer {
    pub electrodes: String,
    pub rate: f64,
    pub microvolts: Vec<f64>,
    /// Onset, duration and text.
    pub events: Vec<(f64, f64, String)>,
}

impl Peer {
    /// Reads a file, and asserts that it begins with `frames` of the Cyton's electrodes.
    pub fn confirm(path: &Path, frames: &[Vec<f32>]) -> Self {
        let peer: Self =
            serde_json::from_str(&output_of(script("read_with_mne.py").arg(path))).unwrap();
        assert_eq!((peer.electrodes.as_str(), peer.rate), (CYTON, 250.0));
        let sent: Vec<f64> = frames.concat().into_iter().map(f64::from).collect();
        assert_near(&peer.microvolts[..sent.len()], &sent, 0.06);
        peer
    }
}
