//! Packets on a byte stream: `version, kind, sequence, body, CRC-32`, framed as in RFC 1055.

use core::fmt;

use crc::{CRC_32_ISO_HDLC, Crc, NoTable};

use super::{MAX_REPORT_BYTES, VERSION};

const END: u8 = 0xC0;
const ESCAPE: u8 = 0xDB;
const ESCAPED_END: u8 = 0xDC;
const ESCAPED_ESCAPE: u8 = 0xDD;
/// The bytes of a packet that are not its body.
pub(super) const OVERHEAD: usize = 10;

/// A table would take 1 KB of flash, and the UART is far slower than the bits are without it.
static CHECKSUM: Crc<u32, NoTable> = Crc::<u32, NoTable>::new(&CRC_32_ISO_HDLC);

/// Why received bytes were dropped. Decoding goes on with the next packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// Noise, or a packet that lost or gained bytes.
    Damaged,
    /// A sound packet of another protocol version.
    Version(u8),
    /// A sound packet of a kind that this end does not take.
    Kind(u8),
    /// A sound packet whose body does not fit its kind.
    Malformed,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Damaged => f.write_str("a packet was damaged: check the cable and the baud rate"),
            Self::Version(found) => write!(
                f,
                "the other end speaks protocol version {found}, and this one speaks {VERSION}: \
                 build the firmware with the same release of Limbic"
            ),
            Self::Kind(kind) => write!(f, "a packet has the unknown kind {kind:#04x}"),
            Self::Malformed => f.write_str("a packet's body does not fit its kind"),
        }
    }
}

impl core::error::Error for Error {}

/// A packet that passed its checksum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packet<'a> {
    /// Which message the body holds.
    pub kind: u8,
    /// Counts the sender's packets from 0, and wraps.
    pub sequence: u32,
    /// The message's fields.
    pub body: &'a [u8],
}

/// What a packet can carry: a [`Command`](super::Command) or a [`Report`](super::Report).
pub trait Message<'a>: Sized {
    /// The packet's kind.
    fn kind(&self) -> u8;

    /// Hands the packet's body to `put`, piece by piece.
    fn write_body(&self, put: &mut dyn FnMut(&[u8]));

    /// Reads the message in `packet`.
    fn decode(packet: Packet<'a>) -> Result<Self, Error>;
}

/// Numbers and frames the messages of one direction.
#[derive(Debug, Default)]
pub struct Encoder {
    sequence: u32,
}

impl Encoder {
    /// An encoder whose first packet has the number 0.
    pub const fn new() -> Self {
        Self { sequence: 0 }
    }

    /// Hands the bytes of `message` to `send`, and gives its sequence number.
    pub fn encode<'a>(&mut self, message: &impl Message<'a>, mut send: impl FnMut(u8)) -> u32 {
        let sequence = self.sequence;
        self.sequence = sequence.wrapping_add(1);
        // The leading delimiter parts the packet from any noise before it.
        send(END);
        let mut checksum = CHECKSUM.digest();
        let mut put = |bytes: &[u8]| {
            checksum.update(bytes);
            send_escaped(bytes, &mut send);
        };
        put(&[VERSION, message.kind()]);
        put(&sequence.to_le_bytes());
        message.write_body(&mut put);
        send_escaped(&checksum.finalize().to_le_bytes(), &mut send);
        send(END);
        sequence
    }
}

fn send_escaped(bytes: &[u8], send: &mut dyn FnMut(u8)) {
    for &byte in bytes {
        if matches!(byte, END | ESCAPE) {
            send(ESCAPE);
        }
        send(match byte {
            END => ESCAPED_END,
            ESCAPE => ESCAPED_ESCAPE,
            plain => plain,
        });
    }
}

/// Finds packets of up to `CAPACITY` bytes in a stream. The default suits a host.
#[derive(Debug, Default)]
pub struct Decoder<const CAPACITY: usize = MAX_REPORT_BYTES> {
    bytes: heapless::Vec<u8, CAPACITY>,
    escaped: bool,
    damaged: bool,
    /// The bytes belong to a packet that has been handed out.
    ended: bool,
}

impl<const CAPACITY: usize> Decoder<CAPACITY> {
    /// A decoder that may start anywhere in a stream.
    pub const fn new() -> Self {
        Self { bytes: heapless::Vec::new(), escaped: false, damaged: false, ended: false }
    }

    /// Takes one byte, and gives the packet that it ends, if any.
    pub fn push(&mut self, byte: u8) -> Option<Result<Packet<'_>, Error>> {
        if core::mem::take(&mut self.ended) {
            self.bytes.clear();
            self.damaged = false;
        }
        let value = match (core::mem::take(&mut self.escaped), byte) {
            (escaped, END) => {
                self.ended = true;
                self.damaged |= escaped;
                return (self.damaged || !self.bytes.is_empty()).then(|| self.packet());
            }
            (false, ESCAPE) => {
                self.escaped = true;
                return None;
            }
            (true, ESCAPED_END) => END,
            (true, ESCAPED_ESCAPE) => ESCAPE,
            (escaped, plain) => {
                self.damaged |= escaped;
                plain
            }
        };
        self.damaged |= self.bytes.push(value).is_err();
        None
    }

    fn packet(&self) -> Result<Packet<'_>, Error> {
        let (content, checksum) = self.bytes.split_last_chunk().ok_or(Error::Damaged)?;
        if self.damaged || CHECKSUM.checksum(content) != u32::from_le_bytes(*checksum) {
            return Err(Error::Damaged);
        }
        match *content {
            [VERSION, kind, a, b, c, d, ref body @ ..] => {
                Ok(Packet { kind, sequence: u32::from_le_bytes([a, b, c, d]), body })
            }
            [version, ..] if version != VERSION => Err(Error::Version(version)),
            _ => Err(Error::Damaged),
        }
    }
}
