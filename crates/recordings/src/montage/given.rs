//! The electrodes that `--channels` names.

use limbic_modelfile::setting::CHANNELS;
use limbic_signal::Electrode;

use super::pins::{cap, wired};
use super::{Channel, Names, describe, nets, signals};
use crate::channel::has_pins;
use crate::context::Context;
use crate::error::{Attempt, list, quoted, refuse};
use crate::text::folded;

/// A channel that the user asks for by its own name is read whatever the file says against it.
pub(super) fn given_names(
    channels: &mut [Channel],
    own: Names,
    given: &[String],
    context: &mut Context,
) -> Attempt<Names> {
    if given.iter().any(|name| name.contains('=')) {
        return renamed(channels, own, given);
    }
    if let Some(net) = nets::called(given) {
        return net.names(channels, own, context);
    }
    if let Some(cap) = cap(given) {
        return with_cap(channels, own, &cap, context);
    }
    let given = given.iter().map(|text| given_name(text)).collect::<Attempt<Names>>()?;
    check_distinct(&given)?;
    // Reordering a file's own names would swap electrodes unseen, so such a list only selects.
    if given.iter().all(|name| name.is_some() && own.contains(name)) {
        channels.iter_mut().for_each(Channel::insist);
        return Ok(own.into_iter().map(|name| name.filter(|_| given.contains(&name))).collect());
    }
    in_order(channels, &own, given, context)
}

fn given_name(text: &str) -> Attempt<Option<Electrode>> {
    match Electrode::parse(text) {
        None if !["", "-", "_", "skip"].contains(&text.trim()) => refuse!(
            "{} in {CHANNELS} is not an electrode; give a name such as Fp1, - to skip a channel, \
             or a cap such as biosemi64 or egi128 alone",
            quoted(text)
        ),
        name => Ok(name),
    }
}

fn with_cap(
    channels: &[Channel],
    own: Names,
    cap: &[Electrode],
    context: &mut Context,
) -> Attempt<Names> {
    if has_pins(channels) {
        return wired(channels, cap, context);
    }
    if own.iter().any(Option::is_some) {
        context.warn(format!("names its own electrodes, so the cap in {CHANNELS} is not used"));
        return Ok(own);
    }
    in_order(channels, &own, cap.iter().copied().map(Some).collect(), context)
}

fn in_order(
    channels: &[Channel],
    own: &Names,
    mut given: Names,
    context: &mut Context,
) -> Attempt<Names> {
    let named = own.iter().flatten().count();
    let mut slots: Vec<usize> = signals(channels).map(|(index, _)| index).collect();
    if named == given.len() {
        slots.retain(|&index| own[index].is_some());
    } else if channels.iter().filter(|channel| !channel.is_optional()).count() == given.len() {
        slots.retain(|&index| !channels[index].is_optional());
    }
    // A last column that is skipped may be a clock, which is not counted.
    while given.len() > slots.len() && given.pop_if(|name| name.is_none()).is_some() {}
    let on_a_board = channels.iter().any(|channel| channel.usual.is_some());
    if given.len() > slots.len() || (given.len() < slots.len() && !on_a_board) {
        refuse!(
            "{CHANNELS} gives {} names for {}; give one for each, with - for one to skip, \
             or pairs such as CHANNEL=Fp1",
            given.len(),
            describe(channels)
        );
    }
    if named > 0 {
        let own = list(own.iter().flatten());
        context.warn(format!("{CHANNELS} replaces the file's own electrode names ({own})"));
    }
    let mut names = vec![None; channels.len()];
    for (slot, name) in slots.into_iter().zip(given) {
        names[slot] = name;
    }
    Ok(names)
}

fn renamed(channels: &mut [Channel], mut names: Names, pairs: &[String]) -> Attempt<Names> {
    let known: Vec<[String; 2]> = channels
        .iter()
        .map(|channel| [channel.label.as_str(), channel.name()].map(folded))
        .collect();
    for pair in pairs {
        let Some((label, name)) = pair.rsplit_once('=') else {
            refuse!("{CHANNELS} mixes names and pairs; write {} as CHANNEL=NAME", quoted(pair));
        };
        let wanted = folded(label.trim());
        let Some(index) = known.iter().position(|names| names.contains(&wanted)) else {
            refuse!("{} in {CHANNELS} is not among {}", quoted(label), describe(channels));
        };
        names[index] = given_name(name)?;
        channels[index].insist();
    }
    check_distinct(&names)?;
    Ok(names)
}

fn check_distinct(names: &Names) -> Attempt<()> {
    let mut sorted: Vec<&Electrode> = names.iter().flatten().collect();
    sorted.sort();
    if let Some(pair) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
        refuse!("{CHANNELS} gives two channels the name {}; name each electrode once", pair[0]);
    }
    if sorted.is_empty() {
        refuse!("{CHANNELS} leaves no electrode; name at least one");
    }
    Ok(())
}
