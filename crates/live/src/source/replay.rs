//! Hands a recording over at the pace at which it was recorded.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::{Batch, Connection, Opened};
use crate::Result;

const TICK: Duration = Duration::from_millis(4);

pub(super) struct Replay {
    recording: Box<dyn Connection>,
    width: usize,
    frames_a_second: f64,
    began: Option<Instant>,
    sent: u64,
    waiting: VecDeque<f32>,
}

impl Replay {
    pub(super) fn pace(opened: Opened, speed: f64) -> Opened {
        let replay = Self {
            recording: opened.connection,
            width: opened.signal.electrodes.len(),
            frames_a_second: opened.signal.rate * speed,
            began: None,
            sent: 0,
            waiting: VecDeque::new(),
        };
        Opened { connection: Box::new(replay), ..opened }
    }
}

impl Connection for Replay {
    fn read(&mut self) -> Result<Batch> {
        if self.waiting.is_empty() {
            let mut batch = self.recording.read()?;
            self.waiting = std::mem::take(&mut batch.frames).into();
            return Ok(batch);
        }
        let began = *self.began.get_or_insert_with(Instant::now);
        std::thread::sleep(TICK);
        let due = (began.elapsed().as_secs_f64() * self.frames_a_second) as u64 - self.sent;
        let count = due.min((self.waiting.len() / self.width) as u64);
        self.sent += count;
        let frames = self.waiting.drain(..count as usize * self.width).collect();
        Ok(Batch { frames, ..Batch::default() })
    }
}
