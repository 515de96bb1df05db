//! One file for each command: its arguments, and `run`.

pub mod bench;
pub mod board;
pub mod calibrate;
pub mod convert;
pub mod demo;
pub mod evaluate;
pub mod export;
pub mod firmware;
pub mod import;
pub mod inspect;
pub mod predict;
pub mod record;
pub mod simulate;
pub mod stream;
pub mod train;
pub mod verify;
