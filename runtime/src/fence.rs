//! Tract indexes a malformed graph without checking it. That must reach the user as an error.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};

thread_local! {
    static IS_FENCED: Cell<bool> = const { Cell::new(false) };
}

/// Gives `None` if `work` panics.
pub fn fenced<T>(work: impl FnOnce() -> T) -> Option<T> {
    caught(work).ok()
}

/// Gives the panic's message if `work` panics.
pub fn caught<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    // A build without the default features leaves the process as it is, so there the panic prints.
    #[cfg(feature = "ort")]
    silence_fenced_panics();
    let was_fenced = IS_FENCED.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    IS_FENCED.set(was_fenced);
    result.map_err(|payload| match payload.downcast::<String>() {
        Ok(message) => *message,
        Err(payload) => payload.downcast_ref::<&str>().copied().unwrap_or("it panicked").into(),
    })
}

/// Other panics print as they did.
#[cfg(feature = "ort")]
fn silence_fenced_panics() {
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    // Not a `Once`, which a forked child could wait on for ever.
    static IS_HOOKED: AtomicBool = AtomicBool::new(false);
    if IS_HOOKED.load(Relaxed) || IS_HOOKED.swap(true, Relaxed) {
        return;
    }
    let earlier = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        if !IS_FENCED.get() {
            earlier(info);
        }
    }));
}
