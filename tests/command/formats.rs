//! Files that each format version wrote. They are never regenerated: every release opens them.

use limbic_testkit::checkout;

use crate::support::{Desk, Table, assert_close};

fn version(format: u32) -> Desk {
    let (desk, folder) = (Desk::new(), checkout().join(format!("tests/fixtures/format-{format}")));
    std::os::unix::fs::symlink(folder, desk.path("old")).unwrap();
    desk
}

fn assert_same_answers(desk: &Desk, model: &str, name: &str) {
    let (ours, stored) = (
        Table::parse(&desk.run(&format!("predict {model} old/recording.csv"))),
        Table::parse(&desk.read(&format!("old/{name}.csv"))),
    );
    assert_eq!((&ours.header, ours.column("quality")), (&stored.header, stored.column("quality")));
    assert_close(&ours.probabilities(), &stored.probabilities(), 1e-4, name);
}

#[test]
fn a_model_file_of_version_1_predicts_and_calibrates() {
    let desk = version(1);
    assert_same_answers(&desk, "old/wearable.onnx", "wearable");
    desk.run("calibrate old/wearable.onnx old/recording.csv --out calibrated.onnx");
    assert_eq!(
        desk.json("inspect calibrated.onnx")["recipe"]["calibration"]["method"],
        "re-centred"
    );
}

#[test]
fn a_checkpoint_of_version_1_exports_for_every_network() {
    let desk = version(1);
    for network in ["wearable", "linear", "bi-aan", "bitcan", "4d-ann", "st-tcnn"] {
        desk.run(&format!("export old/{network}.safetensors --out model.onnx"));
        assert_same_answers(&desk, "model.onnx", network);
    }
}

#[test]
fn results_of_every_version_open_whole() {
    fn contains(ours: &serde_json::Value, stored: &serde_json::Value) -> bool {
        match stored {
            serde_json::Value::Object(fields) => fields
                .iter()
                .all(|(key, value)| ours.get(key).is_some_and(|ours| contains(ours, value))),
            serde_json::Value::Array(items) => {
                items.iter().enumerate().all(|(index, item)| contains(&ours[index], item))
            }
            serde_json::Value::Number(number) => {
                (ours.as_f64().unwrap() - number.as_f64().unwrap()).abs() < 1e-9
            }
            _ => ours == stored,
        }
    }
    for format in [1, 2, 3] {
        let desk = version(format);
        let stored = desk.read("old/results.json");
        assert!(contains(
            &desk.json("inspect old/results.json"),
            &serde_json::from_str(&stored).unwrap()
        ));
        desk.write(
            "results.json",
            stored.replacen(&format!("\"format\": {format}"), "\"format\": 99", 1),
        );
        desk.refuses("inspect results.json", &["results.json", "Upgrade Limbic"]);
    }
}

#[test]
fn a_model_file_of_version_1_bridges_nothing() {
    let desk = version(1);
    let mut recording = Table::parse(&desk.read("old/recording.csv"));
    recording.rows[200][1].clear();
    desk.write("lossy.csv", recording.text());
    desk.run("export old/wearable.safetensors --out exported.onnx");
    for model in ["old/wearable.onnx", "exported.onnx"] {
        let rows = desk.run(&format!("predict {model} lossy.csv"));
        assert!(rows.matches("missing:F3").count() == 2 && !rows.contains("bridged"), "{rows}");
    }
}

#[test]
fn files_of_version_2_predict_calibrate_and_export() {
    let desk = version(2);
    assert_same_answers(&desk, "old/wearable.onnx", "wearable");
    desk.run("calibrate old/wearable.onnx old/recording.csv --out calibrated.onnx");
    assert_same_answers(&desk, "calibrated.onnx", "calibrated");
    for network in ["wearable", "aligned", "linear", "bi-aan", "bitcan", "4d-ann", "st-tcnn"] {
        desk.run(&format!("export old/{network}.safetensors --out model.onnx"));
        assert_same_answers(&desk, "model.onnx", network);
    }
    for kind in ["baseline", "imported", "int8", "refitted"] {
        assert_same_answers(&desk, &format!("old/{kind}.onnx"), kind);
    }
}

#[test]
fn files_of_version_3_keep_their_range() {
    let desk = version(3);
    assert!(desk.read("old/wearable.csv").contains("unfamiliar"));
    desk.run("export old/wearable.safetensors --out model.onnx");
    for model in ["old/wearable.onnx", "model.onnx"] {
        assert_same_answers(&desk, model, "wearable");
    }
    assert_same_answers(&desk, "old/calibrated.onnx", "calibrated");
}

#[test]
fn unfinished_work_of_version_2_resumes() {
    let desk = version(2);
    let said = |line: &str| String::from_utf8(desk.command(line).output().unwrap().stderr).unwrap();
    desk.write("run/checkpoint.safetensors", desk.bytes("old/stopped.safetensors"));
    let training = said("train old --out run --epochs 1000 --batch 2");
    assert!(training.contains("Resuming from step 1907"), "{training}");
    assert_same_answers(&desk, "run/model.onnx", "resumed");

    let fold = "folds/2ff95f2ed9630870fa84a642-1.json";
    desk.write(&format!("report/{fold}"), desk.bytes(&format!("old/{fold}")));
    let evaluation = said("evaluate old --out report --model linear");
    assert!(evaluation.contains("1 finished folds were reused"), "{evaluation}");
}

#[test]
fn a_rust_program_of_the_first_release_prints_what_it_did() {
    let desk = version(2);
    let printed = crate::released::run(&desk.path("old"), &desk.path("run")).unwrap();
    assert_eq!(printed, include_str!("../released/program.rs.txt"));
}
