//! Finds a package of the active Python environment, for the shared library inside it.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::OnceLock;

static INTERPRETER: OnceLock<OsString> = OnceLock::new();

/// The current folder is taken off the search path, since it may hold anyone's files.
const FIND: &str = "import sys; sys.path[:] = [p for p in sys.path if p]\n\
                    from importlib.util import find_spec\n\
                    sys.stdout.buffer.write(find_spec(sys.argv[1]).submodule_search_locations[0].encode())";

/// Names the Python that this process runs inside. Only the first call counts.
pub fn set_interpreter(path: OsString) {
    INTERPRETER.get_or_init(|| path);
}

/// The package's folder, without importing it. The Python that is asked is the one that this
/// process runs inside, or else that of the active virtual environment, or else the path's.
pub fn package(name: &str) -> Option<PathBuf> {
    let inside = if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" };
    let active =
        std::env::var_os("VIRTUAL_ENV").map(|folder| PathBuf::from(folder).join(inside).into());
    let interpreters = match INTERPRETER.get().cloned().or(active) {
        Some(known) => vec![known],
        None => vec!["python3".into(), "python".into()],
    };
    interpreters.into_iter().find_map(|python| {
        let answer =
            Command::new(python).args(["-c", FIND, name]).stdin(Stdio::null()).output().ok()?;
        answer.status.success().then(|| String::from_utf8(answer.stdout).ok().map(PathBuf::from))?
    })
}
