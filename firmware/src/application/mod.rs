//! The headset's main loop: acquire, resample, window, check, infer, report.
//!
//! A board implements [`Board`], feeds a [`Sampler`] from the amplifier's interrupt, and calls
//! [`run`]. Sampling therefore goes on while the model runs.

mod commands;
mod link;
mod sampler;
mod stream;

use core::marker::PhantomData;
use core::ops::ControlFlow;

use heapless::spsc::Consumer;

use crate::Model;
use crate::ads1299::Config;
use crate::pipeline::{Memory, Pipeline, Purpose};
use crate::protocol::{Decoder, MAX_COMMAND_BYTES, Outcome, State};
use link::Link;
pub use sampler::{Frame, Sampler};
use stream::Stream;

/// The amplifier's rate, in hertz.
pub const SAMPLE_RATE: u32 = Config::headset(1).rate.hertz();
/// How long the baseline is that a model records at start-up.
pub const BASELINE_SECONDS: u16 = 10;
/// How long a board's watchdog waits. No window may take longer.
pub const WATCHDOG_SECONDS: u32 = 4;

const SECOND: u64 = 1_000_000_000;
/// How long the amplifier may give nothing sound before it is started again.
const AMPLIFIER_PATIENCE: u64 = SECOND;

/// What the application needs of a board.
pub trait Board {
    /// The time since reset.
    fn nanoseconds(&self) -> u64;

    /// Writes a byte to the UART.
    fn send(&mut self, byte: u8);

    /// The next byte from the UART, if one is waiting.
    fn receive(&mut self) -> Option<u8>;

    /// Starts the amplifier with [`Config::headset`], and says whether that worked.
    fn start_amplifier(&mut self) -> bool;

    /// Stops the amplifier. No frame is queued after this returns.
    fn stop_amplifier(&mut self);

    /// Puts off the watchdog's reset by [`WATCHDOG_SECONDS`].
    fn feed_watchdog(&mut self);

    /// The deepest that the stack has been.
    fn peak_stack_bytes(&self) -> u32;

    /// Waits for a byte, a frame or a few milliseconds. Breaking ends [`run`].
    fn sleep(&mut self) -> ControlFlow<()>;
}

/// Checks the model's test vector, then serves the amplifier and the host until the board's
/// [`sleep`](Board::sleep) breaks. `frames` has one channel for each of the model's electrodes.
/// More scratch memory than the amplifier's rate needs allows faster replays.
pub fn run<B: Board, M: Model, const N: usize>(
    board: B,
    frames: Consumer<'_, Frame<N>>,
    decoder: &mut Decoder<MAX_COMMAND_BYTES>,
    mut memory: Memory<'_, M>,
) {
    let mut application = Application {
        link: Link::new(board),
        model: PhantomData,
        frames,
        scratch_len: memory.scratch.len(),
        position: None,
        baseline: None,
        baseline_seconds: BASELINE_SECONDS,
        raw: false,
        last_answer: None,
    };
    let mut task = application.boot(&mut memory);
    while let Some(next) = application.perform(task, &mut memory, decoder) {
        task = next;
    }
}

#[derive(Clone, Copy)]
enum Task {
    /// Take the amplifier's signal: a baseline first, if one is needed.
    Listen,
    Replay {
        rate: f64,
        baseline: bool,
    },
    Wait(State),
}

/// Where a baseline came from. A replayed one says nothing about the wearer.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    Amplifier,
    Host,
}

struct Application<'a, B, M, const N: usize> {
    link: Link<B>,
    model: PhantomData<M>,
    frames: Consumer<'a, Frame<N>>,
    scratch_len: usize,
    /// The index of the amplifier's next frame, while it runs.
    position: Option<u64>,
    baseline: Option<Source>,
    baseline_seconds: u16,
    raw: bool,
    last_answer: Option<(u32, Outcome)>,
}

