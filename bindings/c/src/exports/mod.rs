//! The functions of `limbic.h`, in its order.
//!
//! # Safety
//!
//! Every `unsafe` here has one reason: the header obliges the caller to pass pointers that are null
//! or valid, and to use a stream or a decoder from one thread at a time.

mod model;
mod muse;
mod stream;

use std::ffi::c_char;

#[unsafe(no_mangle)]
extern "C" fn limbic_rt_error() -> *const c_char {
    crate::error::latest()
}
