//! The `.info` file that goes with an Enobio's `.easy`.

use std::collections::HashMap;
use std::path::Path;

use crate::paths::{name_of, resolve};
use crate::text::{key, read_small};

/// Its lines, each of which is a name, a colon and a value.
#[derive(Default)]
pub(crate) struct EnobioInfo(HashMap<String, String>);

impl EnobioInfo {
    /// Gives `None` unless a readable one lies beside the recording.
    pub(crate) fn beside(recording: &Path) -> Option<Self> {
        let path = resolve(recording.parent()?, &name_of(&recording.with_extension("info")))?;
        let text = read_small(&path, &mut Vec::new()).ok()?;
        // A Starstim's file goes on to list its stimulating channels in the same way.
        let entries = text.lines().rev().filter_map(|line| line.split_once(':'));
        Some(Self(entries.map(|(name, value)| (key(name), value.trim().to_owned())).collect()))
    }

    pub(crate) fn channels(&self) -> Option<usize> {
        let names = ["numberofeegchannels", "totalnumberofchannels"];
        names.iter().find_map(|name| self.0.get(*name)?.parse().ok())
    }

    /// The name of a channel, counted from 1.
    pub(crate) fn name(&self, channel: usize) -> Option<&str> {
        self.0.get(&format!("channel{channel}")).map(String::as_str).filter(|name| !name.is_empty())
    }
}
