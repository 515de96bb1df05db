//! The C interface to `limbic-runtime` and the Muse decoder. Built for WebAssembly, it is also the
//! inside of the npm package.
//!
//! `include/limbic.h` documents each function, and is the contract that makes it safe to call.
//! Pointers become references only in `pointers`, and only the `exports` call that.
#![deny(unsafe_code)]

mod calibration;
mod error;
#[allow(unsafe_code)]
mod exports;
mod model;
mod muse;
#[allow(unsafe_code)]
mod pointers;
mod stream;
// Clippy sees it on any machine, so that linting needs no WebAssembly toolchain.
#[cfg(any(target_family = "wasm", clippy))]
mod web;
