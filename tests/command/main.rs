//! The `limbic` command and its engines, tried as a user would.

mod adapting;
mod bad_input;
mod bridging;
mod designs;
mod engines;
mod evaluating;
mod formats;
mod importing;
mod not_the_brain;
mod outputs;
mod real_eeg;
mod reference;
#[path = "../released/program.rs"]
#[rustfmt::skip]
mod released;
mod settings;
mod support;
mod training;
mod unfamiliar;
mod verdicts;