impl<B: Board, M: Model, const N: usize> Application<'_, B, M, N> {
    fn boot(&mut self, memory: &mut Memory<'_, M>) -> Task {
        self.link.greet(&M::CARD);
        let window =
            &mut memory.scratch[..M::CARD.windowing.electrodes * M::CARD.windowing.samples];
        let difference = memory.model.self_test(window, memory.baseline);
        self.link.status.self_test_difference = difference;
        match difference <= M::CARD.test_vector.tolerance {
            true => Task::Listen,
            false => Task::Wait(State::SelfTestFailed),
        }
    }

    /// Works on `task`, and gives the one that follows it.
    fn perform(
        &mut self,
        task: Task,
        memory: &mut Memory<'_, M>,
        decoder: &mut Decoder<MAX_COMMAND_BYTES>,
    ) -> Option<Task> {
        let mut stream = self.begin(task, memory.lend());
        let mut restart_at = self.link.board.nanoseconds() + AMPLIFIER_PATIENCE;
        loop {
            self.link.board.feed_watchdog();
            self.link.send_status_if_due();
            for _ in 0..MAX_COMMAND_BYTES {
                let Some(byte) = self.link.board.receive() else { break };
                let next =
                    decoder.push(byte).and_then(|packet| self.serve(packet, stream.as_mut()));
                if next.is_some() {
                    return next;
                }
            }
            if let (Some(stream), Some(frame)) = (&mut stream, self.frames.dequeue()) {
                self.acquire(&frame, stream);
                let wanted = u64::from(self.baseline_seconds) * u64::from(SAMPLE_RATE);
                if self.link.status.state == State::Baseline && stream.frames >= wanted {
                    self.finish(stream, Source::Amplifier);
                    return Some(Task::Listen);
                }
                if !frame.is_bad() {
                    restart_at = self.link.board.nanoseconds() + AMPLIFIER_PATIENCE;
                }
            } else if matches!(task, Task::Listen) && self.link.board.nanoseconds() >= restart_at {
                self.stop_amplifier();
                return Some(Task::Listen);
            } else {
                self.link.board.sleep().continue_value()?;
            }
        }
    }

    // Inlined, its temporaries would stay on the stack under the model.
    #[inline(never)]
    fn begin<'b>(&mut self, task: Task, memory: Memory<'b, M>) -> Option<Stream<'b, M>> {
        self.link.board.feed_watchdog();
        if !matches!(task, Task::Listen) {
            self.stop_amplifier();
        }
        let (state, input) = match task {
            Task::Wait(state) => (state, None),
            Task::Replay { rate, baseline } => (State::Replay, Some((rate, baseline))),
            Task::Listen if !self.start_amplifier() => (State::NoAmplifier, None),
            Task::Listen if M::CARD.baseline && self.baseline != Some(Source::Amplifier) => {
                (State::Baseline, Some((SAMPLE_RATE.into(), true)))
            }
            Task::Listen => (State::Live, Some((SAMPLE_RATE.into(), false))),
        };
        let stream = input.and_then(|(input_rate, baseline)| {
            self.baseline = self.baseline.filter(|_| !baseline);
            self.link.status.origin = self.position.unwrap_or(0);
            self.link.status.signal_nanoseconds = 0;
            let purpose = if baseline { Purpose::Baseline } else { Purpose::Rows };
            Pipeline::new(input_rate, purpose, memory).map(Stream::new)
        });
        self.link.enter(state);
        stream
    }

    /// Says whether the amplifier now runs.
    fn start_amplifier(&mut self) -> bool {
        let fits = N == M::CARD.windowing.electrodes;
        if self.position.is_none() && fits && self.link.board.start_amplifier() {
            self.position = Some(0);
            self.link.greet(&M::CARD);
        }
        self.position.is_some()
    }

    fn stop_amplifier(&mut self) {
        if self.position.take().is_some() {
            self.link.board.stop_amplifier();
            self.link.flush_raw();
            while self.frames.dequeue().is_some() {}
        }
    }

    fn acquire(&mut self, frame: &Frame<N>, stream: &mut Stream<'_, M>) {
        let status = &mut self.link.status;
        status.overruns = status.overruns.wrapping_add(frame.overruns);
        status.bad_frames = status.bad_frames.wrapping_add(frame.is_bad().into());
        for _ in 0..frame.overruns {
            stream.gather(&Frame::<N>::GAP, &mut self.link);
        }
        let index = self.position.unwrap_or(0) + u64::from(frame.overruns);
        self.position = Some(index + 1);
        if self.raw {
            self.link.send_raw(index, &frame.microvolts);
        }
        stream.gather(&frame.microvolts, &mut self.link);
    }

    /// Ends a stream. Gives `false` if it was a baseline with nothing sound in it.
    fn finish(&mut self, stream: &mut Stream<'_, M>, source: Source) -> bool {
        let sound = stream.finish(&mut self.link);
        // Only a run that records the baseline starts without one.
        if sound && M::CARD.baseline {
            self.baseline.get_or_insert(source);
        }
        sound
    }
}
