//! Keeps a device's signal going when the device vanishes and returns.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use limbic_signal::Fault;

use super::{Batch, Connection, Opened, Signal};
use crate::error::{Error, Result, unusable};

/// A device that is silent for this long may have been switched off, and is started again.
const SILENCE: Duration = Duration::from_secs(3);
const RETRY_PAUSE: Duration = Duration::from_millis(250);

/// Only the first failure to connect is an error. Later ones are warnings, and it keeps trying.
///
/// `connect` gives up once its flag is set: `stop` the first time, and `closing` after that.
pub(super) fn open(
    name: &str,
    mut connect: impl FnMut(&AtomicBool) -> Result<Opened> + Send + 'static,
    stop: &AtomicBool,
    closing: &Arc<AtomicBool>,
) -> Result<Opened> {
    let first = connect(stop)?;
    let connection = Box::new(Reconnecting {
        name: name.to_owned(),
        signal: first.signal.clone(),
        connect,
        closing: Arc::clone(closing),
        current: Some(first.connection),
        last_frames: None,
        silent_since: None,
        interrupted: false,
        lost: 0,
        after_gap: Vec::new(),
        last_complaint: String::new(),
    });
    Ok(Opened { connection, ..first })
}

struct Reconnecting<C> {
    name: String,
    signal: Signal,
    connect: C,
    closing: Arc<AtomicBool>,
    current: Option<Box<dyn Connection>>,
    last_frames: Option<Instant>,
    silent_since: Option<Instant>,
    /// Whether the next frames come from a new connection.
    interrupted: bool,
    lost: u64,
    after_gap: Vec<f32>,
    last_complaint: String,
}

impl<C: FnMut(&AtomicBool) -> Result<Opened> + Send> Connection for Reconnecting<C> {
    fn read(&mut self) -> Result<Batch> {
        let frames = match self.lost {
            0 => std::mem::take(&mut self.after_gap),
            // Its length is only a guess, so however short it is, it must not be bridged.
            _ => self.signal.take_gap(&mut self.lost, Fault::Break),
        };
        if !frames.is_empty() {
            return Ok(Batch { frames, ..Batch::default() });
        }
        Ok(self.attempt().unwrap_or_else(|error| self.hang_up(error)))
    }
}

impl<C: FnMut(&AtomicBool) -> Result<Opened>> Reconnecting<C> {
    fn attempt(&mut self) -> Result<Batch> {
        let Some(connection) = &mut self.current else {
            std::thread::sleep(RETRY_PAUSE);
            let opened = (self.connect)(&self.closing)?;
            if opened.signal != self.signal {
                let problem = "is back with other electrodes or another rate; \
                               set it as it was, or start again";
                return Err(unusable(&self.name, problem));
            }
            self.current = Some(opened.connection);
            return Ok(Batch::default());
        };
        let mut batch = connection.read()?;
        if batch.ended {
            return Err(unusable(&self.name, "has gone; start it again"));
        }
        if batch.is_alive {
            self.silent_since = None;
        }
        if batch.frames.is_empty() {
            return match self.silent_since.get_or_insert_with(Instant::now).elapsed() < SILENCE {
                true => Ok(batch),
                false => Err(unusable(&self.name, "sends nothing; check its power and its range")),
            };
        }
        if let (true, Some(last)) = (self.interrupted, self.last_frames) {
            // No counter or timestamp spans two connections, so our own clock measures the gap.
            let passed = self.signal.frames_in(last.elapsed().as_secs_f64());
            let arrived = (batch.frames.len() / self.signal.electrodes.len()) as u64;
            self.lost = passed.saturating_sub(arrived).max(1);
            self.after_gap = std::mem::take(&mut batch.frames);
        }
        (self.last_frames, self.silent_since, self.interrupted) =
            (Some(Instant::now()), None, false);
        self.last_complaint.clear();
        Ok(batch)
    }

    fn hang_up(&mut self, error: Error) -> Batch {
        (self.current, self.silent_since, self.interrupted) = (None, None, true);
        let complaint = format!("{error} (still trying)");
        let warnings =
            Vec::from_iter((complaint != self.last_complaint).then(|| complaint.clone()));
        self.last_complaint = complaint;
        Batch { warnings, ..Batch::default() }
    }
}
