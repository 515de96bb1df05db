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

use crate::Model;
use crate::ads1299::{self, Config, Input, REGISTERS};
use crate::pipeline::{Memory, Purpose};
use crate::protocol::{Decoder, MAX_COMMAND_BYTES, Outcome, Reset, Start, State};
use link::Link;
pub use sampler::{Frame, Sampler};
use stream::Stream;
pub use stream::gathered_len;

/// How long the baseline is that a model records at start-up.
pub const BASELINE_SECONDS: u16 = 10;
/// The least that a board's watchdog waits. No window may take longer.
pub const WATCHDOG_SECONDS: u32 = 4;

const SECOND: u64 = 1_000_000_000;
/// How long the amplifier may give nothing sound before it is started again.
const AMPLIFIER_PATIENCE: u64 = SECOND;
/// A probe ends by itself, in case its host has gone.
const LONGEST_PROBE: u64 = 10 * SECOND;

/// What the application needs of a board.
pub trait Board {
    /// The time since reset.
    fn nanoseconds(&self) -> u64;

    /// Writes a byte to the UART.
    fn send(&mut self, byte: u8);

    /// The next byte from the UART, if one is waiting.
    fn receive(&mut self) -> Option<u8>;

    /// Starts the amplifier. Gives the driver's verdict, and the registers that it read.
    fn start_amplifier(
        &mut self,
        config: Config,
    ) -> (Result<(), ads1299::Error<()>>, [u8; REGISTERS]);

    /// Puts the amplifier in standby, and clears the [`Sampler`].
    fn stop_amplifier(&mut self);

    /// Puts off the watchdog's reset by [`WATCHDOG_SECONDS`].
    fn feed_watchdog(&mut self);

    /// The deepest that the stack has been.
    fn peak_stack_bytes(&self) -> u32;

    /// Why the board last reset.
    fn last_reset(&self) -> Reset;

    /// Waits for a byte, a frame or a few milliseconds. Breaking ends [`run`].
    fn sleep(&mut self) -> ControlFlow<()>;
}

/// Checks the model's test vector, then serves the amplifier and the host until the board's
/// [`sleep`](Board::sleep) breaks. `frames` pops from the [`Sampler`], which has one channel
/// for each of the model's electrodes.
/// The scratch memory is a pipeline's and [`gathered_len`] more; still more allows faster replays.
pub fn run<B: Board, M: Model, const N: usize>(
    board: B,
    amplifier: Config,
    frames: &mut dyn FnMut() -> Option<Frame<N>>,
    decoder: &mut Decoder<MAX_COMMAND_BYTES>,
    mut memory: Memory<'_, M>,
) {
    let mut application = Application {
        reset: board.last_reset(),
        link: Link::new(board),
        model: PhantomData,
        frames,
        scratch_len: memory.scratch.len(),
        amplifier,
        start: Start::NONE,
        running: None,
        baseline: None,
        baseline_seconds: BASELINE_SECONDS,
        calibration: None,
        wearer: None,
        raw: false,
        last_answer: None,
    };
    let mut task = application.boot(&mut memory);
    while let Some(next) = application.perform(task, &mut memory, decoder) {
        task = next;
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Task {
    /// Take the amplifier's signal: a baseline first, if one is needed.
    Listen,
    Replay {
        rate: f64,
        baseline: bool,
    },
    /// Send what the amplifier measures on this input.
    Probe(Input),
    Wait(State),
}

/// Where a baseline or a calibration came from. A replayed one says nothing about the wearer.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    Amplifier,
    Host,
}

struct Application<'a, B, M, const N: usize> {
    link: Link<B>,
    reset: Reset,
    model: PhantomData<M>,
    frames: &'a mut dyn FnMut() -> Option<Frame<N>>,
    scratch_len: usize,
    amplifier: Config,
    /// The latest attempt to start the amplifier.
    start: Start,
    /// The task that the amplifier runs for, if it does.
    running: Option<Task>,
    baseline: Option<Source>,
    baseline_seconds: u16,
    /// The seconds that the next run re-centres on.
    calibration: Option<f64>,
    /// Whose signal any calibration is of.
    wearer: Option<Source>,
    raw: bool,
    last_answer: Option<(u32, Outcome)>,
}

