//! Limbic's networks and their front ends, in burn. Each is written once: training runs it, and
//! the exporter captures its graph.
//!
//! This crate is a part of the `limbic` command, with no stable interface of its own.
#![deny(unsafe_code)]

mod check;
mod classifier;
mod description;
mod front_end;
mod grid;
mod kernels;
mod layers;
mod long_windows;
mod named;
mod networks;
mod pass;
mod projection;
mod spec;
mod weights;

pub use check::SpecError;
pub use classifier::Classifier;
pub use description::{Defaults, Description};
pub use front_end::Features;
pub use layers::{constant, values};
pub use networks::{LENGTH_FLOOR, Network};
pub use pass::{Pass, Probe};
pub use spec::{Ablation, Kind, Size, Spec};
pub use weights::{Weight, parameters};
