//! Networks from PyTorch, against PyTorch's own answers.

use limbic_runtime::{Engine, Model};
use limbic_testkit::material;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::support::{Desk, Table, assert_close, score, script};

const TOLERANCE: f32 = 1e-4;
const SOUND: &str = "--electrodes F3,F4 --rate 128 --classes negative,positive --out model.onnx";

/// Imports every network on the desk, and gives their number.
fn all_give_pytorchs_answers(desk: &Desk) -> usize {
    let files = desk.path("").read_dir().unwrap().map(|file| file.unwrap().file_name());
    let name = |file: std::ffi::OsString| Some(file.to_str()?.strip_suffix(".json")?.to_owned());
    let names: Vec<String> = files.filter_map(name).collect();
    for name in &names {
        let case: Value = serde_json::from_str(&desk.read(&format!("{name}.json"))).unwrap();
        let [eeg, expected] = ["eeg", "probabilities"]
            .map(|key| serde_json::from_value::<Vec<f32>>(case[key].clone()).unwrap());
        let imported = desk.json(&format!(
            "import {name}.onnx --electrodes F3,F4,T7,T8 --rate 128 --classes a,b,c --out model.onnx {}",
            case["flags"].as_str().unwrap()
        ));
        assert_eq!(imported["output"], case["found"], "{name}");
        for engine in [Engine::Tract, Engine::Ort] {
            let mut model = Model::open(desk.path("model.onnx"), engine).unwrap();
            let answers = model.predict(&eeg, None).unwrap();
            assert_close(&answers, &expected, TOLERANCE, &format!("{name} on {engine}"));
        }
        let recording = format!("{name}.csv --input-rate 128");
        for command in ["predict model.onnx", "firmware model.onnx --board qemu-m4 --out m4 --run"]
        {
            let rows = Table::parse(&desk.run(&format!("{command} {recording}")));
            assert_close(
                &rows.probabilities(),
                &expected,
                TOLERANCE,
                &format!("{name}: {command}"),
            );
        }
    }
    names.len()
}

#[test]
fn every_operator_from_both_exporters_agrees_on_every_engine() {
    let desk = Desk::new();
    script("tests/python/torch_networks.py", &[&desk.path("")]);
    assert_eq!(all_give_pytorchs_answers(&desk), 6);
}

#[test]
#[ignore = "needs real recordings"]
fn braindecodes_networks_agree_on_every_engine() {
    let (desk, Some(networks)) = (Desk::new(), material("data/networks")) else { return };
    script("tests/python/torch_networks.py", &[&desk.path(""), &networks]);
    assert_eq!(all_give_pytorchs_answers(&desk), 11);
}

#[test]
#[ignore = "needs real recordings"]
fn eegnet_and_an_unmerged_shallow_network_fit_in_32_kb() {
    let (desk, Some(networks)) = (Desk::new(), material("data/networks")) else { return };
    for name in ["EEGNet.legacy-frozen.onnx", "ShallowFBCSPNet.legacy-frozen.onnx"] {
        std::fs::copy(networks.join(name), desk.path(name)).unwrap();
        desk.run(&format!(
            "import {name} --electrodes F3,F4,T7,T8 --rate 128 --classes a,b,c --out model.onnx"
        ));
        let built = desk.json("firmware model.onnx --board nrf52840 --out headset");
        assert!(built["ram_bytes"].as_u64().unwrap() <= 32 * 1024, "{name}: {built}");
    }
}

fn with_networks(desk: Desk) -> Desk {
    script("tests/python/bad_networks.py", &[&desk.path("")]);
    desk
}

#[test]
fn an_imported_model_is_calibrated_scored_and_quantised() {
    let flags = "--subjects 1 --trials 8 --seconds 15 --electrodes F3,F4 --effect 3";
    let desk = with_networks(Desk::with_data(flags));
    desk.run(&format!("import networks/sound.onnx {SOUND} --clean"));
    assert!(!String::from_utf8_lossy(&desk.bytes("model.onnx")).contains("secret"));
    assert!(desk.json("inspect model.onnx")["firmware"]["ram_bytes"].as_u64().unwrap() > 1000);

    desk.run("calibrate model.onnx data --unlabelled --out balanced.onnx");
    let rows = |model: &str| desk.run(&format!("predict {model} {}", desk.first_recording()));
    assert_ne!(rows("model.onnx"), rows("balanced.onnx"));
    desk.run("calibrate model.onnx data --out mine.onnx");
    let results = desk.json("evaluate data --model mine.onnx --out report");
    assert!(score(&results, "mine.onnx") > 0.8, "{}", score(&results, "mine.onnx"));
    assert!(results["verdict"][0].to_string().contains("It learned from 8 of these very trials"));

    desk.run("export mine.onnx --int8 --data data --force --out int8.onnx");
    assert!(String::from_utf8_lossy(&desk.bytes("int8.onnx")).contains("QLinearConv"));
    let [float, int8] = ["mine.onnx", "int8.onnx"].map(|own| Table::parse(&rows(own)));
    assert_close(&int8.probabilities(), &float.probabilities(), 0.1, "int8");
}

