//! BrainFlow's C interface, from the user's own copy of the library.
//!
//! Limbic never ships it: the Bluetooth library beside it has a licence that is not open.
#![allow(unsafe_code)]

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::ffi::{CStr, CString, c_char, c_int};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

const VARIABLE: &str = "LIMBIC_BRAINFLOW";
/// The preset that holds a board's EEG.
const PRESET: c_int = 0;
const LOG_NOTHING: c_int = 6;
/// The room for a description or a reply.
const TEXT_BYTES: usize = 1 << 16;

/// One of BrainFlow's exit codes, other than success.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Code(pub c_int);

fn checked(code: c_int) -> Result<(), Code> {
    if code == 0 { Ok(()) } else { Err(Code(code)) }
}

type Text = *const c_char;

/// The signatures are those of `board_controller.h` and `board_info_getter.h`.
pub(super) struct Library {
    describe: unsafe extern "C" fn(c_int, c_int, *mut u8, *mut c_int, c_int) -> c_int,
    prepare: unsafe extern "C" fn(c_int, Text) -> c_int,
    configure: unsafe extern "C" fn(Text, *mut u8, *mut c_int, c_int, c_int, Text) -> c_int,
    start: unsafe extern "C" fn(c_int, Text, c_int, Text) -> c_int,
    count: unsafe extern "C" fn(c_int, *mut c_int, c_int, Text) -> c_int,
    take: unsafe extern "C" fn(c_int, c_int, *mut f64, c_int, Text) -> c_int,
    stop: unsafe extern "C" fn(c_int, Text) -> c_int,
    release: unsafe extern "C" fn(c_int, Text) -> c_int,
}

impl Library {
    /// Loads the library once. A failure is not remembered, since a notebook may install it next.
    pub(super) fn get() -> Result<&'static Self, String> {
        static LOADED: OnceLock<Library> = OnceLock::new();
        if let Some(library) = LOADED.get() {
            return Ok(library);
        }
        let fix = if cfg!(all(target_os = "linux", not(target_arch = "x86_64"))) {
            format!(
                "its Python package has no library for this processor, so build BrainFlow from \
                 source and set {VARIABLE} to its BoardController library"
            )
        } else {
            format!(
                "run pip install \"limbic-eeg[headsets]\" (or pip install brainflow) in the active \
                 Python environment, or set {VARIABLE} to its BoardController library"
            )
        };
        let path = locate().ok_or_else(|| format!("BrainFlow is not installed; {fix}"))?;
        let library = Self::load(&path).map_err(|cause| {
            format!("BrainFlow cannot be loaded from {}: {cause}; {fix}", path.display())
        })?;
        Ok(LOADED.get_or_init(|| library))
    }

    fn load(path: &Path) -> Result<Self, String> {
        let explained = |error: libloading::Error| match std::error::Error::source(&error) {
            Some(cause) => cause.to_string(),
            None => error.to_string(),
        };
        // Its threads may outlive any owner, so it is never unloaded.
        let file = &*Box::leak(Box::new(open(path).map_err(explained)?));
        // SAFETY: each function is given the signature that BrainFlow declares for it.
        let library = unsafe {
            let quieten: unsafe extern "C" fn(c_int) -> c_int =
                *file.get(c"set_log_level_board_controller").map_err(explained)?;
            quieten(LOG_NOTHING);
            Self {
                describe: *file.get(c"get_board_descr").map_err(explained)?,
                prepare: *file.get(c"prepare_session").map_err(explained)?,
                configure: *file.get(c"config_board").map_err(explained)?,
                start: *file.get(c"start_stream").map_err(explained)?,
                count: *file.get(c"get_board_data_count").map_err(explained)?,
                take: *file.get(c"get_board_data").map_err(explained)?,
                stop: *file.get(c"stop_stream").map_err(explained)?,
                release: *file.get(c"release_session").map_err(explained)?,
            }
        };
        // SAFETY: this is its declared signature.
        let version: unsafe extern "C" fn(*mut u8, *mut c_int, c_int) -> c_int =
            unsafe { *file.get(c"get_version_board_controller").map_err(explained)? };
        // SAFETY: `text` gives the buffer's true size.
        let version = text(|buffer, length, room| unsafe { version(buffer, length, room) });
        let version = version.unwrap_or_default();
        let numbers: Vec<u32> = version.split('.').map_while(|part| part.parse().ok()).collect();
        match numbers[..] {
            // A build from source calls itself 0.0.1.
            [5, (24..), ..] | [0, 0, 1] => Ok(library),
            _ => Err(format!("it is version {version}, and Limbic needs 5.24 or a later 5")),
        }
    }

    /// A board's description as JSON.
    pub(super) fn describe(&self, board: c_int) -> Result<String, Code> {
        // SAFETY: `text` gives the buffer's true size.
        text(|buffer, length, room| unsafe { (self.describe)(board, PRESET, buffer, length, room) })
    }
}

