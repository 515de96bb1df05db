//! A Lab Streaming Layer inlet.
//!
//! A stream is handed to the reader of recordings as the table that a recorder would write. Its
//! electrodes, units, gaps and repeats are therefore judged exactly as a file's are.

use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::time::{Duration, Instant};

use labstream::{Buffer, Channel, Chunk, Format, Inlet, Query, StreamInfo};
use limbic_recordings::{ReadOptions, Reader, Unit};

use super::Opened;
use super::address::Selector;
use crate::error::{Result, printable, unusable};

const SEARCH: Duration = Duration::from_millis(700);
const POLL: Duration = Duration::from_millis(100);
const MAX_CHANNELS: usize = 4000;
/// What the sender and the inlet may each hold for us.
const BUFFERED_VALUES: usize = 1 << 19;
const CHUNK_SAMPLES: usize = 256;

/// The streams that answer one search.
pub(super) fn search(name: &str, time: Duration) -> Result<Vec<StreamInfo>> {
    let mut streams = labstream::resolve_all(&Query::all(), time).map_err(|cause| {
        unusable(name, format!("cannot search the network: {cause}; check the firewall"))
    })?;
    streams.sort_by(|a, b| (a.name(), a.source_id()).cmp(&(b.name(), b.source_id())));
    Ok(streams)
}

/// labstream leaves the XML escapes in a stream's name, type and id.
pub(super) fn unescaped(text: &str) -> String {
    let mut pieces = text.split('&');
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let decoded = piece.split_once(';').and_then(|(entity, rest)| {
            let named = [("amp", '&'), ("lt", '<'), ("gt", '>'), ("quot", '"'), ("apos", '\'')];
            let named = named.into_iter().find(|(name, _)| *name == entity).map(|(_, c)| c);
            let numbered = || char::from_u32(entity.strip_prefix('#')?.parse().ok()?);
            Some((named.or_else(numbered)?, rest))
        });
        let (character, rest) = decoded.unwrap_or(('&', piece));
        plain.push(character);
        plain.push_str(rest);
    }
    plain
}

/// What `--from` takes to pick `stream` from among `streams`.
pub(super) fn address(stream: &StreamInfo, streams: &[StreamInfo]) -> String {
    let namesakes = streams.iter().filter(|other| other.name() == stream.name()).count();
    let address = match stream.source_id() {
        id if namesakes > 1 && !id.is_empty() => format!("lsl:source_id={id}"),
        _ if stream.name().contains('=') => format!("lsl:name={}", stream.name()),
        _ => format!("lsl:{}", stream.name()),
    };
    printable(unescaped(&address))
}

/// Finds a stream, and the same one again after it has gone.
pub(super) struct Finder {
    name: String,
    selector: Selector,
    options: ReadOptions,
    wait: Duration,
    first: Option<StreamInfo>,
}

impl Finder {
    pub(super) fn new(
        name: String,
        selector: Selector,
        options: ReadOptions,
        wait: Duration,
    ) -> Self {
        Self { name, selector, options, wait, first: None }
    }

    pub(super) fn connect(&mut self) -> Result<Opened> {
        let found = self.find()?;
        if found.format() == Format::String || !(1..=MAX_CHANNELS).contains(&found.channel_count())
        {
            let problem = "does not carry EEG; choose another stream from `limbic stream --list`";
            return Err(unusable(&self.name, problem));
        }
        let failed = |cause| {
            unusable(
                &self.name,
                format!("cannot connect: {cause}; check the firewall on both computers"),
            )
        };
        // A search does not bring the channels' labels.
        let stream = found.fetch(self.wait).map_err(failed)?;
        let buffer = Buffer::Samples(BUFFERED_VALUES / found.channel_count());
        let inlet =
            Inlet::builder(&found).buffer(buffer).recover(false).open(self.wait).map_err(failed)?;
        let began = Instant::now();
        while inlet.available() == 0 {
            if inlet.is_finished() || began.elapsed() > self.wait {
                let problem = "is there but sends no samples; connect the headset in its program";
                return Err(unusable(&self.name, problem));
            }
            std::thread::sleep(POLL / 10);
        }
        let table = Table {
            text: header(&stream, self.options.input_rate).into_bytes().into(),
            chunk: Chunk::new(found.channel_count(), CHUNK_SAMPLES),
            inlet,
        };
        let reader = Reader::from_stream(Box::new(table), &self.name, &self.options)?;
        self.first = Some(found);
        Ok(reader.into())
    }

