//! A source on a thread of its own, so that nothing downstream can hold a device up.

mod queue;
mod rate;

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use limbic_modelfile::setting::INPUT_RATE;
use limbic_recordings::EdfRecorder;
use limbic_signal::Fault;

use crate::source::{Connection, Pace, Signal, is_gap};
use crate::{Result, Source};
use queue::{Item, Queue};
use rate::{RateJudge, RateMeter};

/// How long [`Feed::next`] waits, and so how soon a key or Ctrl-C is noticed.
pub(crate) const POLL: Duration = Duration::from_millis(40);
const STALL: Duration = Duration::from_secs(2);

pub(crate) enum Delivery {
    /// Whole frames, and when they reached us.
    Frames(Vec<f32>, Instant),
    Warning(String),
    Nothing,
    End,
}

pub(crate) struct Feed {
    pub name: String,
    pub signal: Signal,
    pub pace: Pace,
    /// The frames delivered, lost ones included.
    pub position: u64,
    pub lost: u64,
    pub stalled: bool,
    limit: Option<u64>,
    wait: Duration,
    farewell: Duration,
    closing: Arc<AtomicBool>,
    shared: Arc<Shared>,
    thread: JoinHandle<()>,
    warnings: VecDeque<String>,
    gap: u64,
    gap_fault: Fault,
    last_frames: Instant,
    /// `None` for a device once its rate has drawn a warning.
    expected_rate: Option<f64>,
    meter: RateMeter,
    judge: RateJudge,
}

struct Shared {
    queue: Queue,
    /// It takes frames ahead of the queue, so it keeps those that a slow reader loses.
    recorder: Mutex<Option<EdfRecorder>>,
}

impl Feed {
    /// Starts reading, for `seconds` of signal at most.
    pub(crate) fn start(
        source: Source,
        seconds: Option<f64>,
        recorder: Option<EdfRecorder>,
    ) -> Self {
        let Source { name, pace, wait, farewell, closing, rate_evidence, opened } = source;
        let signal = opened.signal;
        let limit = seconds.map(|seconds| signal.frames_in(seconds));
        let shared =
            Arc::new(Shared { queue: Queue::new(&signal, pace), recorder: Mutex::new(recorder) });
        let values = limit.unwrap_or(u64::MAX).saturating_mul(signal.electrodes.len() as u64);
        let reading = Arc::clone(&shared);
        let thread = std::thread::spawn(move || {
            // Without an end in the queue, a panic here would leave the other thread waiting.
            let pump = std::panic::AssertUnwindSafe(|| reading.pump(opened.connection, values));
            let crashed =
                |_| Err(crate::error::unusable("limbic", "reading failed; please report this"));
            reading.queue.end(std::panic::catch_unwind(pump).unwrap_or_else(crashed));
        });
        Self {
            expected_rate: (pace == Pace::Device).then_some(signal.rate),
            warnings: opened.warnings.into(),
            last_frames: Instant::now(),
            meter: RateMeter::default(),
            judge: RateJudge::new(signal.rate, rate_evidence),
            name,
            signal,
            pace,
            position: 0,
            lost: 0,
            stalled: false,
            limit,
            wait,
            farewell,
            closing,
            shared,
            thread,
            gap: 0,
            gap_fault: Fault::Gap,
        }
    }

    pub(crate) fn next(&mut self) -> Result<Delivery> {
        if let Some(warning) = self.warnings.pop_front() {
            return Ok(Delivery::Warning(warning));
        }
        if self.gap > 0 {
            let frames = self.signal.take_gap(&mut self.gap, self.gap_fault);
            self.count(&frames);
            return Ok(Delivery::Frames(frames, Instant::now()));
        }
        match self.shared.queue.pop(POLL) {
            Some(Item::Frames(frames, arrived)) => {
                self.count(&frames);
                self.note_arrival(arrived);
                return Ok(Delivery::Frames(frames, arrived));
            }
            Some(Item::Lost(frames, fault)) => (self.gap, self.gap_fault) = (frames, fault),
            Some(Item::Warning(warning)) => return Ok(Delivery::Warning(warning)),
            Some(Item::Overflow) => self.warn(
                "arrives faster than it is used, so some was skipped; \
                 use a smaller model, or read the output sooner",
            ),
            Some(Item::End(outcome)) => return outcome.map(|()| Delivery::End),
            None if self.is_overdue() => return Ok(Delivery::End),
            None => self.note_silence(),
        }
        Ok(Delivery::Nothing)
    }

