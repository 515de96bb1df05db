//! The module's further exports.
//!
//! # Safety
//!
//! Every `unsafe` here has one reason: the package passes only pointers that this module gave it.

use std::alloc::{self, Layout};
use std::ffi::c_char;
use std::ptr::{null, null_mut};

use limbic_signal::Electrode;

use super::contact::Contact;
use crate::error::{self, Error, guard, handle};
use crate::pointers::{array, exclusive, text};

/// A panic stops a WebAssembly module, so its text is kept for the package to read afterwards.
#[unsafe(no_mangle)]
extern "C" fn limbic_web_start() {
    std::panic::set_hook(Box::new(|panic| {
        error::record(&Error::Panic(panic.payload_as_str().unwrap_or("it panicked").into()));
    }));
}

fn layout(bytes: usize) -> Option<Layout> {
    Layout::from_size_align(bytes.max(1), align_of::<f64>()).ok()
}

/// Gives null if there is no room.
#[unsafe(no_mangle)]
extern "C" fn limbic_web_allocate(bytes: usize) -> *mut u8 {
    // SAFETY: the layout is never empty.
    layout(bytes).map_or(null_mut(), |layout| unsafe { alloc::alloc(layout) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_web_free(start: *mut u8, bytes: usize) {
    if let Some(layout) = layout(bytes) {
        unsafe { alloc::dealloc(start, layout) }
    }
}

/// Whether a column's name is that of an electrode, in any usual spelling.
#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_web_is_electrode(name: *const c_char) -> bool {
    guard(false, || Ok(Electrode::parse(&unsafe { text(name, "name") }?).is_some()))
}

#[unsafe(no_mangle)]
extern "C" fn limbic_web_contact_open(electrodes: usize, rate: f64) -> *mut Contact {
    handle(|| Contact::new(electrodes, rate))
}

/// Takes whole frames, and gives the verdicts.
#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_web_contact_push(
    contact: *mut Contact,
    frames: *const f32,
    values: usize,
) -> *const f32 {
    guard(null(), || {
        let contact = unsafe { exclusive(contact, "contact") }?;
        contact.push(unsafe { array(frames, values, "frames") }?);
        Ok(contact.verdicts.as_ptr())
    })
}
