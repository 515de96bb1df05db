//! What each column of a text recording holds.

use limbic_modelfile::setting::INPUT_RATE;
use limbic_signal::Electrode;

use super::boards::MUSE;
use super::cells::{finite, is_absent, split_unit};
use super::decode::key;
use super::headsets::{self, Headset};
use super::marker_columns::{self, is_label};
use super::preamble::Preamble;
use super::unnamed;
use crate::DeviceChannel;
use crate::channel::Channel;
use crate::context::Context;
use crate::error::{Attempt, Problem, refuse};
use crate::limits::{MAX_CHANNELS, check_channels};
use crate::timing::{Clock, Disguise};

/// A Muse loses whole packets of 47 ms, and its timestamps jump by up to 32 ms without loss.
const MUSE_TOLERANCE_SECONDS: f64 = 0.035;

#[rustfmt::skip]
const COUNTERS: [&str; 11] = [
    "counter", "eegcounter", "sampleindex", "sample", "samples", "samplenumber", "samplecount",
    "packagenum", "packet", "packetnumber", "index",
];

pub(crate) const SUBJECT_COLUMNS: [&str; 6] =
    ["subject", "subjectid", "participant", "participantid", "subj", "sub"];

pub(crate) struct Layout {
    pub(super) headset: Headset,
    /// One for each column.
    pub channels: Vec<Channel>,
    pub rate: Option<f64>,
    pub time: Option<usize>,
    /// Seconds in one unit of the time column, where the header says.
    pub tick: Option<f64>,
    pub counter: Option<usize>,
    pub marker: Option<usize>,
    pub subject: Option<usize>,
    /// The column in which an Emotiv flags samples that it made up.
    pub interpolated: Option<usize>,
    /// The column in which a Unicorn writes 0 for a sample that did not arrive.
    pub validated: Option<usize>,
    /// A row with fewer cells than this, or with values past the last column, is broken.
    pub least_cells: usize,
}

impl Layout {
    pub(super) fn new(preamble: &mut Preamble, context: &mut Context) -> Attempt<Self> {
        let headset = headsets::recognise(preamble, context)?;
        let rows: Vec<_> = preamble.cells().into_iter().map(without_trailing_blanks).collect();
        let mut widths: Vec<usize> = rows.iter().map(Vec::len).collect();
        widths.sort_unstable();
        let Some(&width) = widths.get(widths.len() / 2) else {
            refuse!("has a header but no samples; record or export it again");
        };
        check_channels(width).map_err(|_| too_wide(width))?;
        let named = preamble.header.as_ref().map_or(width, Vec::len);
        let mut labels = match preamble.header.take() {
            Some(header) => aligned(header, &rows, width, headset, context)?,
            None => unnamed::labels(&rows, width),
        };
        // muse-lsl adds a marker to its rows once the first has come, but not to its header.
        let unnamed_marker = Some(named).filter(|_| {
            headset == Headset::MuseLsl && !labels.iter().any(|own| is_label(&key(own)))
        });
        if unnamed_marker == Some(labels.len()) {
            labels.push(String::new());
        }
        check_channels(labels.len())?;
        // pandas leaves its index unnamed.
        if ["", "unnamed0"].contains(&key(&labels[0]).as_str())
            && labels.iter().all(|label| time_rank(&key(label)).is_none())
            && unnamed::begins_with_clock(&rows)
        {
            labels[0] = "timestamp".to_owned();
        }
        let keys: Vec<String> = labels.iter().map(|label| key(label)).collect();
        let time = (0..keys.len()).filter_map(|at| Some((time_rank(&keys[at])?, at))).min();
        let time = time.map(|(_, at)| at);
        let unnamed_marker = unnamed_marker.filter(|at| *at < labels.len());
        let marker = marker_columns::watch(&labels, &keys, unnamed_marker, context)?;
        let mut channels = Vec::new();
        for (at, label) in labels.iter().enumerate() {
            let (name, unit) = split_unit(label);
            let unit = preamble.units.get(at).map_or(unit, String::as_str);
            let has_text = |row: &Vec<String>| {
                row.get(at).is_some_and(|cell| !is_absent(cell) && finite(cell).is_none())
            };
            let auxiliary = Some(at) == marker
                || Electrode::parse(name).is_none()
                    && (is_bookkeeping(&keys[at]) || rows.iter().all(has_text));
            channels.push(Channel { auxiliary, ..Channel::new(name, unit) });
        }
        headset.wire(&mut channels);
        let time_unit = |at: usize| {
            let suffix = labels[at].rsplit(['(', '[', '_', ' ', '/']).next().unwrap_or_default();
            let unit = preamble.units.get(at).map_or(suffix, String::as_str);
            tick(&key(unit)).or_else(|| tick(&keys[at]))
        };
        // Trailing marker cells are often left out where they are empty.
        let optional = keys[..width].iter().rev().take_while(|key| is_label(key)).count();
        Ok(Self {
            rate: preamble
                .notes
                .iter()
                .chain(time.map(|at| &labels[at]))
                .find_map(|n| stated_rate(n)),
            time,
            tick: time.and_then(time_unit),
            marker,
            subject: keys.iter().position(|key| SUBJECT_COLUMNS.contains(&key.as_str())),
            least_cells: (width - optional).min(unnamed_marker.unwrap_or(width)),
            ..Self::untimed(headset, channels, &keys)
        })
    }

