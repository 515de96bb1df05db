//! The text of this crate, for projects that must build without it being published.

/// Pairs each path, which is relative to the calling file, with its text.
#[doc(hidden)]
#[macro_export]
macro_rules! sources {
    ($($path:literal),* $(,)?) => { &[$(($path, include_str!($path))),*] };
}

/// Every file under `src`: its path and its text.
pub const SOURCES: &[(&str, &str)] = sources![
    "answering.rs",
    "baseline.rs",
    "bridging/bridge.rs",
    "bridging/fills.rs",
    "bridging/history.rs",
    "bridging/mod.rs",
    "bridging/zeros.rs",
    "butterworth.rs",
    "calibration.rs",
    "cleaning.rs",
    "division.rs",
    "electrode.rs",
    "exponential.rs",
    "familiar/mod.rs",
    "familiar/range.rs",
    "familiar/spectrum.rs",
    "familiar/verdict.rs",
    "familiar/widening.rs",
    "lib.rs",
    "quality.rs",
    "recentring/mod.rs",
    "recentring/tangent.rs",
    "resampler.rs",
    "resampler/ring.rs",
    "resampler/weights.rs",
    "smoothing.rs",
    "sources.rs",
    "test_signal.rs",
    "width.rs",
    "windower.rs"
];
