//! The folder that `build` writes.

use std::fs;
use std::path::Path;
use std::process::Command;

use limbic_board::{Recording, replay};
use limbic_compiler::{Board, Error, build};

use crate::host::{built, noise, with_test_vector};
use crate::net::{card, entropy, linear};

fn files_under(folder: &Path, prefix: &str) -> Vec<String> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = format!("{prefix}{}", entry.file_name().to_str().unwrap());
        match entry.path().is_dir() {
            true => files.extend(files_under(&entry.path(), &format!("{name}/"))),
            false => files.push(name),
        }
    }
    files.sort();
    files
}

#[test]
fn the_embedded_crates_list_every_source_file() {
    for (name, sources) in
        [("crates/signal", limbic_signal::SOURCES), ("firmware", limbic_firmware::SOURCES)]
    {
        let listed: Vec<&str> = sources.iter().map(|(path, _)| *path).collect();
        let present = files_under(&limbic_testkit::checkout().join(name).join("src"), "");
        assert_eq!(listed, present, "update {name}/src/sources.rs");
    }
}

/// `cargo fmt` does not reach them, as they belong to no package here.
#[test]
fn the_templates_are_formatted() {
    let folder = limbic_testkit::checkout().join("crates/compiler/templates");
    for name in files_under(&folder, "").iter().filter(|name| name.ends_with(".rs")) {
        let mut rustfmt = Command::new("rustfmt");
        rustfmt
            .args(["--edition", "2024"])
            .current_dir(&folder)
            .stdin(fs::File::open(folder.join(name)).unwrap());
        assert!(
            limbic_testkit::output_of(&mut rustfmt)
                == fs::read_to_string(folder.join(name)).unwrap(),
            "{name}"
        );
    }
}

#[test]
fn the_nrf52840_links_and_its_folder_can_be_rebuilt_for_another_board_and_model() {
    let mut model = with_test_vector(linear(card(entropy(), 128), 1.0));
    let (firmware, folder) = built(&model, Board::Nrf52840);
    assert!((20_000..64_000).contains(&firmware.flash_bytes), "{firmware}");
    assert!((12_000..20_000).contains(&firmware.ram_bytes), "{firmware}");
    assert!(firmware.warnings[0].contains("--flash-offset"), "{:?}", firmware.warnings);
    let json = serde_json::to_value(&firmware).unwrap();
    assert_eq!(
        (&json["board"], &json["ram_bytes"]),
        (&"nrf52840".into(), &firmware.ram_bytes.into())
    );
    let outcome = replay(&firmware, Recording::new(128.0, &noise(1, 128)), &mut |_| {});
    assert!(matches!(outcome, Err(limbic_board::Error::NotEmulated { .. })), "{outcome:?}");

    fs::write(folder.path().join("notes.txt"), "mine").unwrap();
    model.card.test_vector.probabilities[0] += 0.01;
    let firmware = build(&model, Board::QemuM4, folder.path()).unwrap();
    assert_eq!(fs::read_to_string(folder.path().join("notes.txt")).unwrap(), "mine");
    match replay(&firmware, Recording::new(128.0, &noise(1, 128)), &mut |row| panic!("{row:?}")) {
        Err(limbic_board::Error::SelfTest { difference, .. }) => {
            assert!((difference - 0.01).abs() < 1e-4)
        }
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_foreign_folder_or_file_is_left_alone() {
    let (model, folder) = (linear(card(entropy(), 128), 1.0), tempfile::tempdir().unwrap());
    let manifest = folder.path().join("Cargo.toml");
    fs::write(&manifest, "mine").unwrap();
    for out in [folder.path(), &manifest] {
        assert!(matches!(build(&model, Board::QemuM4, out), Err(Error::ForeignFolder { .. })));
    }
    assert_eq!(files_under(folder.path(), ""), ["Cargo.toml"]);
    assert_eq!(fs::read_to_string(manifest).unwrap(), "mine");
}

/// The environment belongs to a whole process, so this test runs itself again in others.
#[test]
fn the_callers_settings_are_ignored_and_missing_tools_are_explained() {
    const CHILD: &str = "LIMBIC_TEST_CHILD";
    let folder = tempfile::tempdir().unwrap();
    if std::env::var_os(CHILD).is_some() {
        let firmware = build(&linear(card(entropy(), 128), 1.0), Board::QemuM4, folder.path());
        let run = |firmware| replay(&firmware, Recording::new(128.0, &[]), &mut |_| {});
        return match firmware.map(run) {
            Ok(Ok(report)) => println!("{report}"),
            Ok(Err(error)) => println!("{error}"),
            Err(error) => println!("{error}"),
        };
    }
    let output_with = |variables: &[(&str, &str)]| {
        let mut test = Command::new(std::env::current_exe().unwrap());
        test.args(["the_callers_settings", "--nocapture"])
            .env(CHILD, "1")
            .env("CARGO_TARGET_DIR", folder.path());
        limbic_testkit::output_of(test.envs(variables.iter().copied()))
    };
    let output = output_with(&[("LIMBIC_RUSTC", "/absent/rustc")]);
    assert!(
        output.contains("/absent/rustc")
            && output.contains("\n    rustup target add thumbv7em-none-eabihf\n"),
        "{output}"
    );
    let output = output_with(&[
        ("RUSTFLAGS", "--nonsense"),
        ("CARGO_PROFILE_RELEASE_OPT_LEVEL", "nonsense"),
        ("LIMBIC_QEMU", "/absent/qemu"),
    ]);
    assert!(output.contains("/absent/qemu") && output.contains("apt install"), "{output}");
    assert!(files_under(folder.path(), "").is_empty());
}
