//! Generates Rust code from each model file in the folder that `LIMBIC_MODELS` names.

use std::path::PathBuf;
use std::{env, fs};

use burn_onnx::ModelGen;

fn main() -> std::io::Result<()> {
    println!("cargo::rerun-if-env-changed=LIMBIC_MODELS");
    let mut calls = Vec::new();
    for entry in env::var_os("LIMBIC_MODELS").map(fs::read_dir).transpose()?.into_iter().flatten() {
        let path = entry?.path();
        if path.extension().is_some_and(|ending| ending == "onnx") {
            ModelGen::new().input(&path.to_string_lossy()).out_dir("models/").run_from_script();
            calls.push(path.file_stem().unwrap_or_default().to_string_lossy().into_owned());
        }
    }
    let folder = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default());
    fs::write(folder.join("models.rs"), format!("models!({});", calls.join(", ")))
}
