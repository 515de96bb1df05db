//! Progress, warnings and cancelling.

use std::fmt::Display;
use std::sync::atomic::{AtomicBool, Ordering};

/// What long work reports as it goes.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Progress<'a> {
    /// Something is amiss, and the work goes on.
    Warning(&'a str),
    /// Something that the user should be told, such as where an earlier run was put.
    Note(&'a str),
    /// A part of a task is done.
    #[non_exhaustive]
    Work {
        /// Such as `Training`.
        task: &'static str,
        /// The parts that are done.
        done: usize,
        /// Those of them that an earlier run did, which say nothing about the pace.
        reused: usize,
        /// All the parts.
        total: usize,
        /// What is being worked on.
        detail: &'a str,
    },
}

/// How far a task has come, as in [`Progress::Work`].
#[derive(Clone, Copy, Default)]
pub struct Count {
    pub done: usize,
    pub reused: usize,
    pub total: usize,
}

/// The caller's side of long work. The default ignores progress and never cancels.
#[derive(Clone, Copy)]
pub struct Control<'a> {
    /// It may be called from several threads.
    pub progress: &'a (dyn Fn(Progress<'_>) + Sync),
    /// Once set, the work soon ends with [`ErrorKind::Interrupted`](crate::ErrorKind::Interrupted).
    pub stop: &'a AtomicBool,
}

impl Default for Control<'_> {
    fn default() -> Self {
        static NEVER: AtomicBool = AtomicBool::new(false);
        Self { progress: &|_| {}, stop: &NEVER }
    }
}

impl Control<'_> {
    pub(crate) fn warn(&self, warnings: impl IntoIterator<Item = impl Display>) {
        for warning in warnings {
            (self.progress)(Progress::Warning(&warning.to_string()));
        }
    }

    pub(crate) fn note(&self, note: impl Display) {
        (self.progress)(Progress::Note(&note.to_string()));
    }

    pub(crate) fn work(&self, task: &'static str, count: Count, detail: &str) {
        let Count { done, reused, total } = count;
        (self.progress)(Progress::Work { task, done, reused, total, detail });
    }

    /// For work of the caller's own: an error once it has been told to stop.
    pub fn check(&self) -> crate::Result<()> {
        Ok(self.go_on()?)
    }

    pub(crate) fn go_on(&self) -> limbic_trainer::Result<()> {
        if self.stop.load(Ordering::Relaxed) {
            Err(limbic_trainer::Error::Interrupted)
        } else {
            Ok(())
        }
    }
}
