//! A board in QEMU, with its UART on pipes or on a pseudo-terminal.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use limbic_firmware::ads1299::Defect;
use limbic_firmware::application::WATCHDOG_SECONDS;
use limbic_firmware::protocol::{self, Decoder, Encoder, Message, Report};

use crate::project::STACK_BYTES;
use crate::{Error, Firmware, Result, tools};

/// Each instruction moves the board's clock on by `1 << SHIFT` nanoseconds. That makes 62.5
/// million a second, close to an nRF52840, and turns the board's timings into instruction counts.
pub(crate) const SHIFT: u32 = 4;
/// A working board sends its status every second of its own time.
const PATIENCE: Duration = Duration::from_secs(120);

/// How an emulated board can be made to fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Crash {
    /// It panics.
    Panic = 1,
    /// Its main loop stays away.
    Hang = 2,
}

/// A running board. Dropping it stops QEMU.
pub struct Emulator {
    qemu: Child,
    output: Receiver<Vec<u8>>,
    unread: std::vec::IntoIter<u8>,
    encoder: Encoder,
    decoder: Box<Decoder>,
}

impl Firmware {
    /// Starts the board, to be talked to through the [`Emulator`]. A reset ends it.
    #[doc(hidden)]
    pub fn emulate(&self) -> Result<Emulator> {
        self.emulate_slowed(0)
    }

    /// Like [`emulate`](Self::emulate), on a processor `1 << halvings` times slower, up to 6.
    #[doc(hidden)]
    pub fn emulate_slowed(&self, halvings: u32) -> Result<Emulator> {
        self.start_qemu(SHIFT + halvings, &["-serial", "stdio", "-no-reboot"]).map(Emulator::new)
    }

    /// Like [`emulate`](Self::emulate), with defects in the simulated amplifier and perhaps a
    /// crash at the first start. A reset does not end it.
    #[doc(hidden)]
    pub fn emulate_planted(&self, defects: &[Defect], crash: Option<Crash>) -> Result<Emulator> {
        let bits = defects.iter().fold(0, |bits, &defect| bits | 1 << defect as u32);
        let planted: u32 = bits | crash.map_or(0, |crash| crash as u32) << 8;
        let address = u64::from(self.board.facts().ram_start) + STACK_BYTES;
        let loader = format!("loader,addr={address:#x},data={planted},data-len=2");
        self.start_qemu(SHIFT, &["-serial", "stdio", "-device", &loader]).map(Emulator::new)
    }

    /// Starts the board with its UART on a pseudo-terminal, whose path serves as a serial port.
    /// What the board sends before that is opened is lost.
    #[doc(hidden)]
    pub fn emulate_on_terminal(&self) -> Result<(Emulator, PathBuf)> {
        let mut qemu = self.start_qemu(SHIFT, &["-serial", "pty"])?;
        let first_line =
            qemu.stdout.as_mut().and_then(|output| BufReader::new(output).lines().next());
        let mut emulator = Emulator::new(qemu);
        let line = first_line.and_then(|line| line.ok()).unwrap_or_default();
        let path = line.split(' ').find(|word| word.starts_with("/dev/"));
        let path = path.ok_or_else(|| emulator.stopped())?.into();
        Ok((emulator, path))
    }

    fn start_qemu(&self, shift: u32, options: &[&str]) -> Result<Child> {
        let machine =
            self.board.facts().qemu_machine.ok_or(Error::NotEmulated { board: self.board })?;
        let mut qemu = Command::new(tools::qemu(self.board.facts().target)?);
        qemu.args(machine.split(' '))
            .args(["-display", "none", "-monitor", "none", "-nic", "none"])
            .args(options);
        qemu.arg("-icount").arg(format!("shift={shift}")).arg("-kernel").arg(&self.elf);
        let started =
            qemu.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        started.map_err(|cause| Error::Emulator { cause: format!("QEMU did not start: {cause}") })
    }
}

impl Emulator {
    fn new(mut qemu: Child) -> Self {
        // A thread drains the pipe, so that the board never waits for a slow reader.
        let (sender, output) = mpsc::channel();
        if let Some(mut pipe) = qemu.stdout.take() {
            std::thread::spawn(move || {
                let mut bytes = [0; 4096];
                while let Ok(count @ 1..) = pipe.read(&mut bytes)
                    && sender.send(bytes[..count].to_vec()).is_ok()
                {}
            });
        }
        Self {
            qemu,
            output,
            unread: Default::default(),
            encoder: Encoder::new(),
            decoder: Box::default(),
        }
    }

    /// Sends a command, and gives its sequence number.
    pub fn send(&mut self, command: &protocol::Command<'_>) -> Result<u32> {
        let mut bytes = Vec::new();
        let sequence = self.encoder.encode(command, |byte| bytes.push(byte));
        self.write_all(&bytes).map(|()| sequence).map_err(|_| self.stopped())
    }

    /// Shows each report to `take`, until that gives something.
    pub fn receive<T>(&mut self, mut take: impl FnMut(Report<'_>) -> Option<T>) -> Result<T> {
        loop {
            for byte in &mut self.unread {
                let Some(packet) = self.decoder.push(byte) else { continue };
                let report = packet.and_then(Report::decode);
                if let Some(taken) =
                    take(report.map_err(|cause| Error::Emulator { cause: cause.to_string() })?)
                {
                    return Ok(taken);
                }
            }
            self.unread = match self.output.recv_timeout(PATIENCE) {
                Ok(bytes) => bytes.into_iter(),
                Err(RecvTimeoutError::Disconnected) => return Err(self.stopped()),
                Err(RecvTimeoutError::Timeout) => {
                    let cause =
                        format!("it sent nothing for {PATIENCE:?}. Build the firmware again");
                    return Err(Error::Emulator { cause });
                }
            };
        }
    }

    /// Why QEMU, which has closed its pipes, ended.
    fn stopped(&mut self) -> Error {
        let mut log = String::new();
        if let Some(mut pipe) = self.qemu.stderr.take() {
            pipe.read_to_string(&mut log).ok();
        }
        let cause = match self.qemu.wait() {
            Ok(status) if status.success() && !log.contains("terminating") => format!(
                "it reset itself, as its watchdog makes it do when a window takes more than \
                 {WATCHDOG_SECONDS} s ({} million instructions). Use a smaller model",
                (1000 * WATCHDOG_SECONDS) >> SHIFT
            ),
            _ => format!("QEMU stopped: {}", log.trim()),
        };
        Error::Emulator { cause }
    }
}

/// The UART as a serial port, whose reads time out.
impl Read for Emulator {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.unread.len() == 0 {
            self.unread = match self.output.recv_timeout(Duration::from_millis(100)) {
                Ok(bytes) => bytes.into_iter(),
                Err(RecvTimeoutError::Timeout) => return Err(io::ErrorKind::TimedOut.into()),
                Err(RecvTimeoutError::Disconnected) => return Ok(0),
            };
        }
        Ok(buffer.iter_mut().zip(&mut self.unread).map(|(slot, byte)| *slot = byte).count())
    }
}

impl Write for Emulator {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.qemu.stdin.as_mut().ok_or(io::ErrorKind::BrokenPipe)?.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Emulator {
    fn drop(&mut self) {
        self.qemu.kill().ok();
        self.qemu.wait().ok();
    }
}
