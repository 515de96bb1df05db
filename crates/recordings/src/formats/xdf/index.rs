//! The streams of an XDF file, and where their samples lie.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::ops::Range;

use super::clock::Offset;
use crate::arrays::Scalar;
use crate::channel::{Channel, Kind};
use crate::context::Context;
use crate::error::{Attempt, Problem, damaged};
use crate::limits::{MAX_DEPTH, MAX_RECORD_BYTES};
use crate::text::{decode, finite, key};

const STREAM_HEADER: u16 = 2;
const SAMPLES: u16 = 3;
const CLOCK_OFFSET: u16 = 4;

pub(super) struct Stream {
    /// Its number in the file.
    pub id: u32,
    pub name: String,
    pub source_id: String,
    pub kind: String,
    pub rate: f64,
    pub width: usize,
    /// `None` for strings.
    pub scalar: Option<Scalar>,
    /// As many as the header describes, which may be none.
    pub channels: Vec<Channel>,
    pub chunks: Vec<Range<u64>>,
    pub offsets: Vec<Offset>,
}

impl Stream {
    /// A channel as the header describes it, or else by its number.
    pub(super) fn channel(&self, at: usize) -> Channel {
        match self.channels.get(at).filter(|channel| !channel.label.is_empty()) {
            Some(channel) => channel.clone(),
            None => Channel::new(format!("channel {}", at + 1), ""),
        }
    }
}

/// A count, stored as its own width in bytes and then its value.
pub(super) fn count(input: &mut impl Read) -> Attempt<u64> {
    let mut bytes = [0; 8];
    input.read_exact(&mut bytes[..1])?;
    let width = usize::from(std::mem::take(&mut bytes[0]));
    if ![1, 4, 8].contains(&width) {
        damaged!("a length claims to be {width} bytes wide");
    }
    input.read_exact(&mut bytes[..width])?;
    Ok(u64::from_le_bytes(bytes))
}

pub(super) fn take<const N: usize>(input: &mut impl Read) -> Attempt<[u8; N]> {
    let mut bytes = [0; N];
    input.read_exact(&mut bytes)?;
    Ok(bytes)
}

pub(super) fn contents(file: &mut BufReader<File>, chunk: &Range<u64>) -> Attempt<Vec<u8>> {
    let mut bytes = vec![0; (chunk.end - chunk.start) as usize];
    let here = file.stream_position()?;
    file.seek_relative(chunk.start as i64 - here as i64)?;
    file.read_exact(&mut bytes)?;
    Ok(bytes)
}

/// Walks the chunks as far as they are whole, since a recorder that crashed leaves a cut one.
pub(super) fn streams(file: &mut BufReader<File>, context: &mut Context) -> Attempt<Vec<Stream>> {
    let size = file.get_ref().metadata()?.len();
    let (mut streams, mut position) = (BTreeMap::new(), file.seek(SeekFrom::Start(4))?);
    while position < size {
        match chunk(file, size, &mut streams, context) {
            Ok(end) => position = end,
            Err(Problem::Invalid(_)) if streams.values().any(|s| !s.chunks.is_empty()) => {
                context.warn(format!(
                    "is cut or damaged at byte {position} of {size}; what comes before is read"
                ));
                break;
            }
            Err(problem) => return Err(problem),
        }
    }
    Ok(streams.into_values().collect())
}

fn chunk(
    file: &mut BufReader<File>,
    size: u64,
    streams: &mut BTreeMap<u32, Stream>,
    context: &mut Context,
) -> Attempt<u64> {
    let length = count(file)?;
    let start = file.stream_position()?;
    if !(2..=size.saturating_sub(start).min(4 * MAX_RECORD_BYTES as u64)).contains(&length) {
        damaged!("a chunk claims to be {length} bytes long");
    }
    let (tag, end) = (u16::from_le_bytes(take(file)?), start + length);
    let mut position = start + 2;
    if (STREAM_HEADER..=CLOCK_OFFSET).contains(&tag) && length >= 6 {
        let id = u32::from_le_bytes(take(file)?);
        position += 4;
        match (tag, streams.get_mut(&id)) {
            (STREAM_HEADER, None) => {
                match describe(id, &decode(&contents(file, &(position..end))?)) {
                    Some(stream) => drop(streams.insert(id, stream)),
                    None => context.warn_once("stream", || {
                        format!("stream {id} has an unreadable header, and is left out")
                    }),
                }
                position = end;
            }
            (SAMPLES, Some(stream)) => stream.chunks.push(position..end),
            (CLOCK_OFFSET, Some(stream)) if length >= 22 => {
                let (time, value) =
                    (f64::from_le_bytes(take(file)?), f64::from_le_bytes(take(file)?));
                stream.offsets.extend((time + value).is_finite().then_some(Offset {
                    time,
                    value,
                    position,
                }));
                position += 16;
            }
            _ => {}
        }
    }
    file.seek_relative((end - position) as i64)?;
    Ok(end)
}

/// The XML parser recurses, so depth is checked before it sees the text.
fn is_shallow(xml: &str) -> bool {
    let mut depth = 0_usize;
    xml.split('<').skip(1).all(|tag| {
        let empty = tag
            .split_once('>')
            .is_some_and(|(inside, _)| inside.ends_with('/') && !inside.contains(['"', '\'']));
        match tag.as_bytes().first() {
            Some(b'/') => depth = depth.saturating_sub(1),
            Some(b'?' | b'!') => {}
            _ => depth += usize::from(!empty),
        }
        depth <= 8 * MAX_DEPTH
    })
}

fn describe(id: u32, xml: &str) -> Option<Stream> {
    let xml = xml.replace(|c: char| c.is_control() && !c.is_whitespace(), "");
    let document = is_shallow(&xml).then(|| roxmltree::Document::parse(xml.trim()).ok())??;
    let text = |node: roxmltree::Node<'_, '_>, name: &str| {
        let child = node.children().find(|child| child.has_tag_name(name));
        child.and_then(|child| child.text()).unwrap_or_default().trim().to_owned()
    };
    let info = document.root_element();
    let scalar = match text(info, "channel_format").as_str() {
        "string" => None,
        "int8" => Some(Scalar::I8),
        "int16" => Some(Scalar::I16),
        "int32" => Some(Scalar::I32),
        "int64" => Some(Scalar::I64),
        "float32" => Some(Scalar::F32),
        "double64" => Some(Scalar::F64),
        _ => return None,
    };
    let channel = |node| {
        let label = Some(text(node, "label")).filter(|label| !label.is_empty());
        let is_trigger = ["stim", "trigger", "marker"].contains(&key(&text(node, "type")).as_str());
        Channel {
            kind: if is_trigger { Kind::Trigger } else { Kind::Signal },
            ..Channel::new(label.unwrap_or_else(|| text(node, "name")), text(node, "unit"))
        }
    };
    Some(Stream {
        id,
        name: text(info, "name"),
        source_id: text(info, "source_id"),
        kind: text(info, "type").to_lowercase(),
        rate: finite(&text(info, "nominal_srate")).unwrap_or(0.0),
        width: text(info, "channel_count").parse::<u32>().ok().filter(|&width| width > 0)? as usize,
        scalar,
        channels: info
            .descendants()
            .filter(|node| node.has_tag_name("channel"))
            .map(channel)
            .collect(),
        chunks: Vec::new(),
        offsets: Vec::new(),
    })
}
