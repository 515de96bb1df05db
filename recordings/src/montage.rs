//! Which of a file's channels are electrodes, and in what unit.

use limbic_signal::Electrode;

use crate::Unit;
use crate::error::{Attempt, list, quoted, refuse};
use crate::limits::check_channels;
use crate::source::Context;

/// One channel, as the file describes it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Channel {
    pub label: String,
    /// Empty where the file states none.
    pub unit: String,
    /// A clock, a counter or markers: `--channels` passes over it.
    pub auxiliary: bool,
    /// The electrode that the board's maker wires to this channel.
    pub usual: Option<Electrode>,
}

impl Channel {
    pub(crate) fn new(label: impl Into<String>, unit: impl Into<String>) -> Self {
        Self { label: label.into(), unit: unit.into(), ..Self::default() }
    }
}

/// A channel that is read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pick {
    pub electrode: Electrode,
    pub channel: usize,
    /// Microvolts in one of the file's units.
    pub scale: f64,
}

/// The electrodes of a recording, in the file's order. There is at least one.
#[derive(Clone, Debug)]
pub(crate) struct Montage {
    pub picks: Vec<Pick>,
    pub ignored: Vec<String>,
}

type Names = Vec<Option<Electrode>>;

impl Montage {
    pub(crate) fn new(channels: &[Channel], context: &mut Context) -> Attempt<Self> {
        check_channels(channels.len())?;
        let mut names = own_names(channels);
        if let Some(given) = context.options.channels.clone() {
            names = given_names(channels, names, &given, context)?;
        } else if names.iter().all(Option::is_none) {
            names = usual_names(channels, context)?;
        }
        let mut montage = Self { picks: Vec::new(), ignored: Vec::new() };
        for (index, (channel, name)) in channels.iter().zip(names).enumerate() {
            let pick = name.and_then(|electrode| {
                if montage.picks.iter().any(|pick| pick.electrode == electrode) {
                    context.warn(format!("has {electrode} twice; only the first is read"));
                    return None;
                }
                Some(Pick { electrode, channel: index, scale: scale(channel, context)? })
            });
            match pick {
                Some(pick) => montage.picks.push(pick),
                None if channel.label.is_empty() => {}
                None => montage.ignored.push(channel.label.clone()),
            }
        }
        if montage.picks.is_empty() {
            let units = list(channels.iter().take(8).map(|channel| &channel.unit));
            refuse!("no electrode is in volts (the units are {units}); give the unit with --unit");
        }
        Ok(montage)
    }

    pub(crate) fn electrodes(&self) -> Vec<Electrode> {
        self.picks.iter().map(|pick| pick.electrode).collect()
    }
}

fn own_names(channels: &[Channel]) -> Names {
    // BioSemi numbers its pins A1 to H32, so its C3 and F4 are not those of the 10-20 system.
    let has = |label: &str| channels.iter().any(|channel| channel.label == label);
    let numbered_pins = has("A3") && has("B3") && !has("Cz") && !has("Fp1");
    let name = |channel: &Channel| match numbered_pins || channel.auxiliary {
        true => None,
        false => Electrode::parse(&channel.label),
    };
    channels.iter().map(name).collect()
}

fn signals(channels: &[Channel]) -> impl Iterator<Item = (usize, &Channel)> {
    channels.iter().enumerate().filter(|(_, channel)| !channel.auxiliary)
}

fn describe(channels: &[Channel]) -> String {
    let labels = list(signals(channels).map(|(_, channel)| &channel.label));
    format!("its {} channels ({labels})", signals(channels).count())
}

fn usual_names(channels: &[Channel], context: &mut Context) -> Attempt<Names> {
    let usual: Names = channels.iter().map(|channel| channel.usual).collect();
    if usual.iter().all(Option::is_none) {
        let derivation = |(_, channel): (usize, &Channel)| {
            channel.label.split('-').filter_map(Electrode::parse).count() == 2
        };
        if signals(channels).any(derivation) {
            refuse!(
                "{} are differences between electrodes; export it against one reference",
                describe(channels)
            );
        }
        refuse!(
            "none of {} has an electrode's name, such as Fp1 or O2; \
             name them with --channels, in order with - for one to skip, or as CHANNEL=Fp1",
            describe(channels)
        );
    }
    context.warn(format!(
        "names no electrodes, so the board's default is assumed ({}); \
         if it was wired otherwise, give --channels",
        list(usual.iter().flatten())
    ));
    Ok(usual)
}

