//! Which of a file's channels are electrodes, and in what unit.

mod given;
mod names;
mod nets;
mod pins;

use limbic_modelfile::setting::{CHANNELS, UNIT};
use limbic_signal::Electrode;

use crate::channel::{Channel, Kind, Pick};
use crate::context::Context;
use crate::error::{Attempt, Problem, list, quoted, refuse};
use crate::limits::check_channels;
use crate::sidecars::describe_channels;
use crate::{Unit, triggers};
use given::given_names;
use names::{own_names, usual_names};

/// The electrodes of a recording, in the file's order. There is at least one.
#[derive(Clone, Debug)]
pub(crate) struct Montage {
    pub picks: Vec<Pick>,
    pub ignored: Vec<String>,
    /// The unit that most of the electrodes' values are taken to be in.
    pub unit: Unit,
    /// Whether nothing said that they are microvolts.
    pub is_unit_guessed: bool,
}

type Names = Vec<Option<Electrode>>;

impl Montage {
    /// For a format of channels. It heeds a `channels.tsv`, and sets the triggers to be watched.
    pub(crate) fn new(mut channels: Vec<Channel>, context: &mut Context) -> Attempt<Self> {
        check_channels(channels.len())?;
        let doubts = describe_channels(&mut channels, context.path.as_deref());
        let montage = match Self::of_columns(channels.clone(), context) {
            // A table that could not be used may be the cause.
            Err(Problem::Invalid(cause)) if !doubts.is_empty() => {
                refuse!("{}; {cause}", doubts.join("; "))
            }
            montage => montage?,
        };
        context.warnings.extend(doubts);
        triggers::watch(&channels, &montage.picks, context);
        Ok(montage)
    }

    /// For a table, whose marker columns are found with its layout.
    pub(crate) fn of_columns(mut channels: Vec<Channel>, context: &mut Context) -> Attempt<Self> {
        check_channels(channels.len())?;
        let mut names = own_names(&channels);
        if let Some(given) = context.options.channels.clone() {
            names = given_names(&mut channels, names, &given, context)?;
        } else if nets::name_by_position(&channels, &mut names, context) {
            context.warn("its numbered sensors are named after the 10-20 positions that they are nearest to in electrodes.tsv, which may be 3 cm off");
        } else if names.iter().all(Option::is_none) {
            names = usual_names(&channels, context)?;
        }
        if context.options.channels.is_none() && nets::is_dense(&channels, &names) {
            context.warn(format!(
                "most of its channels are numbered sensors, and are ignored; {}",
                pins::advice(&channels)
            ));
        }
        leave_out_unfit(&channels, &mut names, context)?;
        let (mut picks, mut ignored, mut units) = (Vec::<Pick>::new(), Vec::new(), Vec::new());
        for (index, (channel, name)) in channels.iter().zip(names).enumerate() {
            let pick = name.and_then(|electrode| {
                if picks.iter().any(|pick| pick.electrode == electrode) {
                    context.warn(format!("has {electrode} twice; only the first is read"));
                    return None;
                }
                let unit = unit(channel, context)?;
                units.push(unit);
                Some(Pick { electrode, channel: index, scale: unit.microvolts() })
            });
            match pick {
                Some(pick) => picks.push(pick),
                None if channel.label.is_empty() => {}
                None => ignored.push(channel.name().to_owned()),
            }
        }
        units.sort_by(|a, b| a.microvolts().total_cmp(&b.microvolts()));
        let Some(&unit) = units.get(units.len() / 2) else {
            let units = list(channels.iter().take(8).map(|channel| &channel.unit));
            refuse!("no electrode is in volts (the units are {units}); give the unit with {UNIT}");
        };
        let is_unit_guessed = context.options.unit.is_none()
            && picks.iter().all(|pick| Unit::parse(&channels[pick.channel].unit).is_none());
        Ok(Self { picks, ignored, unit, is_unit_guessed })
    }

    pub(crate) fn electrodes(&self) -> Vec<Electrode> {
        self.picks.iter().map(|pick| pick.electrode).collect()
    }
}

/// Takes away the names of channels that are marked as bad, or as something other than EEG.
fn leave_out_unfit(channels: &[Channel], names: &mut Names, context: &mut Context) -> Attempt<()> {
    let (mut bad, mut other) = (Vec::new(), Vec::new());
    for (channel, name) in channels.iter().zip(&mut *names) {
        if channel.kind != Kind::Signal {
            other.extend(name.take());
        } else if channel.is_bad {
            bad.extend(name.take());
        }
    }
    let fix = format!("to read one all the same, ask for it by name with {CHANNELS}");
    if names.iter().all(Option::is_none) {
        refuse!("all its electrodes are marked as bad or as not EEG; {fix}");
    }
    for (unfit, mark) in [(bad, "bad"), (other, "not EEG")] {
        if !unfit.is_empty() {
            context
                .warn(format!("electrodes marked as {mark} are left out ({}); {fix}", list(unfit)));
        }
    }
    Ok(())
}

fn signals(channels: &[Channel]) -> impl Iterator<Item = (usize, &Channel)> {
    channels.iter().enumerate().filter(|(_, channel)| !channel.auxiliary)
}

fn describe(channels: &[Channel]) -> String {
    let labels = list(signals(channels).map(|(_, channel)| channel.name()));
    format!("its {} channels ({labels})", signals(channels).count())
}

/// Gives `None` for a channel that does not hold a voltage.
fn unit(channel: &Channel, context: &mut Context) -> Option<Unit> {
    let stated = Unit::parse(&channel.unit);
    if let Some(given) = context.options.unit {
        if let Some(stated) = stated.filter(|stated| *stated != given) {
            context.warn_once("unit", || format!("states {stated}, but is read as {UNIT} {given}"));
        }
        return Some(given);
    }
    let unstated = ["", "n/a", "na", "none", "unknown", "?", "-", "a.u.", "au"];
    if stated.is_none() && !unstated.contains(&channel.unit.trim().to_lowercase().as_str()) {
        context.warn(format!(
            "{} is ignored because its unit, {}, is not a voltage; give {UNIT} if it is EEG",
            channel.label,
            quoted(&channel.unit)
        ));
        return None;
    }
    Some(stated.unwrap_or(Unit::Microvolt))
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