    pub(crate) fn seconds(&self) -> f64 {
        self.position as f64 / self.signal.rate
    }

    pub(crate) fn measured_rate(&self) -> Option<f64> {
        self.meter.measure()
    }

    /// The device's true rate, while it is too far from the declared one for a window to be trusted.
    pub(crate) fn wrong_rate(&self) -> Option<f64> {
        self.judge.wrong_rate
    }

    /// Whether the last frames delivered are the newest that there are.
    pub(crate) fn is_caught_up(&self) -> bool {
        self.gap == 0 && !self.shared.queue.has_frames()
    }

    /// Stops reading, and completes the raw recording.
    pub(crate) fn finish(&mut self) -> Result<()> {
        self.closing.store(true, Ordering::Relaxed);
        self.shared.queue.close();
        let recorder = self.shared.recorder().take();
        Ok(recorder.map_or(Ok(()), EdfRecorder::finish)?)
    }

    fn warn(&mut self, warning: impl std::fmt::Display) {
        self.warnings.push_back(format!("{}: {warning}", self.name));
    }

    fn count(&mut self, frames: &[f32]) {
        let firsts = frames.iter().step_by(self.signal.electrodes.len());
        self.position += firsts.len() as u64;
        self.lost += firsts.filter(|first| is_gap(first)).count() as u64;
    }

    fn note_arrival(&mut self, arrived: Instant) {
        self.last_frames = arrived;
        if std::mem::take(&mut self.stalled) {
            self.warn("the signal is back");
        }
        if !self.meter.note(arrived, self.position) {
            return;
        }
        self.judge.review(&self.meter);
        if let Some(declared) = self.expected_rate
            && let Some(measured) = self.meter.disagreement(declared)
        {
            self.expected_rate = None;
            self.warn(format_args!(
                "delivers {measured:.0} samples a second but is read at {declared} Hz, so its \
                 rhythms are misread; give its true rate with {INPUT_RATE}"
            ));
        }
    }

    fn note_silence(&mut self) {
        // A run that has all its signal waits only for the device to be released, which takes seconds.
        let is_complete = self.limit.is_some_and(|limit| self.position >= limit);
        let can_stall = matches!(self.pace, Pace::Device | Pace::Pipe) && !is_complete;
        if can_stall && !self.stalled && self.last_frames.elapsed() > STALL {
            (self.stalled, self.meter) = (true, RateMeter::default());
            self.warn(format_args!("no signal since {:.1} s; waiting for it", self.seconds()));
        }
    }

    /// A run of a set length must end even if its device never returns.
    fn is_overdue(&self) -> bool {
        let (Some(limit), Pace::Device, true) = (self.limit, self.pace, self.stalled) else {
            return false;
        };
        let left = limit.saturating_sub(self.position) as f64 / self.signal.rate;
        self.last_frames.elapsed().as_secs_f64() > left + self.wait.as_secs_f64()
    }
}

impl Drop for Feed {
    fn drop(&mut self) {
        self.finish().ok();
        // The thread cannot be joined: it may be waiting on a pipe that never speaks again.
        let began = Instant::now();
        while !self.thread.is_finished() && began.elapsed() < self.farewell {
            std::thread::sleep(Duration::from_millis(2));
        }
    }
}

impl Shared {
    fn recorder(&self) -> MutexGuard<'_, Option<EdfRecorder>> {
        self.recorder.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn pump(&self, mut connection: Box<dyn Connection>, mut values_left: u64) -> Result<()> {
        while values_left > 0 && !self.queue.is_closed() {
            let mut batch = connection.read()?;
            let arrived = Instant::now();
            batch.warnings.into_iter().for_each(|warning| self.queue.warn(warning));
            batch.frames.truncate(values_left.try_into().unwrap_or(usize::MAX));
            values_left -= batch.frames.len() as u64;
            if let Some(recorder) = &mut *self.recorder() {
                recorder.push(&batch.frames)?;
            }
            if !batch.frames.is_empty() {
                self.queue.push_frames(batch.frames, arrived);
            }
            if batch.ended {
                break;
            }
        }
        Ok(())
    }
}
