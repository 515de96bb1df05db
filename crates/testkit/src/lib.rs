//! Finds what the tests need outside the checkout: real recordings, and the tools that
//! `scripts/test` installs.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

/// The checkout's top folder. It is found at run time, since several checkouts may share one build.
pub fn checkout() -> &'static Path {
    static TOP: LazyLock<PathBuf> = LazyLock::new(|| {
        let package = std::env::var_os("CARGO_MANIFEST_DIR").expect("run the tests through cargo");
        let top =
            Path::new(&package).ancestors().find(|folder| folder.join("crates/testkit").is_dir());
        top.expect("every package is inside the checkout").into()
    });
    &TOP
}

/// Where `scripts/test` keeps its tools: `LIMBIC_CACHE`, or `~/.cache/limbic`.
pub fn cache() -> PathBuf {
    let default = || std::env::home_dir().expect("no home folder").join(".cache/limbic");
    std::env::var_os("LIMBIC_CACHE").map_or_else(default, PathBuf::from)
}

/// A path in the folder of outside test material (`LIMBIC_TEST_MATERIAL`), such as `data/eyes`.
/// Where it is absent, this says that the test is skipped and gives `None`.
pub fn material(path: &str) -> Option<PathBuf> {
    let folder = std::env::var_os("LIMBIC_TEST_MATERIAL");
    let path = folder.map_or_else(|| checkout().join("../shared"), PathBuf::from).join(path);
    if !path.exists() {
        let test = std::thread::current().name().unwrap_or("test").to_owned();
        // The harness captures `eprintln!`, but not this.
        writeln!(std::io::stderr(), "SKIPPED {test}: {} is absent", path.display()).ok();
        return None;
    }
    Some(path)
}

/// The Python that has the packages in `scripts/requirements.txt`.
pub fn python() -> Command {
    let path = cache().join("venv/bin/python");
    assert!(path.exists(), "{} is missing: run scripts/test, which installs it", path.display());
    let mut command = Command::new(path);
    command.env("ORT_DISABLE_TELEMETRY", "1");
    command
}

/// Runs `command`, and gives its standard output. A failure shows its standard error.
pub fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|cause| panic!("{command:?}: {cause}"));
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    assert!(
        output.status.success(),
        "{command:?}:\n{}{}",
        text(&output.stdout),
        text(&output.stderr)
    );
    text(&output.stdout)
}
