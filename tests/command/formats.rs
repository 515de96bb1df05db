//! Files that each format version wrote. They are never regenerated: every release opens them.

use limbic_testkit::checkout;

use crate::support::{Desk, Table, assert_close};

fn version_1() -> Desk {
    let desk = Desk::new();
    std::os::unix::fs::symlink(checkout().join("tests/fixtures/format-1"), desk.path("old"))
        .unwrap();
    desk
}

fn assert_same_answers(desk: &Desk, model: &str, name: &str) {
    let (ours, stored) = (
        Table::parse(&desk.run(&format!("predict {model} old/recording.csv"))),
        Table::parse(&desk.read(&format!("old/{name}.csv"))),
    );
    assert_eq!(ours.header, stored.header);
    assert_close(&ours.probabilities(), &stored.probabilities(), 1e-4, name);
}

#[test]
fn a_model_file_of_version_1_predicts_and_calibrates() {
    let desk = version_1();
    assert_same_answers(&desk, "old/wearable.onnx", "wearable");
    desk.run("calibrate old/wearable.onnx old/recording.csv --out calibrated.onnx");
    assert_eq!(
        desk.json("inspect calibrated.onnx")["recipe"]["calibration"]["method"],
        "re-centred"
    );
}

#[test]
fn a_checkpoint_of_version_1_exports_for_every_network() {
    let desk = version_1();
    for network in ["wearable", "linear", "bi-aan", "bitcan", "4d-ann", "st-tcnn"] {
        desk.run(&format!("export old/{network}.safetensors --out model.onnx"));
        assert_same_answers(&desk, "model.onnx", network);
    }
}

#[test]
fn results_of_version_1_open_whole() {
    let desk = version_1();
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
    assert!(contains(
        &desk.json("inspect old/results.json"),
        &serde_json::from_str(&desk.read("old/results.json")).unwrap()
    ));
    desk.write(
        "results.json",
        desk.read("old/results.json").replacen("\"format\": 1", "\"format\": 2", 1),
    );
    desk.refuses("inspect results.json", &["results.json", "Upgrade Limbic"]);
}
