//! Errors, and how they and panics are kept on this side of the interface.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

const OK: i32 = 0;
const FAILED: i32 = -1;

pub type Result<T> = std::result::Result<T, Error>;

/// Every message gives the cause and the fix.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Runtime(#[from] limbic_runtime::Error),
    #[error(transparent)]
    Muse(#[from] limbic_muse::Error),
    #[error("`{0}` is NULL. Pass a valid pointer, and check that the call which made it succeeded")]
    Null(&'static str),
    #[error("`{0}` is misaligned or impossibly long. Pass an array of its type, with its length")]
    Array(&'static str),
    #[error("{needed} probabilities do not fit in {room} floats. Pass a larger array")]
    Room { needed: usize, room: usize },
    #[error("there is no class {index}: the model has {count}. Count them from 0")]
    Class { index: usize, count: usize },
    #[error("a loss of {0} frames is longer than a day. Start a new stream instead")]
    LongLoss(usize),
    #[error("{0} is not a choice. Pass LIMBIC_RT_WITHHOLD or LIMBIC_RT_ANSWER")]
    Unfamiliar(i32),
    #[error("the stream has finished. Start a new one")]
    Finished,
    #[error("the stream has already begun. Give the baseline before the first frame")]
    LateBaseline,
    #[error(
        "the trials have {windows} usable windows. Calibration needs {seconds} s of good signal"
    )]
    FewWindows { windows: usize, seconds: f64 },
    #[error("the trials have no usable window of the class {0:?}. Record every class")]
    AbsentClass(String),
    #[error("Limbic failed: {0}. Open the model again, and please report this as a bug")]
    Panic(String),
}

thread_local! {
    static LATEST: RefCell<CString> = RefCell::default();
}

/// The text of this thread's latest error.
pub fn latest() -> *const c_char {
    // A thread that is ending may have no thread-locals left.
    LATEST.try_with(|text| text.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

pub fn record(error: &Error) {
    LATEST.try_with(|text| text.replace(c_text(&error.to_string()))).ok();
}

/// Runs the body of an exported function. If that fails or panics, this gives `failure`.
pub fn guard<T>(failure: T, body: impl FnOnce() -> Result<T>) -> T {
    let outcome = catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|payload| {
        let owned = payload.downcast_ref::<String>().map(String::as_str);
        let cause = owned.or(payload.downcast_ref::<&str>().copied()).unwrap_or("it panicked");
        Err(Error::Panic(cause.into()))
    });
    outcome.unwrap_or_else(|error| {
        record(&error);
        failure
    })
}

/// Guards a function that returns a status.
pub fn status(body: impl FnOnce() -> Result<()>) -> i32 {
    guard(FAILED, || body().map(|()| OK))
}

/// Guards a function that returns a new handle.
pub fn handle<T>(body: impl FnOnce() -> Result<T>) -> *mut T {
    guard(std::ptr::null_mut(), || Ok(Box::into_raw(Box::new(body()?))))
}

/// C's text would end at a zero byte, so any is replaced.
pub fn c_text(text: &str) -> CString {
    CString::new(text.replace('\0', "\u{FFFD}")).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_an_error_with_its_text() {
        assert_eq!(status(|| panic!("kernel {} broke", 7)), FAILED);
        let text = LATEST.with_borrow(Clone::clone).into_string().unwrap();
        assert!(text.starts_with("Limbic failed: kernel 7 broke."), "{text}");
    }
}