fn given_name(text: &str) -> Attempt<Option<Electrode>> {
    match Electrode::parse(text) {
        None if !["", "-", "_", "skip"].contains(&text.trim()) => refuse!(
            "{} in --channels is not an electrode; give a name such as Fp1, or - to skip a channel",
            quoted(text)
        ),
        name => Ok(name),
    }
}

fn given_names(
    channels: &[Channel],
    own: Names,
    given: &[String],
    context: &mut Context,
) -> Attempt<Names> {
    if given.iter().any(|name| name.contains('=')) {
        return renamed(channels, own, given);
    }
    let given = given.iter().map(|text| given_name(text)).collect::<Attempt<Names>>()?;
    check_distinct(&given)?;
    // Reordering a file's own names would swap electrodes unseen, so such a list only selects.
    if given.iter().all(|name| name.is_some() && own.contains(name)) {
        return Ok(own.into_iter().map(|name| name.filter(|_| given.contains(&name))).collect());
    }
    let named = own.iter().flatten().count();
    let mut slots: Vec<usize> = signals(channels).map(|(index, _)| index).collect();
    if named == given.len() {
        slots.retain(|&index| own[index].is_some());
    }
    let on_a_board = channels.iter().any(|channel| channel.usual.is_some());
    if given.len() > slots.len() || (given.len() < slots.len() && !on_a_board) {
        refuse!(
            "--channels gives {} names for {}; give one for each, with - for one to skip, \
             or pairs such as CHANNEL=Fp1",
            given.len(),
            describe(channels)
        );
    }
    if named > 0 {
        let own = list(own.iter().flatten());
        context.warn(format!("--channels replaces the file's own electrode names ({own})"));
    }
    let mut names = vec![None; channels.len()];
    for (slot, name) in slots.into_iter().zip(given) {
        names[slot] = name;
    }
    Ok(names)
}

fn renamed(channels: &[Channel], mut names: Names, pairs: &[String]) -> Attempt<Names> {
    for pair in pairs {
        let Some((label, name)) = pair.rsplit_once('=') else {
            refuse!("--channels mixes names and pairs; write {} as CHANNEL=NAME", quoted(pair));
        };
        let same = |channel: &Channel| channel.label.eq_ignore_ascii_case(label.trim());
        let Some(index) = channels.iter().position(same) else {
            refuse!("{} in --channels is not among {}", quoted(label), describe(channels));
        };
        names[index] = given_name(name)?;
    }
    check_distinct(&names)?;
    Ok(names)
}

fn check_distinct(names: &Names) -> Attempt<()> {
    let mut sorted: Vec<&Electrode> = names.iter().flatten().collect();
    sorted.sort();
    if let Some(pair) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
        refuse!("--channels gives two channels the name {}; name each electrode once", pair[0]);
    }
    if sorted.is_empty() {
        refuse!("--channels leaves no electrode; name at least one");
    }
    Ok(())
}

/// Gives `None` for a channel that does not hold a voltage.
fn scale(channel: &Channel, context: &mut Context) -> Option<f64> {
    let stated = Unit::parse(&channel.unit);
    if let Some(given) = context.options.unit {
        if let Some(stated) = stated.filter(|stated| *stated != given) {
            context.warn_once("unit", || format!("states {stated}, but is read as --unit {given}"));
        }
        return Some(given.microvolts());
    }
    let unstated = ["", "n/a", "na", "none", "unknown", "?", "-", "a.u.", "au"];
    if stated.is_none() && !unstated.contains(&channel.unit.trim().to_lowercase().as_str()) {
        context.warn(format!(
            "{} is ignored because its unit, {}, is not a voltage; give --unit if it is EEG",
            channel.label,
            quoted(&channel.unit)
        ));
        return None;
    }
    Some(stated.map_or(1.0, Unit::microvolts))
}

/// The electrodes in a list of standard names with spaces between them.
pub(crate) fn electrodes_named(names: &str) -> Vec<Electrode> {
    names.split_whitespace().filter_map(Electrode::parse).collect()
}

/// The position in `found` of each electrode in `needed`.
pub(crate) fn locate(
    file: &str,
    needed: &[Electrode],
    found: &[Electrode],
) -> crate::Result<Vec<usize>> {
    let file = crate::error::printable(file);
    if needed.is_empty() {
        let problem = "no electrode was asked for; choose at least one".to_owned();
        return Err(crate::Error::Invalid { file, problem });
    }
    let positions = needed.iter().map(|electrode| found.iter().position(|e| e == electrode));
    positions.collect::<Option<_>>().ok_or_else(|| crate::Error::MissingElectrodes {
        file,
        needed: needed.to_vec(),
        found: found.to_vec(),
    })
}
