//! Finding the compiler, the emulator and the cache.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::target::Qemu;
use crate::{Error, Result, Target};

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
    fix: String,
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

/// A compiler that has the target's library when it is run in `folder`, which can decide the
/// toolchain that rustup picks.
pub fn rustc(folder: &Path, target: Target) -> Result<PathBuf> {
    find("rustc", "LIMBIC_RUSTC", rust_fix(target), |rustc| {
        let query = ["--print", "target-libdir", "--target", target.core().triple];
        let output = Command::new(rustc).args(query).current_dir(folder).output();
        let libraries = output.map_err(|cause| cause.to_string())?.stdout;
        let installed = Path::new(String::from_utf8_lossy(&libraries).trim()).is_dir();
        installed.then_some(()).ok_or_else(|| format!("it has no library for {target}"))
    })
}

fn rust_fix(target: Target) -> String {
    format!(
        "With Rust from https://rustup.rs, run this, or name a compiler that has the target in \
         LIMBIC_RUSTC:\n\n    rustup target add {target}"
    )
}

pub fn missing_cargo(cause: std::io::Error, target: Target) -> Error {
    Error::MissingTool { tool: "cargo".into(), cause: cause.to_string(), fix: rust_fix(target) }
}

pub fn qemu(target: Target) -> Result<PathBuf> {
    let Qemu { program, package } = target.qemu();
    let fix = format!(
        "Install QEMU (`apt install {package}`, `brew install qemu`), or name {program} in LIMBIC_QEMU"
    );
    find(program, "LIMBIC_QEMU", fix, |qemu| {
        let status =
            Command::new(qemu).arg("--version").output().map_err(|cause| cause.to_string())?.status;
        status.success().then_some(()).ok_or_else(|| format!("it ended with {status}"))
    })
}
