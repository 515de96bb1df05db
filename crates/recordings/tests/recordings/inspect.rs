//! Summaries.

use limbic_recordings::inspect;
use serde_json::json;

use crate::support::*;

#[test]
fn a_recording_shows_its_gaps_and_each_electrodes_quality() {
    let file = tempfile::Builder::new().suffix(".csv").tempfile().unwrap();
    let row = |at: u32| {
        format!("{},{},5,1\n", f64::from(at) / 100.0, if at.is_multiple_of(2) { 10 } else { -10 })
    };
    let rows: String = (0..420).chain(470..1000).map(row).collect();
    std::fs::write(&file, format!("time,Fp1,O2,\x1B[2Jgyro\n{rows}")).unwrap();
    let summary = inspect(file.path(), &Default::default()).unwrap();
    let json = serde_json::to_value(&summary).unwrap();
    assert_eq!((&json["type"], &json["seconds"]), (&json!("recording"), &json!(10.0)));
    assert_eq!(json["gaps"], json!([{"start": 4.2, "end": 4.7}]));
    assert_eq!(
        json["quality"][0],
        json!({"electrode": "Fp1", "usable": 0.9, "amplitude_uv": 10.0, "faults": {"gap": 1}})
    );
    assert_eq!(json["quality"][1]["usable"], 0.0);
    assert_says(&summary, &["100 Hz", "4.2-4.7 s", "\\u{1b}[2Jgyro", "flat"]);
    assert_says(summary.warnings().join(""), &["samples were lost"]);
}

#[test]
fn a_data_set_shows_its_subjects_and_class_balance() {
    let summary = inspect(&specimen(""), &Default::default()).unwrap();
    let json = serde_json::to_value(&summary).unwrap();
    assert_eq!(json["classes"][0], json!({"name": "calm", "trials": 2, "seconds": 5.5}));
    assert_eq!(json["subjects"][0], json!({"name": "Zoë", "sessions": 1, "trials": [1, 1]}));
    assert_says(&summary, &["3, 2 with a baseline", "67%"]);
}