    fn find(&self) -> Result<StreamInfo> {
        let began = Instant::now();
        loop {
            let streams = search(&self.name, SEARCH)?;
            let wanted: Vec<&StreamInfo> =
                streams.iter().filter(|stream| self.wants(stream)).collect();
            let listed = |some: Vec<&StreamInfo>| {
                some.iter().map(|stream| address(stream, &streams)).collect::<Vec<_>>().join(", ")
            };
            let problem = match wanted[..] {
                [stream] => return Ok(stream.clone()),
                [_, _, ..] => format!("matches several streams; choose one of {}", listed(wanted)),
                [] if began.elapsed() < self.wait => continue,
                [] if self.first.is_some() => {
                    "has not returned; start it again with the same name and source_id".to_owned()
                }
                [] if streams.is_empty() => {
                    "no LSL stream was found; start the headset's program on \
                                             this network, or allow more time with --wait"
                        .to_owned()
                }
                [] => format!(
                    "no such stream was found; choose one of {}",
                    listed(streams.iter().collect())
                ),
            };
            return Err(unusable(&self.name, problem));
        }
    }

    fn wants(&self, stream: &StreamInfo) -> bool {
        match (&self.first, &self.selector) {
            // Another headset must not take over unnoticed.
            (Some(first), _) => {
                (first.name(), first.source_id()) == (stream.name(), stream.source_id())
                    && (!first.source_id().is_empty() || first.hostname() == stream.hostname())
            }
            (None, Selector::Name(name)) => unescaped(stream.name()) == *name,
            (None, Selector::Type(kind)) => {
                unescaped(stream.stream_type()).eq_ignore_ascii_case(kind)
            }
            (None, Selector::SourceId(id)) => unescaped(stream.source_id()) == *id,
        }
    }
}

/// The table's first lines. A rate that the user gives takes the place of the declared one.
fn header(stream: &StreamInfo, given_rate: Option<f64>) -> String {
    let column = |channel: &Channel| {
        let label = match channel.label.as_str() {
            // EmotivPRO spells this column differently in its files.
            "Interpolate" => "Interpolated".to_owned(),
            label => printable(label).replace([',', ';', '"'], " "),
        };
        match channel.unit.parse() {
            Ok(Unit::Microvolt) | Err(_) => label,
            Ok(unit) => format!("{label} ({unit})"),
        }
    };
    let columns: Vec<String> = stream.channels().iter().map(column).collect();
    let rate = match given_rate {
        None if stream.is_regular() => format!("# sample rate {}\n", stream.rate()),
        _ => String::new(),
    };
    format!("{rate}timestamps,{}\n", columns.join(","))
}

/// An inlet as lines of text. It ends when the sender does.
struct Table {
    inlet: Inlet,
    chunk: Chunk<f64>,
    text: VecDeque<u8>,
}

impl Read for Table {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while self.text.is_empty() && !self.inlet.is_finished() {
            self.chunk.clear();
            self.inlet.pull_chunk(&mut self.chunk, POLL).map_err(io::Error::other)?;
            for (timestamp, values) in self.chunk.iter() {
                write!(self.text, "{timestamp}")?;
                values.iter().try_for_each(|value| write!(self.text, ",{value:e}"))?;
                writeln!(self.text)?;
            }
        }
        self.text.read(bytes)
    }
}
