use limbic_modelfile::{Data, ModelFile};

use crate::support::{Desk, Table, assert_refused};

fn trained() -> (Desk, String) {
    let desk = Desk::with_data("--subjects 1 --trials 4 --seconds 4");
    desk.run("train data --out run --model linear");
    let recording = desk.first_recording();
    (desk, recording)
}

fn replaced(bytes: &[u8], old: &str, new: &str) -> Vec<u8> {
    let at = bytes.windows(old.len()).rposition(|window| window == old.as_bytes()).unwrap();
    [&bytes[..at], new.as_bytes(), &bytes[at + old.len()..]].concat()
}

#[test]
fn a_cut_foreign_newer_or_altered_model_is_refused() {
    let (desk, recording) = trained();
    let (bytes, mut file) =
        (desk.bytes("run/model.onnx"), ModelFile::read(&desk.path("run/model.onnx")).unwrap());
    let foreign = file.graph.to_bytes();
    let Data::F32(bias) = &mut file.graph.constants.get_mut("output.bias").unwrap().data else {
        panic!()
    };
    bias[0] += 0.1;
    let mut muddled = ModelFile::read(&desk.path("run/model.onnx")).unwrap();
    muddled.graph.nodes[0].operator = limbic_modelfile::Operator::transpose(&[1, 2, 1]);
    let cases = [
        (bytes[..bytes.len() / 2].to_vec(), "cut short"),
        (Vec::new(), "no graph"),
        (b"time,F3\n0,1\n".to_vec(), "another format"),
        (foreign, "Limbic did not write it"),
        (replaced(&bytes, "\"format\":3", "\"format\":9"), "Upgrade Limbic"),
        (replaced(&bytes, "\"rate\":128,", "\"rate\":256,"), "do not match"),
        (file.to_bytes(), "test vector"),
        (muddled.to_bytes(), "each axis once"),
    ];
    for (bytes, cause) in cases {
        desk.write("bad.onnx", bytes);
        desk.refuses(&format!("predict bad.onnx {recording}"), &["bad.onnx", cause]);
        desk.refuses("verify bad.onnx", &["bad.onnx", cause]);
    }
    desk.refuses("verify absent.onnx", &["absent.onnx", "limbic train"]);
}

#[test]
fn no_damaged_byte_of_a_model_makes_the_runtime_panic() {
    let bytes = trained().0.bytes("run/model.onnx");
    // The nodes come first and the ports and the card last; the weights between them are only numbers.
    let places = (0..1200).step_by(5).chain((bytes.len() - 1500..bytes.len()).step_by(5));
    let refused = places.filter(|&place| {
        let mut damaged = bytes.clone();
        damaged[place] ^= 1 << (place % 8);
        limbic_runtime::Model::from_bytes(&damaged, limbic_runtime::Engine::Tract).is_err()
    });
    assert!(refused.count() > 200);
}

#[test]
fn an_unusable_recording_is_refused_with_nothing_on_standard_output() {
    let (desk, recording) = trained();
    let text = desk.read(&recording);
    let mut untimed = Table::parse(&text);
    [&mut untimed.header].into_iter().chain(&mut untimed.rows).for_each(|row| drop(row.remove(0)));
    let cases = [
        (String::new(), vec!["empty"]),
        (text.lines().take(100).collect::<Vec<_>>().join("\n"), vec!["too short", "1 s"]),
        (text.replacen("F3", "EMG", 1), vec!["F3", "Fp1", "O2"]),
        (untimed.text(), vec!["--input-rate"]),
    ];
    for (text, mut words) in cases {
        desk.write("bad.csv", text);
        words.push("bad.csv");
        let output = desk.command("predict run/model.onnx bad.csv").output().unwrap();
        assert_refused(&output, &words);
        assert!(output.stdout.is_empty());
    }
}

#[test]
fn impossible_training_is_refused_and_leaves_no_model() {
    let (desk, _) = trained();
    desk.write("typo.toml", "lerning_rate = 0.1\n");
    let cases: [(&str, &[&str]); 12] = [
        ("--model bi-aan --learning-rate 1e30", &["diverged", "--learning-rate"]),
        ("--learning-rate 1e9", &["diverged", "--learning-rate"]),
        ("--window 10", &["data", "as long as one window"]),
        ("--window 100", &["2048"]),
        ("--rate 64", &["half the rate"]),
        ("--hop 0", &["hop"]),
        ("--electrodes F3,Q9", &["q9", "frontal"]),
        ("--model bitcan --electrodes F3", &["at least 2"]),
        ("--model bi-aan --ablation no-3d", &["no ablation"]),
        ("--config typo.toml", &["typo.toml", "lerning_rate", "learning_rate"]),
        ("--config absent", &["absent", "st-tcnn"]),
        ("--device cuda", &["cuda", "--device cpu"]),
    ];
    for (flags, words) in cases {
        desk.refuses(&format!("train data --out failed {flags}"), words);
    }
    desk.write("data/trials.csv", desk.read("data/trials.csv").replace("negative", "positive"));
    desk.refuses("train data --out failed", &["data", "one class"]);
    desk.refuses("evaluate data --out failed", &["data", "one class"]);
    assert_eq!(std::fs::read_dir(desk.path("failed")).map_or(0, Iterator::count), 0);
}

#[test]
fn a_damaged_or_newer_checkpoint_is_refused() {
    let (desk, _) = trained();
    let bytes = desk.bytes("run/checkpoint.safetensors");
    let newer = replaced(&bytes, r#"{\"format\":3,\"finger"#, r#"{\"format\":9,\"finger"#);
    for (bytes, cause) in
        [(&bytes[..bytes.len() - 9], "not a whole"), (&newer[..], "Upgrade Limbic")]
    {
        desk.write("run/checkpoint.safetensors", bytes);
        desk.refuses("export run --out out.onnx", &["checkpoint.safetensors", cause]);
        desk.refuses("train data --out run --model linear", &["checkpoint.safetensors", cause]);
    }
    assert!(!desk.path("out.onnx").exists());
    desk.run("train data --out run --model linear --restart");
}

#[test]
fn an_absent_engine_says_how_to_get_it() {
    let (desk, recording) = trained();
    let without_library = |line: &str| {
        desk.command(line).env("ORT_DYLIB_PATH", "/absent/libonnxruntime.so").output().unwrap()
    };
    assert_refused(
        &without_library(&format!("predict run/model.onnx {recording} --engine ort")),
        &["pip install onnxruntime", "ORT_DYLIB_PATH"],
    );
    let verified = without_library("verify run/model.onnx");
    assert!(
        verified.status.success()
            && String::from_utf8_lossy(&verified.stdout).contains("ort    unavailable")
    );
    if desk.json("verify run/model.onnx")["engines"][2]["status"] == "unavailable" {
        desk.refuses(
            &format!("predict run/model.onnx {recording} --engine cuda"),
            &["onnxruntime-gpu"],
        );
    }
}
