//! A board in QEMU, with its UART on pipes or on a pseudo-terminal.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::PathBuf;
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use limbic_compiler::{CLOCK_SHIFT, Firmware};
use limbic_firmware::ads1299::Defect;
use limbic_firmware::application::WATCHDOG_SECONDS;
use limbic_firmware::protocol::{self, Decoder, Encoder, Message, Report};

use crate::{Error, Result};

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

fn start_qemu(firmware: &Firmware, clock_shift: u32, options: &[&str]) -> Result<Child> {
    let Some(mut qemu) = firmware.qemu().map_err(Error::NoQemu)? else {
        return Err(Error::NotEmulated { board: firmware.board });
    };
    qemu.args(["-display", "none", "-monitor", "none", "-nic", "none"]).args(options);
    qemu.arg("-icount").arg(format!("shift={clock_shift}"));
    qemu.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    qemu.spawn().map_err(|cause| Error::Emulator { cause: format!("QEMU did not start: {cause}") })
}

impl Emulator {
    /// Starts the board. A reset ends it.
    pub fn start(firmware: &Firmware) -> Result<Self> {
        Self::slowed(firmware, 0)
    }

    /// Like [`start`](Self::start), on a processor `1 << halvings` times slower, up to 6.
    pub fn slowed(firmware: &Firmware, halvings: u32) -> Result<Self> {
        let options = ["-serial", "stdio", "-no-reboot"];
        start_qemu(firmware, CLOCK_SHIFT + halvings, &options).map(Self::new)
    }

    /// Like [`start`](Self::start), with defects in the simulated amplifier and perhaps a crash at
    /// the first start. A reset does not end it.
    pub fn planted(firmware: &Firmware, defects: &[Defect], crash: Option<Crash>) -> Result<Self> {
        let bits = defects.iter().fold(0, |bits, &defect| bits | 1 << defect as u32);
        let planted: u32 = bits | crash.map_or(0, |crash| crash as u32) << 8;
        let address = firmware.notes_address();
        let loader = format!("loader,addr={address:#x},data={planted},data-len=2");
        start_qemu(firmware, CLOCK_SHIFT, &["-serial", "stdio", "-device", &loader]).map(Self::new)
    }

    /// Starts the board with its UART on a pseudo-terminal, whose path serves as a serial port.
    /// What the board sends before that is opened is lost.
    pub fn on_terminal(firmware: &Firmware) -> Result<(Self, PathBuf)> {
        let mut qemu = start_qemu(firmware, CLOCK_SHIFT, &["-serial", "pty"])?;
        let first_line =
            qemu.stdout.as_mut().and_then(|output| BufReader::new(output).lines().next());
        let mut emulator = Self::new(qemu);
        let line = first_line.and_then(|line| line.ok()).unwrap_or_default();
        let path = line.split(' ').find(|word| word.starts_with("/dev/"));
        let path = path.ok_or_else(|| emulator.stopped())?.into();
        Ok((emulator, path))
    }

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
                (1000 * WATCHDOG_SECONDS) >> CLOCK_SHIFT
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
