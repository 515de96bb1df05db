//! Builds C programs against the libraries, and runs them.
//!
//! `scripts/check-c` runs these again for another machine or language. It sets `LIMBIC_C_LIBRARIES`,
//! `LIMBIC_C_COMPILER` and `LIMBIC_C_RUNNER`, or `LIMBIC_C_ROWS` for a program in place of `rows.c`.

use std::collections::BTreeSet;
use std::env;
use std::fs::{File, read_dir, read_to_string};
use std::path::{Path, PathBuf};
use std::process::Command;

use limbic_testkit::{checkout, output_of};

enum Linking {
    Shared,
    Static,
}

/// Cargo leaves the libraries beside this test.
fn libraries() -> PathBuf {
    let beside = || env::current_exe().unwrap().parent().unwrap().into();
    env::var_os("LIMBIC_C_LIBRARIES").map_or_else(beside, PathBuf::from)
}

/// Gives the words of the command that runs the program.
fn build(source: &str, linking: Linking, folder: &Path) -> Vec<String> {
    let program = folder.join("program");
    let mut compiler = Command::new(env::var("LIMBIC_C_COMPILER").unwrap_or("cc".into()));
    compiler.current_dir(checkout().join("bindings/c"));
    compiler.args(["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-Iinclude", source]);
    match linking {
        Linking::Shared => compiler.arg(libraries().join("liblimbic_c.so")),
        Linking::Static => compiler.arg(libraries().join("liblimbic_c.a")).arg("-Wl,--gc-sections"),
    };
    output_of(compiler.args(["-lm", "-ldl", "-pthread", "-o"]).arg(&program));
    let runner = env::var("LIMBIC_C_RUNNER").unwrap_or_default();
    runner.split_whitespace().chain(program.to_str()).map(String::from).collect()
}

fn command(words: &[String]) -> Command {
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]).current_dir(checkout().join("tests/fixtures"));
    command
}

fn assert_same_row(ours: &str, stored: &str, model: &Path) {
    let cells = |row| str::split(row, ',').filter(|cell| !cell.is_empty());
    let agree = |(ours, stored): (&str, &str)| match (ours.parse::<f64>(), stored.parse::<f64>()) {
        (Ok(ours), Ok(stored)) => (ours - stored).abs() <= 1e-4,
        _ => ours == stored,
    };
    let is_same =
        cells(ours).count() == cells(stored).count() && cells(ours).zip(cells(stored)).all(agree);
    assert!(is_same, "{}: {ours} for {stored}", model.display());
}

#[test]
fn every_kind_of_model_gives_the_rows_of_predict() {
    let folder = tempfile::tempdir().unwrap();
    let rows = match env::var("LIMBIC_C_ROWS") {
        Ok(line) => line.split_whitespace().map(String::from).collect(),
        Err(_) => build("examples/rows.c", Linking::Static, folder.path()),
    };
    let entries = |folder: PathBuf| read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files =
        entries(checkout().join("tests/fixtures")).filter(|path| path.is_dir()).flat_map(entries);
    let models: Vec<_> = files.filter(|path| path.extension() == Some("onnx".as_ref())).collect();
    assert!(models.len() >= 6);
    for model in models {
        let recording = File::open(model.with_file_name("recording.csv")).unwrap();
        let ours = output_of(command(&rows).arg(&model).arg("128").stdin(recording));
        let stored = read_to_string(model.with_extension("csv")).unwrap();
        assert_eq!(ours.lines().count(), stored.lines().count() - 1, "{}", model.display());
        for (ours, stored) in ours.lines().zip(stored.lines().skip(1)) {
            assert_same_row(ours, stored, &model);
        }
    }
}

#[test]
fn the_library_keeps_its_contract() {
    let folder = tempfile::tempdir().unwrap();
    let contract = build("tests/programs/contract.c", Linking::Shared, folder.path());
    let said = output_of(command(&contract).args([
        "format-2/wearable.onnx",
        "format-2/baseline.onnx",
        "format-3/wearable.onnx",
    ]));
    assert_eq!(said, "The contract holds.\n");
}

#[test]
fn the_header_declares_exactly_what_is_exported() {
    let header = read_to_string(checkout().join("bindings/c/include/limbic.h")).unwrap();
    let words = header.split([' ', '*', '\n']).filter_map(|word| Some(word.split_once('(')?.0));
    let declared: BTreeSet<&str> = words.filter(|name| name.starts_with("limbic_")).collect();
    let mut symbols = Command::new("nm");
    let symbols =
        output_of(symbols.args(["-D", "--defined-only"]).arg(libraries().join("liblimbic_c.so")));
    let exported = symbols.lines().filter_map(|line| line.split(' ').next_back()).collect();
    assert_eq!(declared, exported);
}