impl<B: Board, M: Model, const N: usize> Application<'_, B, M, N> {
    fn boot(&mut self, memory: &mut Memory<'_, M>) -> Task {
        self.greet();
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
        let patience =
            if matches!(task, Task::Probe(_)) { LONGEST_PROBE } else { AMPLIFIER_PATIENCE };
        let mut restart_at = self.link.board.nanoseconds() + patience;
        loop {
            self.link.board.feed_watchdog();
            self.link.send_status_if_due();
            for _ in 0..MAX_COMMAND_BYTES {
                let Some(byte) = self.link.board.receive() else { break };
                let next =
                    decoder.push(byte).and_then(|packet| self.serve(packet, task, stream.as_mut()));
                if next.is_some() {
                    return next;
                }
            }
            let frame = (self.frames)();
            if let Some(frame) = &frame {
                self.acquire(frame, stream.as_mut());
            }
            let wanted = u64::from(self.baseline_seconds) * u64::from(self.amplifier.rate.hertz());
            if let Some(stream) = &mut stream
                && self.link.status.state == State::Baseline
                && stream.frames >= wanted
            {
                self.finish(stream, Source::Amplifier);
                return Some(Task::Listen);
            }
            let now = self.link.board.nanoseconds();
            match (task, frame) {
                (Task::Listen, Some(frame)) if !frame.is_bad() => restart_at = now + patience,
                (Task::Listen | Task::Probe(_), None) if now >= restart_at => {
                    self.stop_amplifier();
                    return Some(Task::Listen);
                }
                (_, None) => self.link.board.sleep().continue_value()?,
                _ => {}
            }
        }
    }

    fn greet(&mut self) {
        self.link.greet(&M::CARD, self.amplifier.rate.hertz());
    }

    // Inlined, its temporaries would stay on the stack under the model.
    #[inline(never)]
    fn begin<'b>(&mut self, task: Task, memory: Memory<'b, M>) -> Option<Stream<'b, M>> {
        self.link.board.feed_watchdog();
        if task != Task::Listen || self.running != Some(task) {
            self.stop_amplifier();
        }
        let rate = self.amplifier.rate.hertz().into();
        let (state, input) = match task {
            Task::Wait(state) => (state, None),
            Task::Replay { rate, baseline } => (State::Replay, Some((rate, baseline))),
            _ if !self.start_amplifier(task) => (State::NoAmplifier, None),
            Task::Probe(_) => (State::Idle, None),
            Task::Listen if M::CARD.baseline && self.baseline != Some(Source::Amplifier) => {
                (State::Baseline, Some((rate, true)))
            }
            Task::Listen => (State::Live, Some((rate, false))),
        };
        let stream = input.and_then(|(input_rate, baseline)| {
            self.baseline = self.baseline.filter(|_| !baseline);
            self.link.status.origin = self.link.status.frames;
            self.link.status.signal_nanoseconds = 0;
            let source = if task == Task::Listen { Source::Amplifier } else { Source::Host };
            let purpose =
                if baseline { Purpose::Baseline } else { self.purpose(source, memory.wearer) };
            Stream::new(input_rate, purpose, memory)
        });
        self.link.status.calibration = [0, 0];
        self.link.enter(state);
        stream
    }

    /// What a run that classifies does first. It forgets another source's calibration.
    fn purpose(&mut self, source: Source, wearer: &mut [f32]) -> Purpose {
        if self.wearer != Some(source) {
            wearer.fill(0.0);
        }
        self.wearer = Some(source);
        self.calibration.take().map_or(Purpose::Rows, Purpose::Calibration)
    }

    /// Says whether the amplifier now runs.
    fn start_amplifier(&mut self, task: Task) -> bool {
        if self.running.is_some() {
            return true;
        }
        let wanted = M::CARD.windowing.electrodes;
        if wanted != N {
            self.start.outcome =
                Err(ads1299::Error::Channels { wanted, present: ads1299::CHANNELS });
            return false;
        }
        let input = if let Task::Probe(input) = task { input } else { Input::Electrodes };
        let began = self.link.board.nanoseconds();
        let (outcome, registers) =
            self.link.board.start_amplifier(Config { input, ..self.amplifier });
        let microseconds = (self.link.board.nanoseconds() - began) as u32 / 1000;
        self.start = Start { outcome, microseconds, registers };
        if outcome.is_ok() {
            self.running = Some(task);
            self.greet();
        }
        outcome.is_ok()
    }

    fn stop_amplifier(&mut self) {
        if self.running.take().is_some() {
            self.link.board.stop_amplifier();
            self.link.flush_raw();
            self.link.status.frames = 0;
        }
    }

    /// Without a stream, the frame is a probe's.
    fn acquire(&mut self, frame: &Frame<N>, stream: Option<&mut Stream<'_, M>>) {
        let status = &mut self.link.status;
        status.overruns = status.overruns.wrapping_add(frame.overruns);
        status.bad_frames = status.bad_frames.wrapping_add(frame.is_bad().into());
        let index = status.frames + u64::from(frame.overruns);
        status.frames = index + 1;
        if self.raw || stream.is_none() {
            self.link.send_raw(index, &frame.microvolts);
        }
        let Some(stream) = stream else { return };
        for _ in 0..frame.overruns {
            stream.take(Frame::<N>::GAP[..].into(), &mut self.link);
        }
        stream.take(frame.microvolts[..].into(), &mut self.link);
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
