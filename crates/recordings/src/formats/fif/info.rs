//! What a FIF file says about its measurement: the channels, the rate and the date.

use super::tags::{Block, Tree};
use crate::channel::Channel;
use crate::error::{Attempt, damaged, refuse};
use crate::formats::mne::ChannelType;
use crate::limits::check_channels;
use crate::text::decode;

const MEASUREMENT_INFO: i32 = 101;
const LONG_NAMES: i32 = 113;
const PROJECTOR: i32 = 314;
const BAD_CHANNELS: i32 = 359;

const CHANNEL_COUNT: i32 = 200;
const RATE: i32 = 201;
const CHANNEL: i32 = 203;
const DATE: i32 = 204;
const LONG_NAME: i32 = 258;
const CHANNEL_NAMES: i32 = 3507;
const IS_APPLIED: i32 = 3560;

/// A channel's record has 20 numbers of four bytes, and then its name.
const NAME_START: usize = 80;
const RECORD_BYTES: u64 = 96;
const EEG: i32 = 2;
const STIMULUS: i32 = 3;
const MISCELLANEOUS: i32 = 502;
const VOLT: i32 = 107;
const NO_UNIT: i32 = -1;
/// How MNE writes a date that it does not know.
const NO_DATE: [f64; 2] = [0.0, i32::MAX as f64];

pub(super) struct Info {
    pub channels: Vec<Channel>,
    pub gains: Vec<Gain>,
    pub rate: f64,
    /// Seconds since 1970.
    pub date: Option<f64>,
    pub has_unapplied_projectors: bool,
}

/// A raw file's values are multiplied by both parts, and epochs by the calibration alone.
#[derive(Clone, Copy)]
pub(super) struct Gain {
    pub range: f64,
    pub calibration: f64,
}

impl Info {
    pub(super) fn read(tree: &Tree) -> Attempt<Self> {
        let Some(block) = tree.blocks(MEASUREMENT_INFO).next() else {
            refuse!("is a FIF file with no recording in it; give a raw or an epochs file");
        };
        let count = tree.number(block, CHANNEL_COUNT)?.unwrap_or(0.0) as usize;
        check_channels(count)?;
        if block.all(CHANNEL).filter(|tag| tag.size == RECORD_BYTES).count() != count {
            damaged!("it does not describe each of its {count} channels");
        }
        let records = block.all(CHANNEL).filter(|tag| tag.size == RECORD_BYTES);
        let records = records.map(|tag| tree.bytes(tag.start, tag.size));
        let records = records.collect::<Attempt<Vec<_>>>()?;
        let has_eeg = records.iter().any(|record| holds(record) == ChannelType::Eeg);
        let mut channels: Vec<Channel> = records.iter().map(|own| channel(own, has_eeg)).collect();
        if let Some(bad) = tree.blocks(BAD_CHANNELS).next() {
            let names = tree.names(bad, CHANNEL_NAMES)?;
            let names: std::collections::HashSet<&String> = names.iter().collect();
            channels.iter_mut().for_each(|own| own.is_bad = names.contains(&own.label));
        }
        for (channel, long) in channels.iter_mut().zip(tree.blocks(LONG_NAMES)) {
            let name = tree.text(long, LONG_NAME)?;
            if !name.is_empty() {
                channel.label = name;
            }
        }
        let gain = |record: &Vec<u8>| Gain { range: real(record, 3), calibration: real(record, 4) };
        let mut has_unapplied_projectors = false;
        for projector in tree.blocks(PROJECTOR) {
            has_unapplied_projectors |= tree.number(projector, IS_APPLIED)?.unwrap_or(0.0) == 0.0;
        }
        Ok(Self {
            channels,
            gains: records.iter().map(gain).collect(),
            rate: tree.number(block, RATE)?.unwrap_or(0.0),
            date: date(tree, block)?,
            has_unapplied_projectors,
        })
    }
}

/// The date in a block, which is written as seconds and microseconds.
pub(super) fn date(tree: &Tree, block: &Block) -> Attempt<Option<f64>> {
    let parts = tree.numbers(block, DATE)?;
    Ok(match parts[..] {
        [seconds] => Some(seconds),
        [seconds, microseconds, ..] if parts != NO_DATE => Some(seconds + microseconds / 1e6),
        _ => None,
    })
}

fn field(record: &[u8], index: usize) -> [u8; 4] {
    record.as_chunks().0[index]
}

fn integer(record: &[u8], index: usize) -> i32 {
    i32::from_be_bytes(field(record, index))
}

fn real(record: &[u8], index: usize) -> f64 {
    f32::from_be_bytes(field(record, index)).into()
}

fn holds(record: &[u8]) -> ChannelType {
    match integer(record, 2) {
        EEG => ChannelType::Eeg,
        STIMULUS => ChannelType::Stim,
        MISCELLANEOUS => ChannelType::Misc,
        _ => ChannelType::Other,
    }
}

fn channel(record: &[u8], has_eeg: bool) -> Channel {
    let name = record[NAME_START..].split(|&byte| byte == 0).next().unwrap_or_default();
    let unit = match integer(record, 18) {
        VOLT | NO_UNIT | 0 => "V".to_owned(),
        other => format!("FIF unit {other}"),
    };
    Channel { kind: holds(record).kind(has_eeg), ..Channel::new(decode(name), unit) }
}
