//! Builds real firmware and runs it in QEMU. `scripts/setup-cortex-m` provides the tools.

mod bring_up;
mod c_stream;
mod familiar;
mod fixtures;
mod headset;
mod host;
mod library;
mod net;
mod operators;
mod project;
mod random_graphs;
mod recordings;
mod refusals;
mod settings;
mod tools;
mod wearer;
