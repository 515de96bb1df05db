//! Progress and time remaining: a bar on a terminal, and a line now and then in a log.

use std::io::IsTerminal;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};

use crate::cli::output;
use crate::library::control::Count;
use crate::{Control, Progress};

const SECONDS_BETWEEN_LINES: u64 = 5;

/// Runs `work` with its progress, notes and warnings on standard error. Without `stop`, Ctrl-C
/// simply ends the process.
pub fn shown<T>(stop: Option<&AtomicBool>, work: impl FnOnce(Control<'_>) -> T) -> T {
    let meter = Mutex::new(None::<Meter>);
    let progress = |progress: Progress<'_>| {
        let mut meter = meter.lock().expect("nothing panics with the lock");
        let say = |text: String| match &*meter {
            Some(meter) => meter.bar.suspend(|| output::note(text)),
            None => output::note(text),
        };
        match progress {
            Progress::Warning(warning) => say(format!("warning: {warning}")),
            Progress::Note(note) => say(note.into()),
            Progress::Work { task, done, reused, total, detail } => {
                meter
                    .get_or_insert_with(|| Meter::new(task))
                    .show(Count { done, reused, total }, detail);
                meter.take_if(|_| done >= total);
            }
        }
    };
    work(Control { progress: &progress, stop: stop.unwrap_or(Control::default().stop) })
}

/// It clears itself when dropped.
struct Meter {
    bar: ProgressBar,
    lines: u64,
}

impl Meter {
    fn new(task: &'static str) -> Self {
        let style = ProgressStyle::with_template("{prefix} {bar:20} {pos}/{len} {wide_msg}")
            .expect("the template is valid");
        let bar = ProgressBar::new(0).with_style(style).with_prefix(task);
        Self { bar: bar.with_finish(ProgressFinish::AndClear), lines: 0 }
    }

    fn show(&mut self, Count { done, reused, total }: Count, detail: &str) {
        self.bar.set_length(total as u64);
        self.bar.set_position(done as u64);
        let elapsed = self.bar.elapsed();
        let left =
            elapsed.mul_f64(total.saturating_sub(done) as f64 / (done - reused).max(1) as f64);
        self.bar.set_message(format!("about {} left  {detail}", HumanDuration(left)));
        let due = elapsed.as_secs() / SECONDS_BETWEEN_LINES;
        if std::mem::replace(&mut self.lines, due) < due && !std::io::stderr().is_terminal() {
            output::note(format!("{} {done}/{total}, {}", self.bar.prefix(), self.bar.message()));
        }
    }
}