fn text(fill: impl FnOnce(*mut u8, *mut c_int, c_int) -> c_int) -> Result<String, Code> {
    let (mut buffer, mut length) = (vec![0; TEXT_BYTES], 0);
    checked(fill(buffer.as_mut_ptr(), &mut length, TEXT_BYTES as c_int))?;
    buffer.truncate(usize::try_from(length).unwrap_or(0));
    Ok(String::from_utf8_lossy(&buffer).into_owned())
}

/// The variable's file or folder, or else the library in Python's package.
fn locate() -> Option<PathBuf> {
    let named = std::env::var_os(VARIABLE).filter(|path| !path.is_empty()).map(PathBuf::from);
    let path = named.or_else(|| Some(limbic_runtime::python::package("brainflow")?.join("lib")))?;
    let file = format!("{DLL_PREFIX}BoardController{DLL_SUFFIX}");
    std::path::absolute(if path.is_dir() { path.join(file) } else { path }).ok()
}

fn open(path: &Path) -> Result<libloading::Library, libloading::Error> {
    // SAFETY: loading runs the library's initialisers, and the user installed or named it for that.
    #[cfg(not(windows))]
    return unsafe { libloading::Library::new(path) };
    #[cfg(windows)]
    {
        use libloading::os::windows::{LOAD_WITH_ALTERED_SEARCH_PATH, Library};
        // SAFETY: as above. The flag lets it find the libraries beside it.
        unsafe { Library::load_with_flags(path, LOAD_WITH_ALTERED_SEARCH_PATH) }.map(Into::into)
    }
}

/// A board that is connected. Dropping it frees the board for the next program.
pub(super) struct Session {
    library: &'static Library,
    board: c_int,
    /// BrainFlow knows a session by its board and this JSON.
    parameters: CString,
    /// The values in a sample.
    width: usize,
}

impl Session {
    /// `width` has to be the `num_rows` of the board's description, or of its master board's.
    pub(super) fn prepare(
        library: &'static Library,
        board: c_int,
        parameters: &CStr,
        width: usize,
    ) -> Result<Self, Code> {
        // SAFETY: the text ends in a zero, and is only read.
        checked(unsafe { (library.prepare)(board, parameters.as_ptr()) })?;
        Ok(Self { library, board, parameters: parameters.to_owned(), width })
    }

    pub(super) fn configure(&mut self, command: &CStr) -> Result<String, Code> {
        let (command, parameters) = (command.as_ptr(), self.parameters.as_ptr());
        // SAFETY: both texts end in a zero, and `text` gives the buffer's true size.
        text(|buffer, length, room| unsafe {
            (self.library.configure)(command, buffer, length, room, self.board, parameters)
        })
    }

    /// Starts streaming into a ring of so many samples.
    pub(super) fn start(&mut self, samples: u16) -> Result<(), Code> {
        let (no_streamer, parameters) = (c"".as_ptr(), self.parameters.as_ptr());
        // SAFETY: both texts end in a zero, and are only read.
        checked(unsafe {
            (self.library.start)(samples.into(), no_streamer, self.board, parameters)
        })
    }

    /// Takes every sample that waits, as `[channel][sample]`, and gives their number.
    pub(super) fn take(&mut self, values: &mut Vec<f64>) -> Result<usize, Code> {
        let (mut waiting, parameters) = (0, self.parameters.as_ptr());
        // SAFETY: it writes one integer.
        checked(unsafe { (self.library.count)(PRESET, &mut waiting, self.board, parameters) })?;
        let count = usize::try_from(waiting).unwrap_or(0);
        values.resize(count * self.width, 0.0);
        if count > 0 {
            // SAFETY: it writes `width` values for each of `waiting` samples at most.
            checked(unsafe {
                (self.library.take)(waiting, PRESET, values.as_mut_ptr(), self.board, parameters)
            })?;
        }
        Ok(count)
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // SAFETY: the text ends in a zero. To stop a stream that never started is only an error.
        unsafe {
            (self.library.stop)(self.board, self.parameters.as_ptr());
            (self.library.release)(self.board, self.parameters.as_ptr());
        }
    }
}
