//! Which of a file's streams is the EEG.

use limbic_modelfile::setting::STREAM;
use limbic_signal::Electrode;

use super::index::Stream;
use crate::context::Context;
use crate::error::{Attempt, list, quoted, refuse};
use crate::text::folded;

/// Of those that `--stream` allows, the stream that is called EEG, names the most electrodes, and
/// is fastest, in that order.
pub(super) fn choose(streams: &[Stream], context: &mut Context) -> Attempt<usize> {
    let merit = |at: usize| {
        let Stream { channels, kind, rate, .. } = &streams[at];
        let named = channels.iter().filter_map(|channel| Electrode::parse(&channel.label)).count();
        (kind == "eeg", named, *rate as u64)
    };
    let has_samples = |at: &usize| streams[*at].scalar.is_some() && !streams[*at].chunks.is_empty();
    let mut candidates: Vec<usize> = (0..streams.len()).filter(has_samples).collect();
    match &context.options.stream.take() {
        Some(wish) => candidates = wished(streams, &candidates, wish)?,
        None => candidates.retain(|&at| streams[at].rate > 0.0 || streams[at].kind == "eeg"),
    }
    let Some(best) = candidates.iter().copied().rev().max_by_key(|&at| merit(at)) else {
        refuse!(
            "has no stream of samples (its streams are {}); record it with the EEG stream selected",
            list(streams.iter().map(|stream| &stream.name))
        );
    };
    let is_eeg = |at: usize| streams[at].kind == "eeg";
    candidates.retain(|&at| at != best && is_eeg(at) == is_eeg(best));
    if !candidates.is_empty() {
        context.warn(format!(
            "its stream {} is read, and not {}; choose one by name or number with {STREAM}",
            numbered(streams, &[best]),
            numbered(streams, &candidates)
        ));
    }
    Ok(best)
}

/// Two headsets of one make have the same name, so a source or a number will do too.
fn wished(streams: &[Stream], candidates: &[usize], wish: &str) -> Attempt<Vec<usize>> {
    let names: [fn(&Stream) -> String; 3] =
        [|own| folded(&own.name), |own| folded(&own.source_id), |own| own.id.to_string()];
    let wanted = folded(wish.trim());
    for name in names {
        let found: Vec<usize> =
            candidates.iter().copied().filter(|&at| name(&streams[at]) == wanted).collect();
        if !found.is_empty() {
            return Ok(found);
        }
    }
    refuse!(
        "has no stream of samples called {}; choose {STREAM} from {}",
        quoted(wish),
        numbered(streams, candidates)
    )
}

fn numbered(streams: &[Stream], some: &[usize]) -> String {
    list(some.iter().map(|&at| format!("\"{:.40}\" (number {})", streams[at].name, streams[at].id)))
}
