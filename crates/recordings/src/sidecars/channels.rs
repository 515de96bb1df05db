//! BIDS's `channels.tsv`: the name, type and state of each channel.

use std::collections::HashMap;
use std::path::Path;

use limbic_signal::Electrode;

use super::bids::table_for;
use crate::channel::{Channel, Kind, has_pins};
use crate::error::{Attempt, blaming, list};
use crate::limits::check_channels;

use crate::text::{Table, is_absent, key};

struct Entry {
    name: String,
    kind: Kind,
    is_bad: bool,
}

/// Brings `channels` into line with the recording's `channels.tsv`, if it has one, and returns
/// warnings.
pub(crate) fn describe_channels(channels: &mut [Channel], recording: Option<&Path>) -> Vec<String> {
    let Some(path) = recording.and_then(|own| table_for(own, "channels.tsv")) else {
        return Vec::new();
    };
    let entries = match blaming(&path, || read(&path)) {
        Ok(entries) => entries,
        Err(error) => return vec![format!("its channels.tsv cannot be used ({error})")],
    };
    let mut places = places_by_name(&entries, channels);
    if let Some(in_order) = places_in_order(&places, channels) {
        places = in_order;
    }
    let (mut renamed, mut unmatched) = (Vec::new(), Vec::new());
    for (entry, place) in entries.into_iter().zip(places) {
        let Some(channel) = place.map(|at| &mut channels[at]) else {
            unmatched.extend((entry.is_bad || entry.kind == Kind::Signal).then_some(entry.name));
            continue;
        };
        let (own, listed) = (Electrode::parse(&channel.label), Electrode::parse(&entry.name));
        if own.is_some() && own != listed {
            renamed.push(format!("{} as {}", channel.label, entry.name));
        }
        if entry.kind != Kind::Signal {
            channel.kind = entry.kind;
        }
        channel.is_bad |= entry.is_bad;
        channel.listed_name = Some(entry.name);
    }
    let mut warnings = Vec::new();
    if !renamed.is_empty() {
        warnings.push(format!("its channels.tsv names channels anew: {}", list(renamed)));
    }
    if !unmatched.is_empty() {
        warnings.push(format!("lacks {}, which its channels.tsv lists", list(unmatched)));
    }
    warnings
}

fn read(path: &Path) -> Attempt<Vec<Entry>> {
    // The micro sign under `units` is often not UTF-8, and that column is not used.
    let table = Table::read(path, &["name"], &mut Vec::new())?;
    check_channels(table.rows.len())?;
    let name = table.required(&["name"], "add one")?;
    let (kind, status) = (table.column(&["type"])?, table.column(&["status"])?);
    let mut entries = Vec::new();
    for row in &table.rows {
        let kind = kind.map_or("", |at| row.cell(at));
        let kind = match key(kind).as_str() {
            "trig" | "stim" => Kind::Trigger,
            "eeg" => Kind::Signal,
            _ if is_absent(kind) => Kind::Signal,
            _ => Kind::Other,
        };
        let is_bad = status.is_some_and(|at| key(row.cell(at)) == "bad");
        entries.push(Entry { name: row.cell(name).to_owned(), kind, is_bad });
    }
    // A converter that knew no types calls everything MISC.
    if entries.iter().all(|entry| entry.kind != Kind::Signal) {
        let others = entries.iter_mut().filter(|entry| entry.kind == Kind::Other);
        others.for_each(|entry| entry.kind = Kind::Signal);
    }
    Ok(entries)
}

/// For each entry, the channel with its name, or else with another spelling of its electrode.
fn places_by_name(entries: &[Entry], channels: &[Channel]) -> Vec<Option<usize>> {
    let labels = || channels.iter().map(|channel| &channel.label).enumerate().rev();
    let by_key: HashMap<String, usize> = labels().map(|(at, label)| (key(label), at)).collect();
    let by_electrode: HashMap<Electrode, usize> =
        labels().filter_map(|(at, label)| Some((Electrode::parse(label)?, at))).collect();
    let place = |entry: &Entry| {
        let spelt_otherwise = || by_electrode.get(&Electrode::parse(&entry.name)?);
        by_key.get(&key(&entry.name)).or_else(spelt_otherwise).copied()
    };
    entries.iter().map(place).collect()
}

/// BIDS lists the channels in the file's order. That is relied on where some names differ, the
/// counts agree, and no name that the two share speaks against it.
fn places_in_order(named: &[Option<usize>], channels: &[Channel]) -> Option<Vec<Option<usize>>> {
    if named.iter().all(Option::is_some) {
        return None;
    }
    let tests: [fn(&Channel) -> bool; 3] =
        [|own| !own.label.is_empty(), |own| !own.auxiliary, |own| !own.is_optional()];
    let order = tests.into_iter().find_map(|counts| {
        let order: Vec<usize> = (0..channels.len()).filter(|&at| counts(&channels[at])).collect();
        (order.len() == named.len()).then_some(order)
    })?;
    let agrees = named.iter().zip(&order).all(|(named, at)| named.is_none_or(|named| named == *at));
    (agrees || has_pins(channels)).then(|| order.into_iter().map(Some).collect())
}
