//! Which of the streams on the network an address means.

use std::time::{Duration, Instant};

use labstream::{Query, StreamInfo};
use limbic_modelfile::setting::WAIT;

use crate::error::{Result, printable, unusable};
use crate::source::address::Selector;
use crate::source::sampled::Patience;

const SEARCH: Duration = Duration::from_millis(700);

/// The streams that answer one search.
pub(crate) fn search(name: &str, time: Duration) -> Result<Vec<StreamInfo>> {
    let mut streams = labstream::resolve_all(&Query::all(), time).map_err(|cause| {
        unusable(name, format!("cannot search the network: {cause}; check the firewall"))
    })?;
    streams.sort_by(|a, b| (a.name(), a.source_id()).cmp(&(b.name(), b.source_id())));
    Ok(streams)
}

/// labstream leaves the XML escapes in a stream's name, type and id.
pub(crate) fn unescaped(text: &str) -> String {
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

fn is_eeg(stream: &StreamInfo) -> bool {
    stream.stream_type().eq_ignore_ascii_case("EEG")
}

/// The streams that `selector` means. muse-lsl gives its other sensors the name and `source_id`
/// of its EEG, and mne-lsl gives its annotations the `source_id`, so those give way.
fn meant<'a>(selector: &Selector, streams: &'a [StreamInfo]) -> Vec<&'a StreamInfo> {
    let matches = streams.iter().filter(|stream| match selector {
        Selector::Name(name) => unescaped(stream.name()) == *name,
        Selector::Type(kind) => unescaped(stream.stream_type()).eq_ignore_ascii_case(kind),
        Selector::SourceId(id) => unescaped(stream.source_id()) == *id,
    });
    let rank = |stream: &StreamInfo| (is_eeg(stream), stream.is_regular());
    let best = matches.clone().map(rank).max();
    matches.filter(|stream| Some(rank(stream)) == best).collect()
}

/// What `--from` takes to pick `stream` from among `streams`, or else its name.
pub(crate) fn address(stream: &StreamInfo, streams: &[StreamInfo]) -> String {
    let [name, id, kind] = [stream.name(), stream.source_id(), stream.stream_type()].map(unescaped);
    let by_name = format!("lsl:{}{name}", if name.contains('=') { "name=" } else { "" });
    let ways = [
        (by_name.clone(), Selector::Name(name)),
        (format!("lsl:source_id={id}"), Selector::SourceId(id)),
        (format!("lsl:type={kind}"), Selector::Type(kind)),
    ];
    let picks_it = |(_, selector): &(String, Selector)| matches!(meant(selector, streams)[..], [only] if std::ptr::eq(only, stream));
    printable(ways.into_iter().find(picks_it).map_or(by_name, |(address, _)| address))
}

/// Whether a stream is an earlier one that has returned. Another headset must not take over unnoticed.
fn is_same(first: &StreamInfo, stream: &StreamInfo) -> bool {
    (first.name(), first.stream_type(), first.source_id())
        == (stream.name(), stream.stream_type(), stream.source_id())
        && (!first.source_id().is_empty() || first.hostname() == stream.hostname())
}

/// Searches for the stream that `selector` means, or for the `first` one again.
pub(super) fn find(
    selector: &Selector,
    first: Option<&StreamInfo>,
    patience: &Patience<'_>,
) -> Result<StreamInfo> {
    let (began, mut has_looked_again) = (Instant::now(), false);
    loop {
        patience.check_stop()?;
        let streams = search(patience.name, SEARCH)?;
        let wanted = match first {
            Some(first) => streams.iter().filter(|stream| is_same(first, stream)).collect(),
            None => meant(selector, &streams),
        };
        let listed = |some: Vec<&StreamInfo>| {
            some.iter().map(|stream| address(stream, &streams)).collect::<Vec<_>>().join(", ")
        };
        let problem = match wanted[..] {
            // One search can miss the EEG and find a namesake.
            [stream, ..] if !is_eeg(stream) && !has_looked_again => {
                has_looked_again = true;
                continue;
            }
            [stream] => return Ok(stream.clone()),
            [_, _, ..] => format!("matches several streams; choose one of {}", listed(wanted)),
            [] if began.elapsed() < patience.wait => continue,
            [] if first.is_some() => {
                "has not returned; start it again with the same name, type and source_id".to_owned()
            }
            [] if streams.is_empty() => format!(
                "no LSL stream was found; start the headset's program on \
                                         this network, or allow more time with {WAIT}"
            ),
            [] => format!(
                "no such stream was found; choose one of {}",
                listed(streams.iter().collect())
            ),
        };
        return Err(unusable(patience.name, problem));
    }
}
