//! Building a project.
//!
//! Every project is built as a copy in its board's or target's folder of the cache, under a lock. Cargo judges
//! freshness by path and time, so projects that shared only a target folder could be given each
//! other's code; this way exactly the files that differ are rebuilt. Boards share nothing, since
//! their crates would keep making each other's stale.

use std::fs::{self, File};
use std::process::Command;

use crate::project::{Products, Project};
use crate::{Error, Result, tools};

/// The caller's settings, which are meant for its own builds.
const IGNORED_VARIABLES: [&str; 9] = [
    "CARGO_BUILD_",
    "CARGO_INCREMENTAL",
    "CARGO_MAKEFLAGS",
    "CARGO_PROFILE_",
    "CARGO_TARGET_",
    "CARGO_TERM_",
    "RUSTC_WORKSPACE_WRAPPER",
    "RUSTC_WRAPPER",
    "RUSTFLAGS",
];

pub fn build(project: &Project) -> Result<Products> {
    let triple = project.target.core().triple;
    let name = project.board.map_or(triple.into(), |board| board.to_string());
    let cache = tools::cache()?.join("builds").join(name);
    let (folder, target, lock) =
        (cache.join("project"), cache.join("target"), cache.join("build.lock"));
    fs::create_dir_all(&folder).map_err(Error::file(&folder))?;
    let rustc = tools::rustc(&folder, project.target)?;
    let _held = File::create(&lock)
        .and_then(|file| file.lock().map(|()| file))
        .map_err(Error::file(lock))?;
    project.write(&folder)?;

    let mut cargo = Command::new("cargo");
    for (name, _) in std::env::vars_os() {
        let name = name.to_string_lossy();
        if name != "CARGO_BUILD_JOBS"
            && IGNORED_VARIABLES.iter().any(|start| name.starts_with(start))
        {
            cargo.env_remove(&*name);
        }
    }
    // Empty flags also override those in the user's cargo configuration.
    cargo.current_dir(&folder).env("RUSTC", rustc).env("CARGO_ENCODED_RUSTFLAGS", "");
    cargo.args(["build", "--release", "--quiet", "--target", triple, "--target-dir"]).arg(&target);
    let output = cargo.output().map_err(|cause| tools::missing_cargo(cause, project.target))?;
    if !output.status.success() {
        return Err(Error::Build {
            log: String::from_utf8_lossy(&output.stderr).trim_end().into(),
        });
    }
    let read = |path: std::path::PathBuf| fs::read(&path).map_err(Error::file(path));
    let built = target.join(triple).join("release");
    Ok(Products {
        elf: project.board.map(|_| read(built.join("headset"))).transpose()?,
        library: read(built.join("liblimbic_model_c.a"))?,
        lock: read(folder.join("Cargo.lock"))?,
    })
}

/// By how many bytes the linker says that a region of memory is too small.
pub fn overflow(log: &str, region: &str) -> u64 {
    let phrase = format!("region '{region}': overflowed by ");
    let bytes = |rest: &str| rest.split(' ').next()?.parse().ok();
    log.split(&phrase).skip(1).filter_map(bytes).max().unwrap_or(0)
}
