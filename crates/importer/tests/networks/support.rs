use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use limbic_importer::{Description, Imported, Preparation, import};
use limbic_runtime::{Engine, Model};
use limbic_signal::Electrode;
use limbic_testkit::{checkout, output_of, python};

/// Runs a script of this folder, which writes networks into the folder that is returned.
pub fn written_by(script: &str, arguments: &[&str]) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(script).with_extension("");
    std::fs::remove_dir_all(&folder).ok();
    std::fs::create_dir_all(&folder).unwrap();
    let script = checkout().join("crates/importer/tests/networks").join(script);
    output_of(python().arg("-B").arg(script).arg(&folder).args(arguments));
    folder
}

static CASES: LazyLock<PathBuf> = LazyLock::new(|| written_by("cases.py", &[]));

pub fn case(name: &str) -> PathBuf {
    CASES.join(format!("{name}.onnx"))
}

pub fn networks_in(folder: &Path, prefix: &str) -> Vec<PathBuf> {
    let is_wanted = |path: &PathBuf| {
        let name = path.file_name().unwrap().to_str().unwrap();
        name.starts_with(prefix) && name.ends_with(".onnx")
    };
    folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).filter(is_wanted).collect()
}

pub fn cases(prefix: &str) -> Vec<PathBuf> {
    networks_in(&CASES, prefix)
}

pub fn usual() -> Description {
    Description {
        electrodes: ["F3", "F4", "O1", "O2"].map(|name| Electrode::parse(name).unwrap()).into(),
        rate: 128.0,
        classes: vec!["a".into(), "b".into()],
        window: None,
        hop: None,
        bridge: 0.1,
        preparation: Preparation::default(),
        output: None,
        output_name: None,
        layout: None,
    }
}

/// Imports a network, and compares both engines with the answers that were saved beside it.
pub fn checked(path: &Path, description: &Description) -> Result<Imported, String> {
    let imported = import(path, description).map_err(|error| error.to_string())?;
    let saved: serde_json::Value =
        serde_json::from_slice(&std::fs::read(path.with_extension("json")).unwrap()).unwrap();
    let eeg: Vec<f32> = serde_json::from_value(saved["eeg"].clone()).unwrap();
    let expected: Vec<Option<f32>> =
        serde_json::from_value(saved["probabilities"].clone()).unwrap();
    for engine in [Engine::Tract, Engine::Ort] {
        let answers = Model::load(&imported.file, path, engine)
            .and_then(|mut model| model.predict(&eeg, None))
            .map_err(|error| error.to_string())?;
        let agrees = |(ours, theirs): (&f32, &Option<f32>)| {
            theirs.map_or(ours.is_nan(), |theirs| (ours - theirs).abs() <= 1e-4)
        };
        if answers.len() != expected.len() || !answers.iter().zip(&expected).all(agrees) {
            return Err(format!("{} on {engine}: {answers:?}, not {expected:?}", path.display()));
        }
    }
    Ok(imported)
}

pub fn agreeing(name: &str) -> Imported {
    checked(&case(name), &usual()).unwrap_or_else(|fault| panic!("{fault}"))
}

pub fn assert_all_agree(paths: &[PathBuf], count: usize) {
    assert_eq!(paths.len(), count);
    let faults: Vec<String> =
        paths.iter().filter_map(|path| checked(path, &usual()).err()).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// The message, which must name the file and have each of `words`.
pub fn refusal(path: &Path, description: &Description, words: &[&str]) -> String {
    let message = import(path, description).err().expect("it was imported").to_string();
    for word in words.iter().chain([&path.to_str().unwrap()]) {
        assert!(message.contains(word), "{word:?} is not in: {message}");
    }
    message
}

/// `LIMBIC_TEST_ROUNDS` asks for more.
pub fn rounds(usual: usize) -> usize {
    std::env::var("LIMBIC_TEST_ROUNDS").map_or(usual, |count| count.parse().unwrap())
}
