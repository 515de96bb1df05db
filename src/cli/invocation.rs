//! How this process was started, for the commands that start it again.

use std::ffi::OsString;
use std::sync::OnceLock;

pub struct Invocation {
    /// The binary, or Python and what makes it run the command.
    pub program: Vec<OsString>,
    pub arguments: Vec<OsString>,
}

pub static INVOCATION: OnceLock<Invocation> = OnceLock::new();

pub fn invocation() -> &'static Invocation {
    INVOCATION.get().expect("every command starts in `run`")
}