#[test]
fn a_window_too_long_to_train_is_still_scored() {
    let flags = "--subjects 1 --trials 8 --seconds 45 --electrodes F3,F4 --effect 3";
    let desk = with_networks(Desk::with_data(flags));
    desk.run(&format!("import networks/any-length.onnx {SOUND} --clean --window 20"));
    let results = desk.json("evaluate data --model model.onnx --out report");
    assert!(score(&results, "linear") > 0.8, "{}", score(&results, "linear"));
    desk.refuses("train data --model linear --window 20 --out run", &["2048"]);
}

#[test]
fn an_imported_model_learns_a_range_only_from_data() {
    let desk = with_networks(Desk::with_data("--trials 4 --seconds 15 --electrodes F3,F4"));
    let recording = desk.first_recording();
    for (data, is_withheld) in
        [("", false), ("--data data", true), (&format!("--data {recording}"), true)]
    {
        desk.run(&format!("import networks/sound.onnx {SOUND} --clean {data}"));
        let rows = |flags: &str| desk.run(&format!("predict model.onnx {recording} {flags}"));
        assert!(!rows("").contains("unfamiliar"), "{data}");
        assert_eq!(rows("--unit mV").contains("unfamiliar"), is_withheld, "{data}");
    }
    desk.refuses(&format!("import networks/sound.onnx {SOUND} --subjects s01"), &["--data"]);
}

#[test]
fn a_network_that_cannot_be_imported_is_refused_with_the_cause() {
    let desk = with_networks(Desk::new());
    for (name, cause) in [
        ("opset", "opset 99"),
        ("custom", "my.lab.Log"),
        ("unknown", "Det"),
        ("cycle", "cycle"),
        ("missing", "absent.data"),
        ("above", "not in the network's folder"),
        ("absolute", "not in the network's folder"),
        ("huge", "limit"),
        ("long", "limit is 20000"),
    ] {
        let file = format!("networks/{name}.onnx");
        desk.refuses(&format!("import {file} {SOUND}"), &[&file, cause]);
    }
    for (wrong, cause) in [("F3,F4", "--electrodes names 3"), ("positive", "--classes names 3")] {
        let flags = SOUND.replace(wrong, &format!("{wrong},Cz"));
        desk.refuses(&format!("import networks/sound.onnx {flags}"), &[cause]);
    }
    assert!(!desk.path("model.onnx").exists());
    desk.refuses("predict networks/sound.onnx any.csv", &["limbic import"]);
}

/// `LIMBIC_TEST_ROUNDS` tries more.
#[test]
fn a_damaged_network_is_imported_or_refused_and_never_panics() {
    let desk = with_networks(Desk::new());
    let sound = desk.bytes("networks/sound.onnx");
    let rounds = std::env::var("LIMBIC_TEST_ROUNDS").map_or(300, |count| count.parse().unwrap());
    let mut refused = 0;
    for seed in 0..rounds {
        let (mut bytes, mut random) = (sound.clone(), StdRng::seed_from_u64(seed));
        // The weights lie in the middle, and any value is sound there.
        let place = random.random_range(0..350);
        let place = if place < 280 { place } else { bytes.len() + place - 350 };
        bytes[place] = if random.random() { random.random() } else { bytes[place] ^ 1 };
        desk.write("damaged.onnx", bytes);
        let output = desk.command(&format!("import damaged.onnx {SOUND}")).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(matches!(output.status.code(), Some(0 | 1)), "seed {seed}: {message}");
        assert!(!message.contains("panicked"), "seed {seed}: {message}");
        refused += u64::from(!output.status.success());
    }
    assert!(refused > rounds / 2);
}
