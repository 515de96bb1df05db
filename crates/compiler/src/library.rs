//! From a model file to a C library, with no board around it.

use std::fmt;
use std::path::{Path, PathBuf};

use limbic_modelfile::ModelFile;

use crate::project::{self, HEADER, LIBRARY, Project};
use crate::{Result, Settings, Target, cargo, emit, firmware, lower};

/// A built library.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Library {
    /// What it was built for.
    pub target: Target,
    /// The static library.
    pub library: PathBuf,
    /// Its header.
    pub header: PathBuf,
    /// The model's constants, which stay in flash.
    pub weights_bytes: u64,
    /// The RAM that the model works in.
    pub arena_bytes: u64,
}

/// Writes the model as a C library for `target` into `out`, with its sources and its CMake and
/// Arduino layouts. Of the settings, it takes the smoothing and the rate. `out` is treated as by
/// [`build_with`](crate::build_with).
pub fn build_library(
    model: &ModelFile,
    target: Target,
    settings: &Settings,
    out: &Path,
) -> Result<Library> {
    settings.check()?;
    firmware::check_names(&model.card)?;
    let code = emit::emit(&lower::lower(model)?);
    project::check_folder(out)?;
    let project = Project::library(&model.card, &code, target, settings);
    project.deliver(&cargo::build(&project)?, out)?;
    Ok(Library {
        target,
        library: out.join(LIBRARY),
        header: out.join(HEADER),
        weights_bytes: code.weights.len() as u64,
        arena_bytes: 4 * code.arena_words as u64,
    })
}

impl fmt::Display for Library {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [weights, arena] =
            [self.weights_bytes, self.arena_bytes].map(|bytes| bytes as f64 / 1024.0);
        writeln!(f, "library   {} ({})", self.library.display(), self.target)?;
        writeln!(f, "header    {}", self.header.display())?;
        write!(
            f,
            "model     {weights:.1} KB of weights in flash, and an arena of {arena:.1} KB in RAM"
        )
    }
}
