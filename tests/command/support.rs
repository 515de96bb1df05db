use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use limbic_models::{Ablation, Kind, Size, Spec};
use limbic_signal::Electrode;
use limbic_testkit::{checkout, output_of, python};
use serde_json::Value;

/// An empty folder to run commands in.
pub struct Desk(tempfile::TempDir);

impl Desk {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With a simulated data set in `data`.
    pub fn with_data(flags: &str) -> Self {
        let desk = Self::new();
        desk.run(&format!("simulate --out data {flags}"));
        desk
    }

    /// With a folder of real recordings linked as `data`, if it is there.
    pub fn with_real(name: &str) -> Option<Self> {
        let (desk, folder) = (Self::new(), limbic_testkit::material(&format!("data/{name}"))?);
        std::os::unix::fs::symlink(folder, desk.path("data")).unwrap();
        Some(desk)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_limbic"));
        command.args(line.split_whitespace()).current_dir(self.0.path());
        command
    }

    pub fn run(&self, line: &str) -> String {
        output_of(&mut self.command(line))
    }

    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json"))).unwrap()
    }

    /// The command must fail cleanly, with all of `words` in its message.
    pub fn refuses(&self, line: &str, words: &[&str]) {
        assert_refused(&self.command(line).output().unwrap(), words);
    }

    /// The rows of `data/trials.csv`.
    pub fn trials(&self) -> Table {
        Table::parse(&self.read("data/trials.csv"))
    }

    /// Makes F3 louder in a simulated recording, and gives the result.
    pub fn amplify_f3(&self, file: &str, gain: f64) -> Table {
        let mut recording = Table::parse(&self.read(&format!("data/{file}")));
        recording
            .rows
            .iter_mut()
            .for_each(|row| row[3] = (row[3].parse::<f64>().unwrap() * gain).to_string());
        self.write(&format!("data/{file}"), recording.text());
        recording
    }

    pub fn first_recording(&self) -> String {
        format!("data/{}", self.trials().column("file")[0])
    }
}

pub fn assert_refused(output: &Output, words: &[&str]) {
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(
        matches!(output.status.code(), Some(1 | 2)) && !message.contains("panicked"),
        "{}: {message}",
        output.status
    );
    assert!(words.iter().all(|word| message.contains(word)), "{words:?} are not all in: {message}");
}

/// CSV with no quoted cells.
pub struct Table {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn parse(text: &str) -> Self {
        let mut rows = text.lines().map(|line| line.split(',').map(String::from).collect());
        Self { header: rows.next().unwrap(), rows: rows.collect() }
    }

    pub fn column(&self, name: &str) -> Vec<&str> {
        let index = self
            .header
            .iter()
            .position(|column| column == name)
            .unwrap_or_else(|| panic!("no column {name}"));
        self.rows.iter().map(|row| row[index].as_str()).collect()
    }

    /// Every probability, row after row. A withheld window has none.
    pub fn probabilities(&self) -> Vec<f32> {
        let cells = self.rows.iter().flat_map(|row| row.iter().zip(&self.header));
        cells
            .filter(|(cell, column)| column.starts_with("p_") && !cell.is_empty())
            .map(|(cell, _)| cell.parse().unwrap())
            .collect()
    }

    pub fn text(&self) -> String {
        [&self.header].into_iter().chain(&self.rows).map(|row| row.join(",") + "\n").collect()
    }
}

pub fn assert_close(ours: &[f32], theirs: &[f32], tolerance: f32, case: &str) {
    assert!(
        !ours.is_empty() && ours.len() == theirs.len(),
        "{case}: {} values against {}",
        ours.len(),
        theirs.len()
    );
    for (ours, theirs) in ours.iter().zip(theirs) {
        assert!((ours - theirs).abs() <= tolerance, "{case}: {ours} against {theirs}");
    }
}

/// Runs a script of the checkout, and gives what it prints.
pub fn script(name: &str, arguments: &[&Path]) -> String {
    output_of(python().arg(checkout().join(name)).args(arguments))
}

pub fn spec(
    kind: Kind,
    size: Size,
    ablation: Option<Ablation>,
    electrodes: &str,
    rate: f64,
    samples: usize,
) -> Spec {
    let electrodes =
        electrodes.split_whitespace().map(|name| Electrode::parse(name).unwrap()).collect();
    Spec {
        kind,
        size,
        ablation,
        electrodes,
        rate,
        samples,
        classes: 3,
        bands: kind.bands().to_vec(),
        dropout: 0.5,
        band_power: false,
        adapted: false,
        alignment: None,
    }
}

/// The model of this name in an evaluation's results.
pub fn model<'a>(results: &'a Value, name: &str) -> &'a Value {
    results["models"]
        .as_array()
        .unwrap()
        .iter()
        .find(|model| model["name"] == name)
        .unwrap_or_else(|| panic!("no model {name}"))
}

pub fn score(results: &Value, name: &str) -> f64 {
    model(results, name)["balanced_accuracy"].as_f64().unwrap()
}

/// The simulated sets in each cell of the tables of docs/evaluation.md, which `--nocapture` shows.
pub fn null_sets() -> u64 {
    std::env::var("LIMBIC_NULL_SETS").map_or(2, |count| count.parse().unwrap())
}
