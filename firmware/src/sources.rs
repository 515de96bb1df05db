//! The text of this crate, which generated projects carry with them.

/// Every file under `src`: its path and its text.
pub const SOURCES: &[(&str, &str)] = limbic_signal::sources![
    "ads1299/config.rs",
    "ads1299/mod.rs",
    "ads1299/simulator.rs",
    "application/commands.rs",
    "application/link.rs",
    "application/mod.rs",
    "application/sampler.rs",
    "application/stream.rs",
    "familiar.rs",
    "kernels/band_pass.rs",
    "kernels/convolution.rs",
    "kernels/dsp.rs",
    "kernels/math.rs",
    "kernels/memory.rs",
    "kernels/mod.rs",
    "kernels/product.rs",
    "kernels/quantised.rs",
    "kernels/resampling.rs",
    "lib.rs",
    "model.rs",
    "pipeline.rs",
    "protocol/command.rs",
    "protocol/diagnosis.rs",
    "protocol/fields.rs",
    "protocol/framing.rs",
    "protocol/mod.rs",
    "protocol/report.rs",
    "sources.rs",
    "wearer.rs"
];
