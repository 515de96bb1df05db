//! A board that runs Limbic's own firmware. The host takes its raw samples.

use std::time::{Duration, Instant};

use limbic_firmware::protocol::{
    self, BAUD, Command, Decoder, Encoder, Message, Outcome, Report, Samples, State,
};
use limbic_recordings::ReadOptions;
use limbic_signal::Fault;

use super::serial::Port;
use super::wiring::Wiring;
use super::{Batch, Connection, Opened};
use crate::error::{Result, printable, unusable};

const RESEND: Duration = Duration::from_millis(500);
/// No loss on a live line is this long: the silence would have ended the connection first.
const MOST_LOST_FRAMES: u64 = 1 << 16;

pub(super) fn connect(
    name: &str,
    path: &str,
    options: &ReadOptions,
    wait: Duration,
) -> Result<Opened> {
    let port = Port::open(name, path, BAUD)?;
    let mut link = Link { port, encoder: Encoder::new(), decoder: Box::default() };
    let (labels, rate) = link.ask(Command::Greet, wait, |report| match report {
        Report::Greeting(greeting) => Some((
            greeting.electrodes.iter().map(printable).collect::<Vec<_>>(),
            greeting.sample_rate,
        )),
        _ => None,
    })?;
    let fault = link.ask(Command::Live { raw: true }, wait, |report| match report {
        Report::Samples(_) => Some(None),
        Report::Answer { outcome: Outcome::SelfTestFailed, .. } => {
            Some(Some("its model fails the self-test; build and flash the firmware again"))
        }
        Report::Status(status) if status.state == State::NoAmplifier => {
            Some(Some("its amplifier does not answer; check the ADS1299's power and wiring"))
        }
        _ => None,
    })?;
    if let Some(problem) = fault {
        return Err(unusable(name, problem));
    }
    Wiring::open(name, &labels, rate, options, |wiring| Board { link, wiring, next_frame: None })
}

struct Link {
    port: Port,
    encoder: Encoder,
    decoder: Box<Decoder>,
}

impl Link {
    fn send(&mut self, command: Command<'_>) -> Result<()> {
        let mut bytes = Vec::new();
        self.encoder.encode(&command, |byte| bytes.push(byte));
        self.port.send(&bytes)
    }

    /// Shows `visit` each report that has arrived. A damaged packet shows later, as a gap.
    fn receive(&mut self, mut visit: impl FnMut(Report<'_>)) -> Result<()> {
        let mut mismatch = None;
        for &byte in self.port.receive()? {
            match self.decoder.push(byte).map(|packet| packet.and_then(Report::decode)) {
                Some(Ok(report)) => visit(report),
                Some(Err(cause @ protocol::Error::Version(_))) => mismatch = Some(cause),
                _ => {}
            }
        }
        mismatch.map_or(Ok(()), |cause| Err(unusable(&self.port.name, cause)))
    }

    /// Repeats a command until `take` finds its effect in a report.
    fn ask<T>(
        &mut self,
        command: Command<'_>,
        wait: Duration,
        take: impl Fn(Report<'_>) -> Option<T>,
    ) -> Result<T> {
        let (began, mut due, mut taken) = (Instant::now(), Duration::ZERO, None);
        while taken.is_none() && began.elapsed() < wait {
            if began.elapsed() >= due {
                self.send(command)?;
                due = began.elapsed() + RESEND;
            }
            self.receive(|report| taken = taken.take().or_else(|| take(report)))?;
        }
        let problem =
            "no Limbic firmware answers; check the port, the board's power and its TX and RX wires";
        taken.ok_or_else(|| unusable(&self.port.name, problem))
    }
}

struct Board {
    link: Link,
    wiring: Wiring,
    next_frame: Option<u64>,
}

impl Connection for Board {
    fn read(&mut self) -> Result<Batch> {
        let (mut frames, mut restarted) = (Vec::new(), false);
        let (width, next_frame) = (self.wiring.channels(), &mut self.next_frame);
        self.link.receive(|report| match report {
            Report::Samples(samples) => {
                restarted |= !append(samples, width, next_frame, &mut frames)
            }
            // The board greets whenever its amplifier starts, and then counts from 0.
            Report::Greeting(_) => restarted |= next_frame.is_some(),
            _ => {}
        })?;
        if restarted {
            return Err(unusable(&self.link.port.name, "has restarted; check its power"));
        }
        Ok(Batch { frames: self.wiring.select(&frames), ..Batch::default() })
    }
}

/// Adds a packet's frames after those that were lost, and passes over a repeated packet. Gives
/// `false` if the packet cannot belong to the same run.
fn append(
    samples: Samples<'_>,
    width: usize,
    next_frame: &mut Option<u64>,
    frames: &mut Vec<f32>,
) -> bool {
    let Some(lost) = samples.first.checked_sub(next_frame.unwrap_or(samples.first)) else {
        return true;
    };
    if lost > MOST_LOST_FRAMES || !samples.values.len().is_multiple_of(width) {
        return false;
    }
    frames.resize(frames.len() + lost as usize * width, Fault::Gap.mark());
    frames.extend(samples.values.iter());
    *next_frame = Some(samples.first.saturating_add((samples.values.len() / width) as u64));
    true
}

impl Drop for Board {
    fn drop(&mut self) {
        self.link.send(Command::Live { raw: false }).ok();
    }
}
