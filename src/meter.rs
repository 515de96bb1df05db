//! Progress and time remaining: a bar on a terminal, and a line now and then in a log.

use std::fmt::Display;
use std::io::IsTerminal;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};

use crate::output;

const SECONDS_BETWEEN_LINES: u64 = 5;

/// It clears itself when dropped.
pub struct Meter {
    bar: ProgressBar,
    /// Units that an earlier run finished, which say nothing about the pace.
    skipped: AtomicU64,
    lines: AtomicU64,
}

impl Meter {
    pub fn new(task: &'static str, length: usize) -> Self {
        let style = ProgressStyle::with_template("{prefix} {bar:20} {pos}/{len} {wide_msg}")
            .expect("the template is valid");
        let bar = ProgressBar::new(length as u64)
            .with_style(style)
            .with_prefix(task)
            .with_finish(ProgressFinish::AndClear);
        Self { bar, skipped: AtomicU64::new(0), lines: AtomicU64::new(0) }
    }

    pub fn set_length(&self, length: usize) {
        self.bar.set_length(length as u64);
    }

    pub fn skip(&self, units: usize) {
        self.skipped.fetch_add(units as u64, Relaxed);
        self.bar.inc(units as u64);
    }

    pub fn skipped(&self) -> u64 {
        self.skipped.load(Relaxed)
    }

    /// Counts one unit. `detail` says what is being worked on.
    pub fn advance(&self, detail: impl FnOnce() -> String) {
        self.bar.inc(1);
        let (done, length, elapsed) =
            (self.bar.position(), self.bar.length().unwrap_or(0), self.bar.elapsed());
        let left = elapsed.mul_f64(
            length.saturating_sub(done) as f64 / done.saturating_sub(self.skipped()).max(1) as f64,
        );
        self.bar.set_message(format!("about {} left  {}", HumanDuration(left), detail()));
        let due = elapsed.as_secs() / SECONDS_BETWEEN_LINES;
        if self.lines.fetch_max(due, Relaxed) < due && !std::io::stderr().is_terminal() {
            output::note(format!("{} {done}/{length}, {}", self.bar.prefix(), self.bar.message()));
        }
    }

    pub fn note(&self, text: impl Display) {
        self.bar.suspend(|| output::note(text));
    }
}
