//! Dense nets, whose sensors have numbers. Those that lie at the 10-20 positions get their names.

use limbic_modelfile::setting::CHANNELS;
use limbic_signal::Electrode;

use super::{Channel, Names, describe, electrodes_named};
use crate::channel::{BANK, TELLING_PINS};
use crate::context::Context;
use crate::error::{Attempt, refuse};
use crate::sidecars::sensor_directions;
use crate::text::key;

/// A sensor stands for an electrode this near, as seen from the middle of the head: about 2 cm.
const REACH_DEGREES: f64 = 12.0;
/// Fewer sensors leave holes, and do not show the shape of the head.
const DENSE: usize = 60;
const ELECTRODES: &str = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 Oz O2";

pub(super) struct Net {
    name: &'static str,
    size: usize,
    /// One for each of [`ELECTRODES`].
    sensors: &'static str,
}

/// EGI's are the maker's own equivalents, and BioSemi's the pins nearest to its 64-electrode cap's.
static NETS: [Net; 6] = [
    Net {
        name: "egi64",
        size: 64,
        sensors: "E10 E5 E18 E12 E6 E60 E58 E24 E20 E65 E50 E52 E30 E28 E34 E42 E44 E35 E37 E39",
    },
    Net {
        name: "egi128",
        size: 128,
        sensors: "E22 E9 E33 E24 E11 E124 E122 E45 E36 E129 E104 E108 E58 E52 E62 E92 E96 E70 E75 E83",
    },
    Net {
        name: "egi256",
        size: 256,
        sensors: "E37 E18 E47 E36 E21 E224 E2 E69 E59 E257 E183 E202 E96 E87 E101 E153 E170 E116 E126 E150",
    },
    Net {
        name: "biosemi128",
        size: 128,
        sensors: "C29 C16 D7 D4 C21 C4 C7 D23 D19 A1 B22 B26 D31 A7 A19 B4 B11 A15 A23 A28",
    },
    Net {
        name: "biosemi160",
        size: 160,
        sensors: "D9 C32 D32 D19 D4 C21 C12 E9 E4 A1 C7 B32 E18 A7 A19 B4 B17 A15 A23 A28",
    },
    Net {
        name: "biosemi256",
        size: 256,
        sensors: "E29 D32 F28 F7 E17 D27 D12 G11 G16 A1 C23 C18 G30 H19 A6 B18 C11 H29 A19 B9",
    },
];

/// The net that `--channels` names, if it names one.
pub(super) fn called(given: &[String]) -> Option<&'static Net> {
    let [name] = given else { return None };
    NETS.iter().find(|net| net.name == key(name))
}

/// A label such as `E22`, `EEG 22`, `B7-Ref` or `1-B7` as its letter and number. EGI's is E.
fn sensor(label: &str) -> Option<(char, usize)> {
    let words = label.split(|c: char| !c.is_ascii_alphanumeric());
    let lettered = |word: &str| {
        let (letter, number) = word.split_at_checked(1)?;
        let letter = letter.chars().next().filter(char::is_ascii_alphabetic)?;
        Some((letter.to_ascii_uppercase(), number.parse().ok()?))
    };
    let plain = || Some(('E', key(label).trim_start_matches("eeg").parse().ok()?));
    words.into_iter().find_map(lettered).or_else(plain)
}

fn sensors(channels: &[Channel]) -> impl Iterator<Item = Option<(char, usize)>> {
    channels.iter().map(|channel| sensor(channel.name()).filter(|_| !channel.auxiliary))
}

/// Whether all the sensors are numbered in one run, as on EGI's nets.
pub(super) fn is_geodesic(channels: &[Channel]) -> bool {
    let count = |wanted: char| sensors(channels).flatten().filter(|own| own.0 == wanted).count();
    count('E') > BANK || (count('E') >= TELLING_PINS && count('A') < TELLING_PINS)
}

/// Whether it has many numbered sensors, and next to no names. EGI names its reference Cz.
pub(super) fn is_dense(channels: &[Channel], names: &Names) -> bool {
    sensors(channels).flatten().count() >= DENSE && names.iter().flatten().count() <= 2
}

impl Net {
    pub(super) fn names(
        &self,
        channels: &[Channel],
        own: Names,
        context: &mut Context,
    ) -> Attempt<Names> {
        let sensors: Vec<_> = sensors(channels).collect();
        let place = |&(letter, number): &(char, usize)| match letter {
            _ if self.name.starts_with("egi") => (letter == 'E').then_some(number),
            'A'..='H' if number <= BANK => Some((letter as usize - 'A' as usize) * BANK + number),
            _ => None,
        };
        // A few may have been left out, and the reference may be counted.
        let highest = sensors.iter().flatten().filter_map(place).max().unwrap_or(0);
        if !(self.size - 8..=self.size + 1).contains(&highest)
            || is_geodesic(channels) != self.name.starts_with("egi")
        {
            refuse!(
                "{} are not the {} sensors of {}; give {CHANNELS} the right cap, or pairs",
                describe(channels),
                self.size,
                self.name
            );
        }
        let mut names: Names =
            own.into_iter().map(|name| name.filter(|own| own.name() == "Cz")).collect();
        for (wanted, electrode) in self.sensors.split(' ').zip(electrodes_named(ELECTRODES)) {
            if let Some(at) = sensors.iter().position(|own| *own == sensor(wanted)) {
                names[at] = Some(electrode);
            }
        }
        context.warn(format!("only the sensors of {} at the 10-20 positions are read", self.name));
        Ok(names)
    }
}

/// Names a dense net's sensors from the positions beside its file, and says whether it could.
pub(super) fn name_by_position(channels: &[Channel], names: &mut Names, context: &Context) -> bool {
    let Some(path) = context.path.as_deref().filter(|_| is_dense(channels, names)) else {
        return false;
    };
    let Some(directions) = sensor_directions(path, channels) else { return false };
    let earlier = names.clone();
    for electrode in
        electrodes_named(ELECTRODES).into_iter().filter(|own| !earlier.contains(&Some(*own)))
    {
        let wanted = direction(electrode);
        let nearness = |(_, own): &&(usize, [f64; 3])| {
            (0..3).map(|axis| own[axis] * wanted[axis]).sum::<f64>()
        };
        let free = directions.iter().filter(|(at, _)| names[*at].is_none());
        let nearest = free.max_by(|a, b| nearness(a).total_cmp(&nearness(b)));
        if let Some(&(at, _)) =
            nearest.filter(|own| nearness(own) >= REACH_DEGREES.to_radians().cos())
        {
            names[at] = Some(electrode);
        }
    }
    *names != earlier
}

/// `[right, front, up]` on a sphere whose equator is the ring through Fpz, T7 and Oz.
fn direction(electrode: Electrode) -> [f64; 3] {
    let [right, front] = electrode.position().map(f64::from);
    let (from_top, around) = (right.hypot(front) * std::f64::consts::FRAC_PI_2, right.atan2(front));
    [from_top.sin() * around.sin(), from_top.sin() * around.cos(), from_top.cos()]
}