    /// A device's channels mean what a table's columns of those names would.
    pub(crate) fn of_device(own: &[DeviceChannel], rate: Option<f64>) -> Self {
        let keys: Vec<String> = own.iter().map(|channel| key(&channel.label)).collect();
        // Its timestamps come beside its samples.
        let headset = headsets::by_keys(&[&keys[..], &["timestamps".to_owned()]].concat());
        let channel = |(channel, key): (&DeviceChannel, &String)| {
            let (name, unit) = match channel.unit.as_str() {
                "" => split_unit(&channel.label),
                unit => (split_unit(&channel.label).0, unit),
            };
            let auxiliary = Electrode::parse(name).is_none() && is_bookkeeping(key);
            Channel { auxiliary, ..Channel::new(name, unit) }
        };
        let mut channels: Vec<Channel> = own.iter().zip(&keys).map(channel).collect();
        headset.wire(&mut channels);
        Self { rate, ..Self::untimed(headset, channels, &keys) }
    }

    fn untimed(headset: Headset, channels: Vec<Channel>, keys: &[String]) -> Self {
        // EmotivPRO spells this one way in its files, and another in its stream.
        let is_interpolated =
            |key: &String| ["interpolated", "interpolate"].contains(&key.trim_start_matches("eeg"));
        Self {
            headset,
            channels,
            rate: None,
            time: None,
            tick: None,
            counter: keys.iter().position(|key| COUNTERS.contains(&key.as_str())),
            marker: None,
            subject: None,
            interpolated: keys.iter().position(is_interpolated),
            validated: keys.iter().position(|key| key == "validationindicator"),
            least_cells: 0,
        }
    }

    pub(crate) fn clock(&self, context: &Context) -> Clock {
        let on_a_muse = matches!(self.headset, Headset::MuseLsl | Headset::MindMonitor);
        Clock {
            stated: self.rate,
            given: context.options.input_rate,
            usual: self.headset.rates(),
            keeps_rate: false,
            timed: self.time.is_some(),
            counted: self.counter.is_some(),
            packets_in_turn: self.headset.packets_in_turn(),
            tick: self.tick,
            least_tolerance: if on_a_muse { MUSE_TOLERANCE_SECONDS } else { 0.0 },
            too_slow: match self.headset {
                Headset::MindMonitor => {
                    "in Mind Monitor's settings, set Recording Interval to Constant and record again".to_owned()
                }
                _ => format!("export the raw signal, or give {INPUT_RATE} if the times are wrong"),
            },
        }
    }

    pub(crate) fn disguise(&self) -> Disguise {
        match self.headset {
            Headset::MuseLsl => Disguise::Zeros,
            Headset::BrainFlow(board) if board.electrodes == MUSE => Disguise::StretchedTimes,
            _ => Disguise::None,
        }
    }
}

fn too_wide(width: usize) -> Problem {
    Problem::Invalid(format!(
        "has {width} channels, and 1 to {MAX_CHANNELS} can be read; export only the EEG, with a row for each \
         sample and a column for each electrode"
    ))
}

fn without_trailing_blanks(mut cells: Vec<String>) -> Vec<String> {
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    cells
}

