//! The choice of engine.

use std::fmt;
use std::str::FromStr;

/// What executes the graph.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Pure Rust, always available.
    #[default]
    Tract,
    /// onnxruntime on the CPU. Its library is the active Python's, unless `ORT_DYLIB_PATH` names one.
    /// Like [`Cuda`](Self::Cuda), it needs this crate's feature `ort`, which is on by default.
    Ort,
    /// onnxruntime on an NVIDIA GPU. It is an error if there is none, and for an int8 model.
    Cuda,
}

impl Engine {
    /// Every engine.
    pub const ALL: &[Self] = &[Self::Tract, Self::Ort, Self::Cuda];
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Tract => "tract",
            Self::Ort => "ort",
            Self::Cuda => "cuda",
        })
    }
}

impl FromStr for Engine {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let found = Self::ALL.iter().find(|engine| engine.to_string().eq_ignore_ascii_case(name));
        found
            .copied()
            .ok_or_else(|| format!("{name:?} is not an engine: choose tract, ort or cuda"))
    }
}
