//! Stored models and recordings.

use limbic_board::{Recording, Row, replay};
use limbic_compiler::Firmware;
use limbic_modelfile::ModelFile;
use limbic_signal::{Fault, Quality};

/// Six seconds of four electrodes at 128 Hz.
pub fn real_eeg() -> Option<Vec<f32>> {
    let folder = limbic_testkit::material("data/eyes")?;
    let trials = std::fs::read_to_string(folder.join("trials.csv")).unwrap();
    let file = trials.lines().nth(1).unwrap().split(',').next().unwrap();
    let text = std::fs::read_to_string(folder.join(file)).unwrap();
    Some(columns(&text, 1, 4).take(4 * 6 * 128).collect())
}

/// `count` columns of a table from `first` on, row after row.
fn columns(table: &str, first: usize, count: usize) -> impl Iterator<Item = f32> {
    let cells = table.lines().skip(1).flat_map(move |line| line.split(',').skip(first).take(count));
    cells.map(|cell| if cell.is_empty() { f32::NAN } else { cell.trim().parse().unwrap() })
}

/// A trained `wearable`, a recording played twice, and what `limbic predict` gave for that
/// recording once `limbic calibrate` had seen it.
pub struct Recentred {
    pub model: ModelFile,
    pub frames: Vec<f32>,
    calibrated: Vec<f32>,
}

impl Recentred {
    /// The length of the recording.
    pub const SECONDS: f64 = 12.0;

    pub fn new() -> Self {
        let folder = limbic_testkit::checkout().join("tests/fixtures/format-2");
        let table = |name: &str| std::fs::read_to_string(folder.join(name)).unwrap();
        Self {
            model: ModelFile::read(&folder.join("wearable.onnx")).unwrap(),
            frames: columns(&table("recording.csv"), 1, 3).collect::<Vec<_>>().repeat(2),
            calibrated: columns(&table("calibrated.csv"), 3, 2).collect(),
        }
    }

    pub fn rows_on(&self, firmware: &Firmware) -> Vec<Row> {
        let calibration = Some(Self::SECONDS);
        let recording = Recording { calibration, ..Recording::new(128.0, &self.frames) };
        let mut rows = Vec::new();
        replay(firmware, recording, &mut |row| rows.push(row)).unwrap();
        rows
    }

    pub fn assert_matches(&self, rows: &[Row]) {
        // One window spans the join.
        let (opening, later) = rows.split_at(self.calibrated.len() / 2);
        let calibrating = Quality::Spoiled { fault: Fault::Calibrating, electrode: 0 };
        assert!(
            opening.iter().all(|row| row.quality == calibrating && row.probabilities.is_empty())
        );
        assert_eq!(later[0].quality, Quality::Ok);
        let found: Vec<f32> = later[1..].iter().flat_map(|row| row.probabilities.clone()).collect();
        assert_eq!(found.len(), self.calibrated.len());
        let difference =
            found.iter().zip(&self.calibrated).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max);
        assert!(difference < 1e-4, "{difference}");
    }
}
