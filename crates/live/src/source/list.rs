//! The boards, streams and ports that can be reached.

use std::path::Path;
use std::time::Duration;

use labstream::StreamInfo;
use serialport::{SerialPortInfo, SerialPortType};

use super::{brainflow, lsl};
use crate::error::{Result, printable};

const SEARCH: Duration = Duration::from_secs(2);

/// A board, a stream or a port.
#[derive(Clone, Debug, serde::Serialize)]
pub struct Found {
    /// `brainflow`, `lsl` or `serial`.
    pub kind: &'static str,
    /// What `--from` takes for a board or a stream, or a port's name.
    pub address: String,
    /// What it says about itself.
    pub description: String,
}

/// What there is to connect to.
pub struct Listing {
    /// The boards that BrainFlow can drive, whether or not they are near, or why it cannot be used.
    pub boards: std::result::Result<Vec<Found>, String>,
    /// The LSL streams and serial ports that are there now.
    pub present: Vec<Found>,
}

/// Searches the network for LSL streams, and lists the boards and serial ports without opening them.
pub fn list() -> Result<Listing> {
    let board = |(address, description)| Found { kind: "brainflow", address, description };
    let boards = brainflow::list().map(|boards| boards.into_iter().map(board).collect());
    let streams = lsl::search("lsl", SEARCH)?;
    let found = streams.iter().map(|stream| Found {
        kind: "lsl",
        address: lsl::address(stream, &streams),
        description: describe(stream),
    });
    Ok(Listing { boards, present: found.chain(ports().into_iter().map(port)).collect() })
}

fn describe(stream: &StreamInfo) -> String {
    let rate = match stream.is_regular() {
        true => format!("{} Hz", stream.rate()),
        false => "no fixed rate".to_owned(),
    };
    let (kind, count, host) = (stream.stream_type(), stream.channel_count(), stream.hostname());
    let plural = if count == 1 { "" } else { "s" };
    printable(lsl::unescaped(&format!("{kind}, {count} channel{plural}, {rate}, on {host}")))
}

fn ports() -> Vec<SerialPortInfo> {
    // The serialport crate panics in a container that lacks this folder.
    if cfg!(target_os = "linux") && Path::new("/sys/class/tty").read_dir().is_err() {
        return Vec::new();
    }
    serialport::available_ports().unwrap_or_default()
}

fn port(port: SerialPortInfo) -> Found {
    let device = match port.port_type {
        SerialPortType::UsbPort(usb) => usb.product.map(|product| format!(" ({product})")),
        _ => None,
    };
    let use_it = "put cyton:, cyton-daisy: or limbic: before it";
    let description = printable(format!("serial port{}; {use_it}", device.unwrap_or_default()));
    Found { kind: "serial", address: printable(port.port_name), description }
}
