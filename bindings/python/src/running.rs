//! Runs long work beside the interpreter, and turns its errors into exceptions.

use std::error::Error;
use std::fmt::Display;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use limbic::{Control, ErrorKind, Progress};
use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError};
use pyo3::prelude::*;

/// How often Ctrl-C is looked for, and progress passed on.
const POLL: Duration = Duration::from_millis(50);
/// How long cancelled work may take to save its checkpoint before Python goes on without it.
const GRACE: Duration = Duration::from_millis(600);

/// One of the package's exceptions.
pub fn exception(class: &str, message: impl Display) -> PyErr {
    let message = message.to_string();
    Python::attach(|py| {
        match py.import("limbic._errors").and_then(|errors| errors.call_method1(class, (message,)))
        {
            Ok(instance) => PyErr::from_value(instance),
            Err(failure) => failure,
        }
    })
}

/// The exception for an error of the library.
pub fn raised(error: impl Into<limbic::Error>) -> PyErr {
    let error = error.into();
    let class = match error.kind() {
        ErrorKind::Interrupted => return PyKeyboardInterrupt::new_err(()),
        ErrorKind::Setting => "SettingError",
        ErrorKind::Data => "DataError",
        ErrorKind::Model => "ModelError",
        ErrorKind::File => "FileError",
        ErrorKind::Engine => "EngineError",
        ErrorKind::Diverged => "DivergedError",
        _ => "LimbicError",
    };
    let raised = exception(class, &error);
    Python::attach(|py| {
        if let Some(setting) = error.setting() {
            raised.value(py).setattr("setting", setting.name).ok();
        }
        let mut causes = std::iter::successors(error.source(), |&cause| cause.source());
        let code = causes.find_map(|cause| cause.downcast_ref::<io::Error>()?.raw_os_error());
        raised.set_cause(py, code.map(|code| io::Error::from_raw_os_error(code).into()));
    });
    raised
}

type Call = Box<dyn FnOnce(&Bound<'_, PyAny>) -> PyResult<()> + Send>;

/// The work's way back to the thread that called it, which alone runs Python's code.
#[derive(Clone)]
pub struct Caller(Sender<Call>);

impl Caller {
    /// Has the calling thread run `call`, which is given the reporter. An exception from it cancels
    /// the work.
    pub fn send(&self, call: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<()> + Send + 'static) {
        // Nobody listens once the work is cancelled.
        self.0.send(Box::new(call)).ok();
    }

    fn report(&self, progress: Progress<'_>, last: &Mutex<Instant>) {
        let say = |method: &'static str, text: &str| {
            let text = text.to_owned();
            self.send(move |reporter| reporter.call_method1(method, (text,)).map(drop));
        };
        match progress {
            Progress::Warning(text) => say("warning", text),
            Progress::Note(text) => say("note", text),
            Progress::Work { task, done, total, detail, .. } => {
                let mut last = last.lock().expect("nothing panics with the lock");
                if done == 1 || done == total || last.elapsed() >= POLL {
                    *last = Instant::now();
                    let arguments = (task, done, total, detail.to_owned());
                    self.send(move |reporter| reporter.call_method1("work", arguments).map(drop));
                }
            }
            _ => {}
        }
    }
}

/// Runs `work` on threads of its own with the interpreter's lock released. `reporter` has the
/// methods `warning`, `note` and `work`. Ctrl-C cancels the work.
pub fn run<T: Send + 'static>(
    reporter: &Bound<'_, PyAny>,
    work: impl FnOnce(Control<'_>, &Caller) -> limbic::Result<T> + Send + 'static,
) -> PyResult<T> {
    let ((sender, calls), stop) = (mpsc::channel(), Arc::new(AtomicBool::new(false)));
    // The global pool would have no threads in a forked child.
    let pool = rayon::ThreadPoolBuilder::new()
        .build()
        .map_err(|cause| PyRuntimeError::new_err(cause.to_string()))?;
    let flag = Arc::clone(&stop);
    let worker = std::thread::Builder::new().spawn(move || {
        let (caller, last) = (Caller(sender), Mutex::new(Instant::now()));
        let progress = |progress: Progress<'_>| caller.report(progress, &last);
        pool.install(|| work(Control { progress: &progress, stop: &flag }, &caller))
    })?;
    if let Err(failure) = serve(reporter, calls) {
        stop.store(true, Ordering::Relaxed);
        let since = Instant::now();
        reporter.py().detach(|| {
            while !worker.is_finished() && since.elapsed() < GRACE {
                std::thread::sleep(POLL / 10);
            }
        });
        return Err(failure);
    }
    match reporter.py().detach(|| worker.join()) {
        Ok(outcome) => outcome.map_err(raised),
        Err(_) => Err(exception(
            "LimbicError",
            "Limbic failed unexpectedly. This is a bug: please report it",
        )),
    }
}

/// Makes the work's calls until it ends.
fn serve(reporter: &Bound<'_, PyAny>, calls: Receiver<Call>) -> PyResult<()> {
    let (py, calls) = (reporter.py(), Mutex::new(calls));
    loop {
        match py.detach(|| calls.lock().expect("only this thread locks it").recv_timeout(POLL)) {
            Ok(call) => call(reporter)?,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
        }
        py.check_signals()?;
    }
}
