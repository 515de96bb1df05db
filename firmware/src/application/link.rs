//! The board's end of the serial line: everything that it sends.

use super::{Board, SECOND};
use crate::Card;
use crate::ads1299::CHANNELS;
use crate::protocol::{Encoder, Greeting, Report, Samples, State, Status};

/// Raw frames in a packet: 40 ms of signal.
const RAW_FRAMES: usize = 10;

pub(super) struct Link<B> {
    pub board: B,
    pub status: Status,
    encoder: Encoder,
    status_due: u64,
    raw: heapless::Vec<f32, { RAW_FRAMES * CHANNELS }>,
    raw_first: u64,
}

impl<B: Board> Link<B> {
    pub fn new(board: B) -> Self {
        let (status, encoder) = (Status::default(), Encoder::new());
        Self { board, status, encoder, status_due: 0, raw: heapless::Vec::new(), raw_first: 0 }
    }

    pub fn send(&mut self, report: &Report<'_>) {
        self.encoder.encode(report, |byte| self.board.send(byte));
    }

    pub fn greet(&mut self, card: &Card, sample_rate: u32) {
        self.send(&Report::Greeting(Greeting {
            sample_rate: sample_rate.into(),
            window: card.windowing.samples as f64 / card.windowing.rate,
            hop: card.windowing.hop as f64 / card.windowing.rate,
            baseline: card.baseline,
            network: card.network,
            electrodes: card.electrodes,
            classes: card.classes,
        }));
    }

    pub fn enter(&mut self, state: State) {
        self.status.state = state;
        self.send_status();
    }

    pub fn send_status(&mut self) {
        self.status.peak_stack_bytes = self.board.peak_stack_bytes();
        self.status.nanoseconds = self.board.nanoseconds();
        self.status_due = self.status.nanoseconds + SECOND;
        self.send(&Report::Status(self.status));
    }

    pub fn send_status_if_due(&mut self) {
        if self.board.nanoseconds() >= self.status_due {
            self.send_status();
        }
    }

    /// Adds the frame numbered `index` to the next packet of raw samples.
    pub fn send_raw(&mut self, index: u64, frame: &[f32]) {
        if index != self.raw_first + (self.raw.len() / frame.len()) as u64 {
            self.flush_raw();
            self.raw_first = index;
        }
        // It fits: a full packet is sent at once.
        self.raw.extend_from_slice(frame).ok();
        if self.raw.len() == RAW_FRAMES * frame.len() {
            self.flush_raw();
            self.raw_first = index + 1;
        }
    }

    pub fn flush_raw(&mut self) {
        if !self.raw.is_empty() {
            let samples = Samples { first: self.raw_first, values: self.raw.as_slice().into() };
            self.encoder.encode(&Report::Samples(samples), |byte| self.board.send(byte));
            self.raw.clear();
        }
    }
}
