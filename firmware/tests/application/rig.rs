//! A board and a model in software, with a scripted host and amplifier.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ops::ControlFlow;

use limbic_firmware::ads1299::{Config, Error, Input, REGISTERS};
use limbic_firmware::application::{self, Board, Sampler};
use limbic_firmware::pipeline::{Memory, Pipeline};
use limbic_firmware::protocol::{
    Command, Decoder, Encoder, Message, Names, Outcome, Report, Reset, Status,
};
use limbic_firmware::{Card, Model, TestVector};
use limbic_signal::{Quality, Windowing};

pub const WINDOWING: Windowing =
    Windowing { electrodes: 2, input_rate: 250.0, rate: 250.0, samples: 250, hop: 250 };

/// Answers with a constant, which is what its test vector checks, then with the first value of
/// its window and the second of its baseline.
pub struct Probe<const BASELINE: bool>(pub [f32; 3]);

impl<const BASELINE: bool> Model for Probe<BASELINE> {
    const CARD: Card = Card {
        network: "probe",
        electrodes: Names("T7\0T8\0"),
        classes: Names("constant\0window\0baseline\0"),
        windowing: WINDOWING,
        baseline: BASELINE,
        test_vector: TestVector {
            seed: 1,
            microvolts: 1.0,
            probabilities: &[1.0],
            tolerance: 1e-4,
        },
    };

    fn front_end(&mut self, window: &[f32], baseline: &[f32]) {
        self.0 = [self.0[0], window[0], baseline.get(1).copied().unwrap_or(0.0)];
    }

    fn network(&mut self) -> &[f32] {
        &self.0
    }
}

/// What the host and the amplifier do, in sample periods since reset.
pub struct Script {
    pub periods: u64,
    /// The bytes that the host sends, and when.
    pub bytes: Vec<(u64, Vec<u8>)>,
    /// Whether the amplifier has power.
    pub powered: fn(u64) -> bool,
    /// Its reading; `None` is a failure of the bus.
    pub reading: fn(u64) -> Option<[f32; 2]>,
    /// How many periods pass while the main loop is away.
    pub stall: fn(u64) -> u64,
    encoder: Encoder,
}

impl Script {
    /// A ramp on each electrode, which tells the time.
    pub fn new(periods: u64) -> Self {
        let reading = |time| Some([time as f32; 2]);
        Self {
            periods,
            bytes: Vec::new(),
            powered: |_| true,
            reading,
            stall: |_| 1,
            encoder: Encoder::new(),
        }
    }

    pub fn send(&mut self, time: u64, command: Command<'_>) {
        let mut bytes = Vec::new();
        self.encoder.encode(&command, |byte| bytes.push(byte));
        self.bytes.push((time, bytes));
    }

    pub fn restart_host(&mut self) {
        self.encoder = Encoder::new();
    }

    pub fn play<M: Model>(self, model: M) -> Log {
        Log::read(&self.record(model))
    }

    /// The bytes that the board sends.
    pub fn record<M: Model>(self, mut model: M) -> Vec<u8> {
        let (sampler, mut sent) = (&RefCell::new(Sampler::new()), Vec::new());
        let rig = Rig {
            script: self,
            sampler,
            time: 0,
            fed: 0,
            running: false,
            input: Input::Electrodes,
            received: VecDeque::new(),
            sent: &mut sent,
        };
        let baseline = &mut vec![0.0; if M::CARD.baseline { 500 } else { 0 }];
        let scratch = &mut vec![
            0.0;
            Pipeline::<M>::scratch_len(500.0).unwrap()
                + application::gathered_len(2)
        ];
        application::run(
            rig,
            Config::headset(2),
            &mut || sampler.borrow_mut().pop(),
            &mut Decoder::new(),
            Memory { model: &mut model, baseline, wearer: &mut [], scratch },
        );
        sent
    }
}

struct Rig<'a> {
    script: Script,
    sampler: &'a RefCell<Sampler<2, 100>>,
    time: u64,
    fed: u64,
    running: bool,
    input: Input,
    received: VecDeque<u8>,
    sent: &'a mut Vec<u8>,
}

impl Board for Rig<'_> {
    fn nanoseconds(&self) -> u64 {
        self.time * 4_000_000
    }

    fn send(&mut self, byte: u8) {
        self.sent.push(byte);
    }

    fn receive(&mut self) -> Option<u8> {
        self.received.pop_front()
    }

    fn start_amplifier(&mut self, config: Config) -> (Result<(), Error<()>>, [u8; REGISTERS]) {
        (self.running, self.input) = ((self.script.powered)(self.time), config.input);
        (if self.running { Ok(()) } else { Err(Error::Identity(0)) }, [0; REGISTERS])
    }

    fn last_reset(&self) -> Reset {
        Reset::Power
    }

    fn stop_amplifier(&mut self) {
        self.running = false;
        self.sampler.borrow_mut().clear();
    }

    fn feed_watchdog(&mut self) {
        self.fed = self.time;
    }

    fn peak_stack_bytes(&self) -> u32 {
        0
    }

    fn sleep(&mut self) -> ControlFlow<()> {
        assert_eq!(self.fed, self.time, "the watchdog was not fed");
        if self.time >= self.script.periods {
            return ControlFlow::Break(());
        }
        for time in self.time..self.time + (self.script.stall)(self.time) {
            self.running &= (self.script.powered)(time);
            if self.running {
                let is_worn = self.input == Input::Electrodes;
                let reading = if is_worn { (self.script.reading)(time) } else { Some([-1.0; 2]) };
                self.sampler
                    .borrow_mut()
                    .push(reading.map(|[a, b]| [a, b, 0., 0., 0., 0., 0., 0.]));
            }
            let due = self.script.bytes.iter().filter(|(when, _)| *when == time);
            self.received.extend(due.flat_map(|(_, bytes)| bytes));
            self.time = time + 1;
        }
        ControlFlow::Continue(())
    }
}

/// Everything that the board said.
#[derive(Default)]
pub struct Log {
    pub greetings: usize,
    pub statuses: Vec<Status>,
    /// The index of each window, and either the probe's two readings or the window's fault.
    pub windows: Vec<(u64, Result<[f32; 2], Quality>)>,
    /// The index of each raw frame, and its first value.
    pub raw: Vec<(u64, f32)>,
    pub outcomes: Vec<Outcome>,
}

impl Log {
    pub fn read(bytes: &[u8]) -> Self {
        let (mut log, mut decoder): (Self, Decoder) = Default::default();
        for &byte in bytes {
            match decoder.push(byte).map(|packet| Report::decode(packet.unwrap()).unwrap()) {
                Some(Report::Greeting(_)) => log.greetings += 1,
                Some(Report::Status(status)) => log.statuses.push(status),
                Some(Report::Prediction(row)) => {
                    let readings = row.probabilities.iter().skip(1).collect::<Vec<_>>().try_into();
                    log.windows.push((row.index, readings.map_err(|_| row.quality)));
                }
                Some(Report::Samples(samples)) => {
                    log.raw.extend((samples.first..).zip(samples.values.iter().step_by(2)))
                }
                Some(Report::Answer { outcome, .. }) => log.outcomes.push(outcome),
                _ => {}
            }
        }
        log
    }
}
