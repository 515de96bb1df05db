//! A serial port whose errors say what to do.

use std::io::{self, ErrorKind, Read, Write};
use std::time::Duration;

use serialport::SerialPort;

use crate::error::{Error, Result, unusable};

/// How long a read waits for the first byte.
pub(super) const READ_TIMEOUT: Duration = Duration::from_millis(100);

pub(super) struct Port {
    /// The source's name, for messages.
    pub name: String,
    port: Box<dyn SerialPort>,
    buffer: Vec<u8>,
}

impl Port {
    pub(super) fn open(name: &str, path: &str, baud: u32) -> Result<Self> {
        let port = serialport::new(path, baud).timeout(READ_TIMEOUT).open().map_err(|cause| {
            let fix = match cause.kind() {
                serialport::ErrorKind::Io(ErrorKind::PermissionDenied) => {
                    "on Linux, join the group that owns it (usually dialout) and log in again"
                }
                _ => {
                    "plug the device in and close other programs that use it; \
                     `limbic stream --list` shows the ports"
                }
            };
            unusable(name, format!("cannot open the port: {cause}; {fix}"))
        })?;
        Ok(Self { name: name.to_owned(), port, buffer: vec![0; 4096] })
    }

    /// The bytes that have arrived: none after [`READ_TIMEOUT`].
    pub(super) fn receive(&mut self) -> Result<&[u8]> {
        match self.port.read(&mut self.buffer) {
            Ok(0) => Err(self.unplugged(ErrorKind::UnexpectedEof.into())),
            Ok(count) => Ok(&self.buffer[..count]),
            Err(cause) if matches!(cause.kind(), ErrorKind::TimedOut | ErrorKind::Interrupted) => {
                Ok(&[])
            }
            Err(cause) => Err(self.unplugged(cause)),
        }
    }

    pub(super) fn send(&mut self, bytes: &[u8]) -> Result<()> {
        self.port.write_all(bytes).map_err(|cause| self.unplugged(cause))
    }

    fn unplugged(&self, cause: io::Error) -> Error {
        unusable(&self.name, format!("the port has gone: {cause}; plug the device in again"))
    }
}
