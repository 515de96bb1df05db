//! `limbic stream` and `limbic record`, run as a user runs them.
#![cfg(target_os = "linux")]

mod board;
mod brainflow;
mod cyton;
mod cyton_decoder;
mod eeg;
mod lsl;
mod lsl_senders;
mod osc;
mod process;
mod record;
mod replay;
mod rows;
mod stimuli;
mod view;
mod wire;
