//! The runtime's stream, with a queue of rows in C's layout.

use std::collections::VecDeque;
use std::ffi::{CStr, CString, c_char};
use std::ptr;

use limbic_runtime::{BASELINE_SECONDS, Fault, Model, Prediction, Stream, Unfamiliar};

use crate::error::{Error, Result, c_text};

/// Lost frames are pushed in pieces of this many, so that a long loss takes little memory.
const LOST_FRAMES_A_PUSH: usize = 4096;

/// `limbic_rt_row`.
#[repr(C)]
pub struct Row {
    start: f64,
    end: f64,
    quality: *const c_char,
    label: *const c_char,
    probabilities: *const f32,
    classes: usize,
}

/// The row that the caller is reading, and what that points to.
struct LentRow {
    row: Row,
    _quality: CString,
    _label: Option<CString>,
    _probabilities: Vec<f32>,
}

#[derive(PartialEq)]
enum Phase {
    New,
    Running,
    Finished,
}

pub struct StreamHandle {
    pub stream: Stream,
    channels: usize,
    rate: f64,
    phase: Phase,
    waiting: VecDeque<Prediction>,
    lent: Option<LentRow>,
    lent_advice: Option<CString>,
}

impl StreamHandle {
    pub fn new(model: &Model, channels: &[String], rate: f64) -> Result<Self> {
        let mut stream = model.clone().stream(channels, rate)?;
        if model.card().baseline {
            stream.await_baseline(0.0..BASELINE_SECONDS)?;
        }
        Ok(Self {
            stream,
            channels: channels.len(),
            rate,
            phase: Phase::New,
            waiting: VecDeque::new(),
            lent: None,
            lent_advice: None,
        })
    }

    /// The stream, unless it has finished.
    pub fn unfinished(&mut self) -> Result<&mut Stream> {
        if self.phase == Phase::Finished { Err(Error::Finished) } else { Ok(&mut self.stream) }
    }

    pub fn set_baseline(&mut self, frames: &[f32]) -> Result<()> {
        // Frames that wait for a baseline would be dropped, and later times would be wrong.
        if self.phase != Phase::New {
            return Err(Error::LateBaseline);
        }
        Ok(self.stream.set_baseline(frames)?)
    }

    pub fn set_unfamiliar(&mut self, choice: i32) -> Result<()> {
        let unfamiliar = match choice {
            0 => Unfamiliar::Withhold,
            1 => Unfamiliar::Answer,
            _ => return Err(Error::Unfamiliar(choice)),
        };
        self.unfinished()?.set_unfamiliar(unfamiliar);
        Ok(())
    }

    pub fn unfamiliar_advice(&mut self) -> Option<&CStr> {
        self.lent_advice = self.stream.unfamiliar_advice().map(|advice| c_text(&advice));
        self.lent_advice.as_deref()
    }

    pub fn push(&mut self, frames: &[f32]) -> Result<()> {
        let predictions = self.unfinished()?.push(frames)?;
        self.waiting.extend(predictions);
        if !frames.is_empty() {
            self.phase = Phase::Running;
        }
        Ok(())
    }

    pub fn lose(&mut self, frames: usize) -> Result<()> {
        self.unfinished()?;
        if frames as f64 > limbic_muse::MAX_LOST_SECONDS * self.rate {
            return Err(Error::LongLoss(frames));
        }
        let marks = vec![Fault::Gap.mark(); frames.min(LOST_FRAMES_A_PUSH) * self.channels];
        for done in (0..frames).step_by(LOST_FRAMES_A_PUSH) {
            self.push(&marks[..(frames - done).min(LOST_FRAMES_A_PUSH) * self.channels])?;
        }
        Ok(())
    }

    pub fn finish(&mut self) -> Result<()> {
        let predictions = self.unfinished()?.drain()?;
        self.waiting.extend(predictions);
        self.phase = Phase::Finished;
        Ok(())
    }

    pub fn next_row(&mut self) -> Option<&Row> {
        let prediction = self.waiting.pop_front()?;
        let card = self.stream.card();
        let quality = c_text(&prediction.describe(card).to_string());
        let label = prediction.class().map(|class| c_text(&card.classes[class]));
        let Prediction { start, end, probabilities, .. } = prediction;
        let row = Row {
            start,
            end,
            quality: quality.as_ptr(),
            label: label.as_ref().map_or(ptr::null(), |label| label.as_ptr()),
            probabilities: if label.is_some() { probabilities.as_ptr() } else { ptr::null() },
            classes: probabilities.len(),
        };
        let lent = LentRow { row, _quality: quality, _label: label, _probabilities: probabilities };
        Some(&self.lent.insert(lent).row)
    }
}
