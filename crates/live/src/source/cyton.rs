//! An OpenBCI Cyton behind its USB dongle.

use std::time::{Duration, Instant};

use limbic_recordings::ReadOptions;

use super::cyton_decoder::{CytonDecoder, PACKETS_A_SECOND};
use super::serial::{Port, READ_TIMEOUT};
use super::wiring::Wiring;
use super::{Batch, Connection, Opened};
use crate::error::{Result, unusable};

const BAUD: u32 = 115_200;
const START: &[u8] = b"b";
const STOP: &[u8] = b"s";
/// It also restores the gain of 24 that the decoder assumes.
const RESET: &[u8] = b"v";
const EIGHT_CHANNELS: &[u8] = b"c";
const SIXTEEN_CHANNELS: &[u8] = b"C";
const END_OF_REPLY: &str = "$$$";
const REPLY_PATIENCE: Duration = Duration::from_secs(4);

pub(super) fn connect(
    name: &str,
    path: &str,
    daisy: bool,
    options: &ReadOptions,
    wait: Duration,
) -> Result<Opened> {
    let mut port = Port::open(name, path, BAUD)?;
    reset(&mut port, wait)?;
    if !daisy {
        // A board without a Daisy may not reply, and the decoder passes over a reply.
        port.send(EIGHT_CHANNELS)?;
        std::thread::sleep(READ_TIMEOUT);
    } else if !ask(&mut port, SIXTEEN_CHANNELS, wait)?.is_some_and(|reply| reply.ends_with("16")) {
        return Err(unusable(name, format!("finds no Daisy; seat it firmly, or use cyton:{path}")));
    }
    let packets = if daisy { 2 } else { 1 };
    // These are the labels of OpenBCI's own recordings, which imply its usual wiring.
    let labels: Vec<String> = (0..8 * packets).map(|at| format!("EXG Channel {at}")).collect();
    Wiring::open(name, &labels, PACKETS_A_SECOND / f64::from(packets), options, |wiring| Cyton {
        port,
        wiring,
        decoder: CytonDecoder::new(daisy),
        started: false,
    })
}

fn reset(port: &mut Port, wait: Duration) -> Result<()> {
    let began = Instant::now();
    loop {
        // Another program may have left it streaming, and samples can look like a reply.
        port.send(STOP)?;
        while !port.receive()?.is_empty() && began.elapsed() < wait {}
        let problem = match ask(port, RESET, REPLY_PATIENCE.min(wait))? {
            Some(reply) if !reply.contains("Failure") => return Ok(()),
            Some(_) => {
                "the dongle cannot reach the board; switch the board to PC, and check its battery"
            }
            None => {
                "no Cyton answers; check the port, and switch the dongle to GPIO 6 and the board to PC"
            }
        };
        if began.elapsed() >= wait {
            return Err(unusable(&port.name, problem));
        }
    }
}

fn ask(port: &mut Port, command: &[u8], patience: Duration) -> Result<Option<String>> {
    const LONGEST_REPLY: usize = 1 << 14;
    port.send(command)?;
    let (began, mut text) = (Instant::now(), String::new());
    while began.elapsed() < patience && text.len() < LONGEST_REPLY {
        text += &String::from_utf8_lossy(port.receive()?);
        if let Some((reply, _)) = text.split_once(END_OF_REPLY) {
            return Ok(Some(reply.trim().to_owned()));
        }
    }
    Ok(None)
}

struct Cyton {
    port: Port,
    wiring: Wiring,
    decoder: CytonDecoder,
    started: bool,
}

impl Connection for Cyton {
    fn read(&mut self) -> Result<Batch> {
        // Started any sooner, it would overflow the port while nobody reads.
        if !std::mem::replace(&mut self.started, true) {
            self.port.send(START)?;
        }
        let bytes = self.port.receive()?;
        if bytes.is_empty() {
            self.decoder.wait(READ_TIMEOUT.as_secs_f64());
        }
        Ok(Batch { frames: self.wiring.select(&self.decoder.push(bytes)), ..Batch::default() })
    }
}

impl Drop for Cyton {
    fn drop(&mut self) {
        self.port.send(STOP).ok();
    }
}