/// Matches a header to rows of `width` cells.
fn aligned(
    header: Vec<String>,
    rows: &[Vec<String>],
    width: usize,
    headset: Headset,
    context: &mut Context,
) -> Attempt<Vec<String>> {
    let mut labels: Vec<String> = Vec::new();
    let excess = header.len().saturating_sub(width);
    let mut joined = 0;
    for cell in header {
        // An unquoted name such as MARKERS['a','b'] falls apart at its comma.
        let open =
            |label: &str| label.matches(['[', '(']).count() > label.matches([']', ')']).count();
        match labels.last_mut() {
            Some(last) if joined < excess && open(last) => {
                *last = format!("{last},{cell}");
                joined += 1;
            }
            _ => labels.push(cell),
        }
    }
    if labels.len() + 1 == width && headset == Headset::None {
        let is_named = labels.first().is_some_and(|first| is_bookkeeping(&key(first)));
        // Where a cell has a decimal point, no comma has split a number in two.
        let has_fractions = rows.iter().flatten().any(|cell| cell.contains(['.', ',']));
        if !is_named
            && (unnamed::begins_with_clock(rows) || unnamed::begins_with_counter(rows))
            && has_fractions
        {
            // R leaves the rows' names out of its header.
            labels.insert(0, String::new());
        } else if has_fractions {
            context.warn("its rows have one more cell than its header, so their last is ignored");
            labels.push(String::new());
        }
    }
    if labels.len() < width {
        if headset == Headset::None {
            refuse!(
                "its rows have {width} cells but its header has {}; name every column, and if \
                 the numbers have decimal commas, save it with semicolons between the cells",
                labels.len()
            );
        }
        labels.resize(width, String::new());
    }
    Ok(labels)
}

/// Lower is better, where several columns could be the clock.
fn time_rank(key: &str) -> Option<u8> {
    let plain = ["t", "ts", "tms", "s", "sec", "secs", "seconds", "ms", "millis", "milliseconds"];
    if key.contains("formatted") {
        Some(3)
    } else if key.starts_with("time") && !key.starts_with("timezone") || plain.contains(&key) {
        Some(0)
    } else if key.contains("timestamp") || ["datetime", "unixtime", "unixts", "zeit"].contains(&key)
    {
        Some(1)
    } else if key.starts_with("elapsed") || key.ends_with("time") {
        Some(2)
    } else {
        (key == "date").then_some(4)
    }
}

/// The seconds in the unit that a time column's name ends with.
fn tick(key: &str) -> Option<f64> {
    // The s of "timestamps" and "times" is a plural.
    if ["timestamps", "times", "ts"].contains(&key) {
        return None;
    }
    let stems = ["timestamps", "timestamp", "elapsed", "time", "in", "t"];
    let unit = stems.iter().fold(key, |key, stem| key.strip_prefix(stem).unwrap_or(key));
    match unit {
        "s" | "sec" | "secs" | "second" | "seconds" => Some(1.0),
        "ms" | "msec" | "millis" | "milliseconds" => Some(1e-3),
        "us" | "µs" | "μs" | "usec" | "micros" | "microseconds" => Some(1e-6),
        "ns" | "nanos" | "nanoseconds" => Some(1e-9),
        _ => None,
    }
}

fn is_bookkeeping(key: &str) -> bool {
    key.is_empty() || time_rank(key).is_some() || COUNTERS.contains(&key) || is_label(key)
}

/// The rate in a note such as `%Sample Rate = 250 Hz`, `sampling rate:eeg_128` or `Time:256Hz`.
fn stated_rate(note: &str) -> Option<f64> {
    let note = note.to_lowercase().replace('_', " ");
    let names = [
        "sampling rate",
        "sample rate",
        "samplerate",
        "sampling frequency",
        "sampling:",
        "srate",
        "sfreq",
    ];
    let rest = names.iter().find_map(|name| Some(note.split_once(name)?.1));
    let rest = rest.or_else(|| note.strip_prefix("time:").filter(|rest| rest.ends_with("hz")))?;
    let rest = rest.split_once("eeg ").map_or(rest, |(_, eeg)| eeg);
    let rest = rest.trim_start_matches(|c: char| " \t:=,;\"([hz])".contains(c));
    let end = rest.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(rest.len());
    let factor = if rest[end..].trim_start().starts_with("khz") { 1e3 } else { 1.0 };
    Some(finite(&rest[..end])? * factor)
}
