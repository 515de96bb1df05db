//! A channel as its file or device describes it, and what its name alone tells.

use limbic_signal::Electrode;

use crate::text::key;

pub(crate) const BANK: usize = 32;

/// Fewer names that only a pin can have may be a board's analogue or digital inputs.
pub(crate) const TELLING_PINS: usize = 8;

/// What a file says that a channel holds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Kind {
    /// EEG, or the file does not say.
    #[default]
    Signal,
    Trigger,
    /// The eyes, the heart or anything else, whatever its name.
    Other,
}

/// One channel, as the file describes it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Channel {
    pub label: String,
    /// What a table beside the file calls it.
    pub listed_name: Option<String>,
    /// Empty where the file states none.
    pub unit: String,
    pub kind: Kind,
    /// Whether someone marked it as unusable.
    pub is_bad: bool,
    /// A clock, a counter or markers: `--channels` passes over it.
    pub auxiliary: bool,
    /// The electrode that the board's maker wires to this channel.
    pub usual: Option<Electrode>,
}

impl Channel {
    pub(crate) fn new(label: impl Into<String>, unit: impl Into<String>) -> Self {
        Self { label: label.into(), unit: unit.into(), ..Self::default() }
    }

    pub(crate) fn name(&self) -> &str {
        self.listed_name.as_ref().unwrap_or(&self.label)
    }

    /// Whether a list of the channels may leave it out.
    pub(crate) fn is_optional(&self) -> bool {
        self.auxiliary || self.kind != Kind::Signal || is_trigger_name(&self.label)
    }

    pub(crate) fn insist(&mut self) {
        (self.kind, self.is_bad) = (Kind::Signal, false);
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

/// One value of a device's samples.
#[derive(Clone, Debug)]
pub struct DeviceChannel {
    /// An electrode's name, or a name such as `Counter` that a table's column could have.
    pub label: String,
    /// Empty where the device states none.
    pub unit: String,
    /// The units in one count.
    pub factor: f64,
}

pub(crate) fn is_numbered(key: &str, stem: &str) -> bool {
    key.strip_prefix(stem).is_some_and(|number| number.bytes().all(|byte| byte.is_ascii_digit()))
}

/// Whether a channel's name says that it holds event codes.
pub(crate) fn is_trigger_name(label: &str) -> bool {
    let key = key(label);
    let stems = ["status", "sti", "stim", "stimulus", "marker", "markers", "event", "events"];
    let others = ["trg", "ttl", "markervalueint", "markerhardware", "eventmarker", "stimchannel"];
    key.contains("trig") || stems.iter().chain(&others).any(|stem| is_numbered(&key, stem))
}

/// The pin, counted from 0, in a label such as `B7`, `EEG B7-Ref` or, from a chain of
/// amplifiers, `1-B7`.
pub(crate) fn pin(channel: &Channel) -> Option<usize> {
    let words = channel.name().split(|c: char| !c.is_alphanumeric());
    let is_prefix = |word: &&str| word.eq_ignore_ascii_case("eeg") || word.parse::<u8>().is_ok();
    let word = words.filter(|word| !word.is_empty()).find(|word| !is_prefix(word))?;
    let (letter, number) = word.split_at_checked(1)?;
    let bank = "ABCDEFGHI".find(&letter.to_ascii_uppercase())?;
    let number = number.parse::<usize>().ok().filter(|number| (1..=BANK).contains(number))?;
    Some(bank * BANK + number - 1)
}

/// The pins whose names are neither an electrode's nor an ear's.
pub(crate) fn certain_pins(channels: &[Channel]) -> impl Iterator<Item = usize> {
    let unnamed = channels.iter().filter(|channel| Electrode::parse(channel.name()).is_none());
    unnamed.filter_map(pin).filter(|pin| *pin >= 2)
}

/// Whether the channels are numbered as pins, whichever of them were left out.
pub(crate) fn has_pins(channels: &[Channel]) -> bool {
    let pins: Vec<usize> = certain_pins(channels).collect();
    let has_bank = |bank: usize| pins.iter().any(|pin| pin / BANK == bank);
    pins.len() >= TELLING_PINS || (has_bank(0) && has_bank(1))
}

/// The electrode and the note in a label such as `TP9 (left ear)`.
pub(crate) fn with_note(label: &str) -> Option<(Electrode, &str)> {
    let (name, note) = label.strip_suffix([')', ']', '）'])?.split_once(['(', '[', '（'])?;
    Some((Electrode::parse(name)?, note))
}
