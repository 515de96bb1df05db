//! `limbic stream` and `limbic record`, run as a user runs them.
#![cfg(target_os = "linux")]

mod board;
mod cyton;
mod cyton_decoder;
mod eeg;
mod lsl;
mod osc;
mod process;
mod record;
mod replay;
mod rows;
mod view;
mod wire;
