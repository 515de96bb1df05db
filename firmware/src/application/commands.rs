//! Carrying out the host's commands.

use super::stream::Stream;
use super::{Application, Board, Source, Task};
use crate::Model;
use crate::pipeline::Pipeline;
use crate::protocol::{
    Command, Diagnosis, Error, Message, Outcome, Packet, Report, Samples, State,
};

impl<B: Board, M: Model, const N: usize> Application<'_, B, M, N> {
    /// Answers one packet, and gives the task that it starts, if any.
    pub(super) fn serve(
        &mut self,
        packet: Result<Packet<'_>, Error>,
        current: Task,
        stream: Option<&mut Stream<'_, M>>,
    ) -> Option<Task> {
        let Ok(packet) = packet else {
            self.link.status.bad_packets = self.link.status.bad_packets.wrapping_add(1);
            return None;
        };
        let sequence = packet.sequence;
        let (outcome, task) = match (Command::decode(packet), self.last_answer) {
            // A new host counts from 0 again, so a greeting is never taken for a repeat.
            (Ok(command @ Command::Greet), _) => self.obey(command, current, stream),
            (_, Some((last, outcome))) if last == sequence => (outcome, None),
            (Ok(command), _) => self.obey(command, current, stream),
            (Err(_), _) => (Outcome::Invalid, None),
        };
        self.last_answer = Some((sequence, outcome));
        self.link.send(&Report::Answer { sequence, outcome });
        task
    }

    fn obey(
        &mut self,
        command: Command<'_>,
        current: Task,
        stream: Option<&mut Stream<'_, M>>,
    ) -> (Outcome, Option<Task>) {
        let state = self.link.status.state;
        match (command, stream.filter(|_| state == State::Replay)) {
            (Command::Greet, _) => {
                self.greet();
                self.link.send_status();
                (Outcome::Done, None)
            }
            (Command::Diagnose, _) => {
                let (gain, lead_off) = (self.amplifier.gain, self.amplifier.lead_off);
                let diagnosis = Diagnosis { gain, lead_off, start: self.start, reset: self.reset };
                self.link.send(&Report::Diagnosis(diagnosis));
                (Outcome::Done, None)
            }
            _ if state == State::SelfTestFailed => (Outcome::SelfTestFailed, None),
            (Command::Live { raw }, _) => {
                self.raw = raw;
                self.link.flush_raw();
                (Outcome::Done, (self.running != Some(Task::Listen)).then_some(Task::Listen))
            }
            (Command::Calibrate { seconds }, _) => self.calibrate(seconds, current),
            (Command::Standby, _) => (Outcome::Done, Some(Task::Wait(State::Idle))),
            (Command::Probe(input), _) => (Outcome::Done, Some(Task::Probe(input))),
            (Command::RecordBaseline { seconds: seconds @ 1.. }, _) if M::CARD.baseline => {
                (self.baseline, self.baseline_seconds) = (None, seconds);
                (Outcome::Done, Some(Task::Listen))
            }
            (Command::Replay { rate, baseline }, _) => match self.can_replay(rate, baseline) {
                Outcome::Done => (Outcome::Done, Some(Task::Replay { rate, baseline })),
                refusal => (refusal, None),
            },
            (Command::Samples(samples), Some(stream)) => (self.replay(samples, stream), None),
            (Command::End, Some(stream)) => {
                let sound = self.finish(stream, Source::Host);
                self.link.enter(State::Idle);
                let outcome = if sound { Outcome::Done } else { Outcome::NoBaseline };
                (outcome, Some(Task::Wait(State::Idle)))
            }
            _ => (Outcome::Invalid, None),
        }
    }

    fn calibrate(&mut self, seconds: f64, current: Task) -> (Outcome, Option<Task>) {
        let task = match current {
            Task::Replay { baseline: true, .. } => return (Outcome::Invalid, None),
            Task::Replay { .. } => current,
            _ => Task::Listen,
        };
        if seconds == 0.0 {
            (self.calibration, self.wearer) = (None, None);
        } else if Pipeline::<M>::can_calibrate(seconds) {
            self.calibration = Some(seconds);
        } else {
            return (Outcome::Invalid, None);
        }
        (Outcome::Done, Some(task))
    }

    fn can_replay(&self, rate: f64, baseline: bool) -> Outcome {
        if !Stream::<M>::fits(rate, self.scratch_len) {
            return Outcome::BadRate;
        }
        match (baseline, M::CARD.baseline) {
            (true, false) => Outcome::Invalid,
            (false, true) if self.baseline.is_none() => Outcome::NoBaseline,
            _ => Outcome::Done,
        }
    }

    fn replay(&mut self, samples: Samples<'_>, stream: &mut Stream<'_, M>) -> Outcome {
        if !samples.values.len().is_multiple_of(M::CARD.windowing.electrodes) {
            return Outcome::Invalid;
        }
        if samples.first != stream.frames {
            return Outcome::OutOfOrder;
        }
        stream.take(samples.values, &mut self.link);
        Outcome::Done
    }
}
