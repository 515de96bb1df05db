//! The serial protocol between a headset and a host. Both ends use this code.
//!
//! The host sends [`Command`]s and the board sends [`Report`]s. Each travels as one packet with a
//! version, a sequence number and a CRC-32, between SLIP delimiters, so that noise costs only the
//! packets that it touches.
//!
//! ```
//! use limbic_firmware::protocol::{Command, Decoder, Encoder, Message};
//!
//! let mut wire = Vec::new();
//! Encoder::new().encode(&Command::Live { raw: true }, |byte| wire.push(byte));
//!
//! let mut decoder: Decoder = Decoder::new();
//! for byte in wire {
//!     if let Some(packet) = decoder.push(byte) {
//!         assert_eq!(Command::decode(packet?)?, Command::Live { raw: true });
//!     }
//! }
//! # Ok::<(), limbic_firmware::protocol::Error>(())
//! ```

mod command;
mod diagnosis;
mod fields;
mod framing;
mod report;

pub use command::Command;
pub use diagnosis::{CALLERS, Diagnosis, Reset, Start};
pub use fields::{Floats, Names, Samples};
pub use framing::{Decoder, Encoder, Error, Message, Packet};
pub use report::{Greeting, Outcome, Prediction, Report, State, Status};

/// The version in every packet.
pub const VERSION: u8 = 1;
/// The UART's speed, with eight data bits, no parity and one stop bit.
pub const BAUD: u32 = 460_800;
/// The most values in one [`Samples`].
pub const MAX_VALUES: usize = 128;
/// The longest packet that a board accepts, before escaping.
pub const MAX_COMMAND_BYTES: usize = framing::OVERHEAD + 8 + 4 * MAX_VALUES;
/// The longest packet that a board sends, before escaping.
pub const MAX_REPORT_BYTES: usize = 4096;
