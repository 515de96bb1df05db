//! Predictions as Open Sound Control messages over UDP.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};

use limbic_modelfile::setting::OSC;
use limbic_runtime::{Card, Prediction};
use rosc::{OscMessage, OscPacket, OscType};

use crate::error::{Result, printable, unusable};

const QUALITY: &str = "/limbic/quality";

pub(super) struct Sender {
    socket: UdpSocket,
    target: SocketAddr,
    card: Card,
    warned: bool,
}

impl Sender {
    pub(super) fn open(target: &str, card: &Card) -> Result<Self> {
        let failed = |cause: io::Error| {
            unusable(
                format!("{OSC} {target}"),
                format!("{cause}; give HOST:PORT, such as 127.0.0.1:9000"),
            )
        };
        // Most OSC programs listen on IPv4 only, and `localhost` names both kinds.
        let found = target.to_socket_addrs().map_err(failed)?.min_by_key(SocketAddr::is_ipv6);
        let target = found.filter(|target| target.port() != 0);
        let target = target.ok_or_else(|| failed(io::ErrorKind::AddrNotAvailable.into()))?;
        let own = match target.ip() {
            ip if ip.is_loopback() => ip,
            IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        let socket = UdpSocket::bind((own, 0)).map_err(failed)?;
        socket.set_nonblocking(true).map_err(failed)?;
        Ok(Self { socket, target, card: card.clone(), warned: false })
    }

    pub(super) fn send(&mut self, prediction: &Prediction) -> Option<String> {
        let quality = prediction.describe(&self.card).to_string();
        let mut messages = vec![message(QUALITY, [quality])];
        if let Some(class) = prediction.class() {
            let probabilities = prediction.probabilities.iter().copied();
            messages.push(message("/limbic/label", [printable(&self.card.classes[class])]));
            messages.push(message("/limbic/probabilities", probabilities.clone()));
            let own = |(class, probability): (&String, f32)| {
                message(&class_address(class), [probability])
            };
            messages.extend(self.card.classes.iter().zip(probabilities).map(own));
        }
        self.deliver(&messages)
    }

    pub(super) fn send_stall(&mut self) -> Option<String> {
        self.deliver(&[message(QUALITY, ["stalled"])])
    }

    /// Each message goes alone, since not every receiver opens bundles. Only the first failure
    /// gives a warning, and none stops the stream.
    fn deliver(&mut self, messages: &[OscPacket]) -> Option<String> {
        let send = |message| {
            let bytes = rosc::encoder::encode(message).map_err(io::Error::other)?;
            self.socket.send_to(&bytes, self.target).map(drop)
        };
        let cause = messages.iter().try_for_each(send).err().filter(|_| !self.warned)?;
        self.warned = true;
        Some(format!("{OSC} {}: cannot send: {cause}; check the network", self.target))
    }
}

fn message(address: &str, arguments: impl IntoIterator<Item: Into<OscType>>) -> OscPacket {
    let args = arguments.into_iter().map(Into::into).collect();
    OscPacket::Message(OscMessage { addr: address.to_owned(), args })
}

/// Percent-encoding keeps a class from reading as a pattern or a path, and keeps classes apart.
fn class_address(class: &str) -> String {
    let encoded =
        class.bytes().map(|byte| match byte.is_ascii_alphanumeric() || b"-_.".contains(&byte) {
            true => char::from(byte).to_string(),
            false => format!("%{byte:02X}"),
        });
    format!("/limbic/class/{}", encoded.collect::<String>())
}
