//! The electrodes that a file names itself, or that its board usually has.

use std::collections::{BTreeMap, BTreeSet};

use limbic_modelfile::setting::CHANNELS;
use limbic_signal::Electrode;

use super::pins::{advice, unname_pins};
use super::{Channel, Names, describe, signals};
use crate::channel::{has_pins, with_note};
use crate::context::Context;
use crate::error::{Attempt, list, refuse};
use crate::text::key;

/// References off the scalp that are believed only when the channels share them.
const REFERENCES: [&str; 10] =
    ["aa", "drl", "ear", "ears", "g2", "lpa", "mastoid", "nose", "rpa", "vref"];

/// Words in the name of something that was worked out from a signal, or said about it.
#[rustfmt::skip]
const FEATURES: [&str; 20] = [
    "delta", "theta", "alpha", "beta", "betal", "betah", "gamma", "power", "pow", "psd", "fft", "entropy",
    "mean", "std", "variance", "quality", "cq", "impedance", "kohm", "contact",
];

fn is_feature(channel: &Channel) -> bool {
    let mut words = channel.name().split(|c: char| !c.is_alphabetic());
    words.any(|word| FEATURES.iter().any(|feature| feature.eq_ignore_ascii_case(word)))
}

/// Reads labels such as `TP9 (left ear)`, unless the notes tell several columns of one electrode apart.
fn name_despite_notes(channels: &[Channel], names: &mut Names) {
    let noted = |channel: &Channel| {
        let (electrode, note) = with_note(channel.name())?;
        let is_note =
            !channel.auxiliary && !is_feature(channel) && Electrode::parse(note).is_none();
        is_note.then_some(electrode)
    };
    let noted: Names =
        channels.iter().zip(&*names).map(|(own, name)| name.or_else(|| noted(own))).collect();
    let distinct: BTreeSet<&Electrode> = noted.iter().flatten().collect();
    if distinct.len() == noted.iter().flatten().count() {
        *names = noted;
    }
}

/// The electrode that each channel's name gives, whatever the file says of its type.
pub(super) fn own_names(channels: &[Channel]) -> Names {
    let parse = |channel: &Channel| Electrode::parse(channel.name()).filter(|_| !channel.auxiliary);
    let mut names: Names = channels.iter().map(parse).collect();
    name_by_shared_reference(channels, &mut names);
    name_despite_notes(channels, &mut names);
    unname_pins(channels, &mut names);
    names
}

/// The two sides of a label such as `EEG F3-Pz`.
fn difference(channel: &Channel) -> Option<(Electrode, String)> {
    let label = channel.name().trim_end_matches(['.', ' ']);
    let (first, second) = label.rsplit_once(['-', '\u{2013}', '\u{2212}', ':', '_', '/'])?;
    let reference = match Electrode::parse(second) {
        Some(electrode) => electrode.to_string(),
        None => Some(key(second)).filter(|name| REFERENCES.contains(&name.as_str()))?,
    };
    Some((Electrode::parse(first).filter(|_| !channel.auxiliary)?, reference))
}

/// Differences from one common reference are what any amplifier records. A few others, for the
/// eyes perhaps, may lie among them.
fn name_by_shared_reference(channels: &[Channel], names: &mut Names) {
    let mut by_reference = BTreeMap::<String, Vec<(usize, Electrode)>>::new();
    for (at, channel) in channels.iter().enumerate() {
        if let Some((electrode, reference)) = difference(channel) {
            by_reference.entry(reference).or_default().push((at, electrode));
        }
    }
    let differences: usize = by_reference.values().map(Vec::len).sum();
    let Some((reference, sharing)) = by_reference.iter().max_by_key(|(_, all)| all.len()) else {
        return;
    };
    let plain = names.iter().flatten().count();
    if sharing.len() > plain.max(1) && 4 * sharing.len() > 3 * differences {
        // The reference less itself is flat.
        for &(at, electrode) in sharing.iter().filter(|(_, own)| own.name() != reference) {
            names[at] = Some(electrode);
        }
    }
}

pub(super) fn usual_names(channels: &[Channel], context: &mut Context) -> Attempt<Names> {
    let usual: Names = channels.iter().map(|channel| channel.usual).collect();
    if usual.iter().any(Option::is_some) {
        context.warn(format!(
            "names no electrodes, so the board's default is assumed ({}); \
             if it was wired otherwise, give {CHANNELS}",
            list(usual.iter().flatten())
        ));
        return Ok(usual);
    }
    if 2 * signals(channels).filter(|(_, channel)| is_feature(channel)).count()
        > signals(channels).count()
    {
        refuse!(
            "{} are features, such as band powers, and not the signal; export the raw EEG, or if they are \
             the signal, name them with {CHANNELS}",
            describe(channels)
        );
    }
    if has_pins(channels) {
        refuse!(
            "{} are numbered pins, and not electrodes; {}",
            describe(channels),
            advice(channels)
        );
    }
    if signals(channels).any(|(_, channel)| difference(channel).is_some()) {
        refuse!(
            "{} are differences between electrodes; export it against one reference",
            describe(channels)
        );
    }
    refuse!(
        "none of {} has an electrode's name, such as Fp1 or O2; \
         name them with {CHANNELS}, in order with - for one to skip, or as CHANNEL=Fp1",
        describe(channels)
    )
}
