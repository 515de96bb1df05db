//! A Lab Streaming Layer inlet.

mod channels;
mod finder;

use std::time::Duration;

use labstream::{Buffer, Chunk, Format, Inlet, StreamInfo};
use limbic_recordings::{Arrivals, ReadOptions};

use super::Opened;
use super::address::Selector;
use super::sampled::{self, Patience, Pulled, Sampler};
use crate::error::{Result, unusable};
pub(super) use finder::{address, search, unescaped};

const POLL: Duration = Duration::from_millis(100);
const MAX_CHANNELS: usize = 4000;
/// What the sender and the inlet may each hold for us.
const BUFFERED_VALUES: usize = 1 << 19;
const CHUNK_SAMPLES: usize = 256;

/// Connects to the stream that `selector` means. Once there is a `first`, only that one will do.
pub(super) fn connect(
    selector: &Selector,
    first: &mut Option<StreamInfo>,
    options: &ReadOptions,
    patience: &Patience<'_>,
) -> Result<Opened> {
    let Patience { name, wait, .. } = *patience;
    let found = finder::find(selector, first.as_ref(), patience)?;
    if found.format() == Format::String || !(1..=MAX_CHANNELS).contains(&found.channel_count()) {
        let problem = "does not carry EEG; choose another stream from `limbic stream --list`";
        return Err(unusable(name, problem));
    }
    let failed = |cause| {
        unusable(name, format!("cannot connect: {cause}; check the firewall on both computers"))
    };
    // A search does not bring the channels' labels.
    let (device, doubt) = channels::describe(&found.fetch(wait).map_err(failed)?);
    let arrivals = Arrivals::new(name, &device, options)?;
    let buffer = Buffer::Samples(BUFFERED_VALUES / found.channel_count());
    let receiver = Receiver {
        name: name.to_owned(),
        inlet: Inlet::builder(&found).buffer(buffer).recover(false).open(wait).map_err(failed)?,
        chunk: Chunk::new(found.channel_count(), CHUNK_SAMPLES),
    };
    let mut opened =
        sampled::open(receiver, arrivals, patience, "connect the headset in its program")?;
    opened.warnings.extend(doubt.map(|doubt| format!("{name}: {doubt}")));
    *first = Some(found);
    Ok(opened)
}

struct Receiver {
    name: String,
    inlet: Inlet,
    chunk: Chunk<f64>,
}

impl Sampler for Receiver {
    fn pull(&mut self, arrivals: &mut Arrivals, _: &mut Vec<String>) -> Result<Pulled> {
        if self.inlet.is_finished() {
            return Ok(Pulled::End);
        }
        self.chunk.clear();
        let count = (self.inlet.pull_chunk(&mut self.chunk, POLL))
            .map_err(|cause| unusable(&self.name, format!("has gone: {cause}; start it again")))?;
        self.chunk.iter().for_each(|(time, values)| arrivals.push(time, values));
        // The inlet itself ends when its sender has been silent for long.
        Ok(if count > 0 { Pulled::Samples } else { Pulled::Waiting })
    }
}
