//! Turns the caller's pointers into references, after every check that is possible.
//!
//! # Safety
//!
//! Each function needs a pointer that is null, or valid as `limbic.h` asks for the whole call.

use std::ffi::{CStr, c_char};

use crate::error::{Error, Result, guard};

pub unsafe fn shared<'a, T>(pointer: *const T, name: &'static str) -> Result<&'a T> {
    // SAFETY: the module's contract.
    unsafe { pointer.as_ref() }.ok_or(Error::Null(name))
}

pub unsafe fn exclusive<'a, T>(pointer: *mut T, name: &'static str) -> Result<&'a mut T> {
    // SAFETY: the module's contract.
    unsafe { pointer.as_mut() }.ok_or(Error::Null(name))
}

pub unsafe fn array<'a, T>(start: *const T, length: usize, name: &'static str) -> Result<&'a [T]> {
    if length == 0 {
        return Ok(&[]);
    }
    check_array(start, length, name)?;
    // SAFETY: the module's contract, and the check.
    Ok(unsafe { std::slice::from_raw_parts(start, length) })
}

/// Copies `values` to the start of an array, which need not be initialised.
pub unsafe fn write(values: &[f32], start: *mut f32, room: usize) -> Result<()> {
    if values.len() > room {
        return Err(Error::Room { needed: values.len(), room });
    }
    if !values.is_empty() {
        check_array(start, room, "probabilities")?;
        // SAFETY: the module's contract, and both checks.
        unsafe { start.copy_from_nonoverlapping(values.as_ptr(), values.len()) };
    }
    Ok(())
}

pub unsafe fn text(start: *const c_char, name: &'static str) -> Result<String> {
    if start.is_null() {
        return Err(Error::Null(name));
    }
    // SAFETY: the module's contract.
    Ok(unsafe { CStr::from_ptr(start) }.to_string_lossy().into_owned())
}

pub unsafe fn channel_names(start: *const *const c_char, count: usize) -> Result<Vec<String>> {
    // SAFETY: the module's contract, for the array and for each name.
    unsafe {
        array(start, count, "channels")?.iter().map(|&name| text(name, "channels[i]")).collect()
    }
}

/// Frees what [`handle`](crate::error::handle) made.
pub unsafe fn close<T>(handle: *mut T) {
    guard((), || {
        if !handle.is_null() {
            // SAFETY: the module's contract: it is a live handle that nothing else uses.
            drop(unsafe { Box::from_raw(handle) });
        }
        Ok(())
    });
}

fn check_array<T>(start: *const T, length: usize, name: &'static str) -> Result<()> {
    if start.is_null() {
        return Err(Error::Null(name));
    }
    if !start.is_aligned() || std::alloc::Layout::array::<T>(length).is_err() {
        return Err(Error::Array(name));
    }
    Ok(())
}
