//! Finding the compiler, the emulator and the cache.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::{Error, Result};

pub const TARGET: &str = "thumbv7em-none-eabihf";

const RUST_FIX: &str = "Install Rust from https://rustup.rs and run \
    `rustup target add thumbv7em-none-eabihf`, or run Limbic's scripts/setup-cortex-m, \
    or name a compiler in LIMBIC_RUSTC";
const QEMU_FIX: &str = "Install QEMU (`apt install qemu-system-arm`, `brew install qemu`), \
    or run Limbic's scripts/setup-cortex-m, or name it in LIMBIC_QEMU";

fn path_in(variable: &str) -> Option<PathBuf> {
    env::var_os(variable).filter(|value| !value.is_empty()).map(PathBuf::from)
}

/// The folder of unpacked tools and shared builds.
pub fn cache() -> Result<PathBuf> {
    let home = || Some(env::home_dir()?.join(".cache/limbic"));
    let cache = path_in("LIMBIC_CACHE").or_else(home).unwrap_or(".limbic-cache".into());
    std::path::absolute(cache.join("cortex-m")).map_err(Error::file(cache))
}

/// The program that `variable` names. Otherwise the first that `works` of the one on the path and
/// the one in the cache.
fn find(
    name: &str,
    variable: &str,
    fix: &'static str,
    works: impl Fn(&Path) -> std::result::Result<(), String>,
) -> Result<PathBuf> {
    let (first, second) = match path_in(variable) {
        Some(path) if path.components().count() > 1 => {
            (std::path::absolute(&path).unwrap_or(path), None)
        }
        Some(name) => (name, None),
        None => (name.into(), Some(cache()?.join("bin").join(name))),
    };
    let Err(cause) = works(&first) else { return Ok(first) };
    let missing = Error::MissingTool { tool: first.display().to_string(), cause, fix };
    second.filter(|path| works(path).is_ok()).ok_or(missing)
}

/// A compiler that has the Cortex-M library when it is run in `folder`, which can decide the
/// toolchain that rustup picks.
pub fn rustc(folder: &Path) -> Result<PathBuf> {
    find("rustc", "LIMBIC_RUSTC", RUST_FIX, |rustc| {
        let query = ["--print", "target-libdir", "--target", TARGET];
        let output = Command::new(rustc).args(query).current_dir(folder).output();
        let libraries = output.map_err(|cause| cause.to_string())?.stdout;
        let installed = Path::new(String::from_utf8_lossy(&libraries).trim()).is_dir();
        installed.then_some(()).ok_or_else(|| format!("it has no library for {TARGET}"))
    })
}

pub fn missing_cargo(cause: std::io::Error) -> Error {
    Error::MissingTool { tool: "cargo".into(), cause: cause.to_string(), fix: RUST_FIX }
}

pub fn qemu() -> Result<PathBuf> {
    find("qemu-system-arm", "LIMBIC_QEMU", QEMU_FIX, |qemu| {
        let status =
            Command::new(qemu).arg("--version").output().map_err(|cause| cause.to_string())?.status;
        status.success().then_some(()).ok_or_else(|| format!("it ended with {status}"))
    })
}
