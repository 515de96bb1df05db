//! The host's end of the serial line, during a bring-up check.

use std::io::{ErrorKind, Read, Write};
use std::time::{Duration, Instant};

use limbic_firmware::protocol::{
    self, Command, Decoder, Diagnosis, Encoder, Message, Outcome, Report, Status,
};

use crate::{Error, Result};

const RESEND: Duration = Duration::from_millis(500);
/// Longer than a watchdog takes to bring a hung board back.
const PATIENCE: Duration = Duration::from_secs(12);
/// The greetings that try the line.
const TRIAL_GREETINGS: usize = 5;

/// What has come over the line.
#[derive(Default)]
pub struct Line {
    pub bytes: u64,
    pub sound_packets: u64,
    /// Those after the first sound one: a host may join in the middle of a packet.
    pub damaged_packets: u64,
    pub other_version: Option<u8>,
}

/// What a board says of itself.
pub struct Greeted {
    pub network: String,
    pub electrodes: Vec<String>,
    pub rate: f64,
    pub status: Status,
}

/// Samples of each channel, and the statuses that came with them.
#[derive(Default)]
pub struct Capture {
    pub channels: Vec<Vec<f32>>,
    pub statuses: Vec<Status>,
    pub is_complete: bool,
}

pub struct Host<P> {
    port: P,
    encoder: Encoder,
    decoder: Box<Decoder>,
    unread: std::vec::IntoIter<u8>,
    pub line: Line,
}

impl<P: Read + Write> Host<P> {
    pub fn new(port: P) -> Self {
        let (encoder, decoder, unread, line) = Default::default();
        Self { port, encoder, decoder, unread, line }
    }

    pub fn greet(&mut self) -> Result<Option<Greeted>> {
        let (mut greeted, mut last_status) = (None, None);
        let outcome = self.ask(Command::Greet, |report| match report {
            Report::Greeting(greeting) => {
                let electrodes: Vec<_> = greeting.electrodes.iter().map(String::from).collect();
                greeted = Some((greeting.network.to_owned(), electrodes, greeting.sample_rate));
            }
            Report::Status(status) => last_status = Some(status),
            _ => {}
        })?;
        let greeted =
            greeted.filter(|(_, electrodes, rate)| !electrodes.is_empty() && *rate >= 1.0);
        let answered = outcome.and(greeted.zip(last_status));
        Ok(answered.map(|((network, electrodes, rate), status)| Greeted {
            network,
            electrodes,
            rate,
            status,
        }))
    }

    /// The packets that were damaged, either way, after this greeting. The board's earlier ones tell
    /// nothing of the line: a reset cuts a packet short, and a system may probe a new port.
    pub fn damaged_since(&mut self, first: &Greeted) -> Result<u64> {
        let mut on_board = 0;
        for _ in 0..TRIAL_GREETINGS {
            let Some(later) = self.greet()? else { return Ok(self.line.damaged_packets + 1) };
            on_board = later.status.bad_packets.saturating_sub(first.status.bad_packets);
        }
        Ok(self.line.damaged_packets + u64::from(on_board))
    }

    /// Gives `None` for firmware of the first release, which does not know the command.
    pub fn diagnose(&mut self) -> Result<Option<Diagnosis>> {
        let mut diagnosed = None;
        self.ask(Command::Diagnose, |report| {
            if let Report::Diagnosis(diagnosis) = report {
                diagnosed = Some(diagnosis);
            }
        })?;
        Ok(diagnosed)
    }

    /// Gathers at least `seconds` of the samples that `command` brings.
    pub fn capture(
        &mut self,
        command: Command<'_>,
        board: &Greeted,
        seconds: f64,
    ) -> Result<Capture> {
        let width = board.electrodes.len();
        let mut capture = Capture { channels: vec![Vec::new(); width], ..Capture::default() };
        if self.ask(command, |_| {})? != Some(Outcome::Done) {
            return Ok(capture);
        }
        let mut restarts = 0;
        let outcome = self.receive(PATIENCE, |report| {
            match report {
                // What came before the amplifier started again is of another input.
                Report::Greeting(_) => {
                    restarts += 1;
                    capture.channels.iter_mut().for_each(Vec::clear);
                    capture.statuses.clear();
                }
                Report::Samples(samples) => {
                    for (at, value) in samples.values.iter().enumerate() {
                        capture.channels[at % width].push(value);
                    }
                }
                Report::Status(status) => capture.statuses.push(status),
                _ => {}
            }
            // A second start is the board's own, on the electrodes.
            let is_complete = capture.channels[0].len() as f64 >= (seconds + 0.1) * board.rate;
            (is_complete || restarts > 1).then_some(is_complete)
        })?;
        capture.is_complete = outcome == Some(true);
        Ok(capture)
    }

    /// Repeats a command until it is answered, and shows `watch` the reports before the answer.
    pub fn ask(
        &mut self,
        command: Command<'_>,
        mut watch: impl FnMut(Report<'_>),
    ) -> Result<Option<Outcome>> {
        let (began, mut packet) = (Instant::now(), Vec::new());
        let sent = self.encoder.encode(&command, |byte| packet.push(byte));
        while began.elapsed() < PATIENCE {
            self.port.write_all(&packet).map_err(|cause| Error::Port { cause })?;
            let outcome = self.receive(RESEND, |report| match report {
                Report::Answer { sequence, outcome } if sequence == sent => Some(outcome),
                other => {
                    watch(other);
                    None
                }
            })?;
            if outcome.is_some() {
                return Ok(outcome);
            }
        }
        Ok(None)
    }

    /// Shows each report to `take`, until that gives something or the time is up.
    fn receive<T>(
        &mut self,
        wait: Duration,
        mut take: impl FnMut(Report<'_>) -> Option<T>,
    ) -> Result<Option<T>> {
        let began = Instant::now();
        while began.elapsed() < wait {
            for byte in &mut self.unread {
                match self.decoder.push(byte).map(|packet| packet.and_then(Report::decode)) {
                    Some(Ok(report)) => {
                        self.line.sound_packets += 1;
                        if let Some(taken) = take(report) {
                            return Ok(Some(taken));
                        }
                    }
                    Some(Err(protocol::Error::Version(version))) => {
                        self.line.other_version = Some(version)
                    }
                    Some(Err(protocol::Error::Damaged)) if self.line.sound_packets > 0 => {
                        self.line.damaged_packets += 1;
                    }
                    _ => {}
                }
            }
            let mut bytes = vec![0; 1024];
            let count = match self.port.read(&mut bytes) {
                Ok(0) => Err(ErrorKind::UnexpectedEof.into()),
                Err(cause) if is_quiet(cause.kind()) => Ok(0),
                other => other,
            };
            bytes.truncate(count.map_err(|cause| Error::Port { cause })?);
            self.line.bytes += bytes.len() as u64;
            self.unread = bytes.into_iter();
        }
        Ok(None)
    }
}

fn is_quiet(kind: ErrorKind) -> bool {
    matches!(kind, ErrorKind::TimedOut | ErrorKind::WouldBlock | ErrorKind::Interrupted)
}
