//! How Limbic writes files: whole or not at all, and with users' text kept as text.
//!
//! This crate is a part of Limbic, with no stable interface of its own.
#![forbid(unsafe_code)]

mod atomic;
mod cells;

pub use atomic::{folder_of, stream_atomically, write_atomically};
pub use cells::{csv_cell, guarded, unguarded};
