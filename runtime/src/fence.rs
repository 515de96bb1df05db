//! Tract indexes a malformed graph without checking it. That must reach the user as our error alone.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

thread_local! {
    static IS_FENCED: Cell<bool> = const { Cell::new(false) };
}

/// Gives `None` if `work` panics, and prints nothing then. Other panics print as they did.
pub fn fenced<T>(work: impl FnOnce() -> T) -> Option<T> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let earlier = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !IS_FENCED.get() {
                earlier(info);
            }
        }));
    });
    let was_fenced = IS_FENCED.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    IS_FENCED.set(was_fenced);
    result.ok()
}
