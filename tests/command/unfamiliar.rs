//! Signal that is not EEG, from training to each command that answers.

use std::f64::consts::TAU;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::support::{Desk, Table, score};

const FOUR: &str = "--trials 6 --seconds 12 --electrodes F3,F4,T7,T8";

/// Writes `file` again with each value changed by `change(seconds, microvolts)`.
fn alter(desk: &Desk, file: &str, out: &str, mut change: impl FnMut(f64, f64) -> f64) {
    let mut recording = Table::parse(&desk.read(file));
    for row in &mut recording.rows {
        let seconds = row[0].parse().unwrap();
        for cell in row[1..].iter_mut().filter(|cell| !cell.is_empty()) {
            *cell = change(seconds, cell.parse().unwrap()).to_string();
        }
    }
    desk.write(out, recording.text());
}

fn put_on_a_table(desk: &Desk, file: &str, out: &str) {
    let mut random = StdRng::seed_from_u64(1);
    alter(desk, file, out, |seconds, _| {
        40.0 * (TAU * 50.0 * seconds).sin() + random.random_range(-5.0..5.0)
    });
}

/// The share of a command's rows that are unfamiliar, and its warnings.
fn withheld(desk: &Desk, line: &str) -> (f64, String) {
    let output = desk.command(line).output().unwrap();
    let warnings = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{line}: {warnings}");
    let rows = Table::parse(&String::from_utf8(output.stdout).unwrap());
    let qualities = rows.column("quality");
    let count = qualities.iter().filter(|own| own.starts_with("unfamiliar")).count();
    (count as f64 / qualities.len() as f64, warnings)
}

#[test]
fn a_new_model_is_silent_on_a_table_unless_told_to_answer() {
    let desk = Desk::with_data(FOUR);
    let worn = desk.first_recording();
    put_on_a_table(&desk, &worn, "table.csv");
    alter(&desk, &worn, "loud.csv", |_, microvolts| 30.0 * microvolts);
    desk.run("train data --out run");
    desk.run("export run --out exported.onnx");
    let (share, warnings) = withheld(&desk, &format!("predict run/model.onnx {worn}"));
    assert!(share == 0.0 && warnings.is_empty(), "{share}: {warnings}");
    for (line, cause) in [
        ("predict run/model.onnx table.csv", "not worn"),
        ("predict exported.onnx loud.csv", "too large"),
        ("stream run/model.onnx --from table.csv --speed max", "not worn"),
        ("firmware run/model.onnx --board qemu-m4 --out m4 --run table.csv", ""),
    ] {
        let (share, warnings) = withheld(&desk, line);
        assert!(share >= 0.9 && warnings.contains(cause), "{line}: {share}: {warnings}");
        assert_eq!(withheld(&desk, &format!("{line} --unfamiliar answer")).0, 0.0, "{line}");
    }
}

#[test]
fn calibration_takes_in_a_loud_wearer_and_not_a_table() {
    let desk = Desk::with_data(FOUR);
    desk.run("train data --out run");
    alter(&desk, &desk.first_recording(), "wearer.csv", |_, microvolts| 3.5 * microvolts);
    put_on_a_table(&desk, "wearer.csv", "table.csv");
    assert!(withheld(&desk, "predict run/model.onnx wearer.csv").0 > 0.5);
    desk.run("calibrate run/model.onnx wearer.csv --out mine.onnx");
    assert!(withheld(&desk, "predict mine.onnx wearer.csv").0 <= 0.1);
    assert!(withheld(&desk, "predict mine.onnx table.csv").0 >= 0.9);
    desk.refuses("calibrate run/model.onnx table.csv --out no.onnx", &["table.csv", "not worn"]);
}

#[test]
fn evaluation_scores_every_window_and_says_what_would_be_withheld() {
    let desk = Desk::with_data(&format!("{FOUR} --subjects 4"));
    let evaluate = || desk.json("evaluate data --out report --model linear --protocol subjects");
    let clean = evaluate();
    let file = desk.first_recording();
    put_on_a_table(&desk, &file, &file);
    let spoiled = evaluate();
    assert_eq!(spoiled["withheld"], 0);
    let share = |results: &serde_json::Value| results["unfamiliar"]["share"].as_f64().unwrap();
    let one_trial = 1.0 / desk.trials().rows.len() as f64;
    assert!((share(&spoiled) - share(&clean) - one_trial).abs() < 0.01, "{}", share(&spoiled));
    let rest = spoiled["unfamiliar"]["balanced_accuracy"].as_f64().unwrap();
    assert!((rest - score(&clean, "linear")).abs() < 0.1, "{rest}");
}

#[test]
fn a_model_of_an_earlier_format_answers_as_it_did() {
    let desk = Desk::new();
    let old = limbic_testkit::checkout().join("tests/fixtures/format-2");
    std::os::unix::fs::symlink(old, desk.path("old")).unwrap();
    put_on_a_table(&desk, "old/recording.csv", "table.csv");
    desk.run("export old/wearable.safetensors --out exported.onnx");
    for model in ["old/wearable.onnx", "exported.onnx"] {
        assert_eq!(withheld(&desk, &format!("predict {model} table.csv")).0, 0.0);
    }
}
