//! BrainFlow's boards: their names, and what their samples hold.

use limbic_recordings::{Device, DeviceChannel, key};

use super::library::Library;

pub(super) const PLAYBACK: i32 = -3;
pub(super) const STREAMING: i32 = -2;
/// BrainFlow's numbers lie well within these.
pub(super) const NUMBERS: std::ops::Range<i32> = -1..256;
/// The Cyton, with and without a Daisy, and the Ganglion. Their wiring is the user's own.
const OPENBCI: [i32; 4] = [0, 1, 2, 46];
/// The Muses that send twelve samples to a packet.
const MUSES: [i32; 6] = [21, 22, 38, 39, 41, 42];

/// Its packet number holds a block's number too, so its leaps are no losses.
const ATHENA: i32 = 67;
const UNICORN: i32 = 8;
/// Where a Unicorn has 0 in a sample that did not arrive.
const UNICORN_VALIDITY: usize = 16;

/// BrainFlow's own names for its EEG boards, without `_BOARD`.
#[rustfmt::skip]
const NAMES: [(i32, &str); 58] = [
    (PLAYBACK, "playback"), (STREAMING, "streaming"), (-1, "synthetic"), (0, "cyton"),
    (1, "ganglion"), (2, "cyton-daisy"), (3, "galea"), (4, "ganglion-wifi"), (5, "cyton-wifi"),
    (6, "cyton-daisy-wifi"), (7, "brainbit"), (8, "unicorn"), (9, "callibri-eeg"),
    (13, "notion-1"), (14, "notion-2"), (17, "freeeeg32"), (18, "brainbit-bled"),
    (21, "muse-s-bled"), (22, "muse-2-bled"), (23, "crown"), (25, "ant-neuro-ee-411"),
    (26, "ant-neuro-ee-430"), (27, "ant-neuro-ee-211"), (28, "ant-neuro-ee-212"),
    (29, "ant-neuro-ee-213"), (30, "ant-neuro-ee-214"), (31, "ant-neuro-ee-215"),
    (32, "ant-neuro-ee-221"), (33, "ant-neuro-ee-222"), (34, "ant-neuro-ee-223"),
    (35, "ant-neuro-ee-224"), (36, "ant-neuro-ee-225"), (37, "enophone"), (38, "muse-2"),
    (39, "muse-s"), (40, "brainalive"), (41, "muse-2016"), (42, "muse-2016-bled"),
    (44, "explore-4-chan"), (45, "explore-8-chan"), (46, "ganglion-native"), (50, "ntl-wifi"),
    (51, "ant-neuro-ee-511"), (52, "freeeeg128"), (53, "aavaa-v3"), (54, "explore-plus-8-chan"),
    (55, "explore-plus-32-chan"), (56, "pieeg"), (57, "neuropawn-knight"),
    (58, "synchroni-trio-3-channels"), (59, "synchroni-octo-8-channels"),
    (60, "ob5000-8-channels"), (61, "synchroni-pento-8-channels"),
    (62, "synchroni-uno-1-channels"), (63, "ob3000-24-channels"), (64, "biolistener"),
    (65, "ironbci-32"), (67, "muse-s-athena"),
];

/// The board with this name or number. `MUSE_2_BOARD` will do for `muse-2`.
pub(super) fn number(text: &str) -> Result<i32, String> {
    let wanted = key(text);
    let wanted = wanted.trim_end_matches("board").trim_end_matches("file");
    let named = NAMES.iter().find(|(_, name)| key(name) == wanted).map(|(number, _)| *number);
    text.trim().parse().ok().or(named).ok_or_else(|| {
        format!(
            "\"{text}\" is not one of BrainFlow's boards; give a name such as muse-2, cyton, crown, \
             unicorn or synthetic, or its number; `limbic stream --list` shows them all"
        )
    })
}

pub(super) fn name(board: i32) -> String {
    let named = NAMES.iter().find(|(number, _)| *number == board);
    named.map_or_else(|| board.to_string(), |(_, name)| (*name).to_owned())
}

/// What BrainFlow says about a board. A channel is a place in a sample.
#[derive(serde::Deserialize)]
pub(super) struct Description {
    #[serde(skip)]
    board: i32,
    pub name: String,
    pub sampling_rate: f64,
    /// The values in a sample.
    pub num_rows: usize,
    pub timestamp_channel: usize,
    package_num_channel: Option<usize>,
    pub eeg_channels: Vec<usize>,
    /// With commas between them.
    pub eeg_names: Option<String>,
}

impl Description {
    /// Gives `None` for a number that is no board, or a board without EEG.
    pub(super) fn of(library: &Library, board: i32) -> Option<Self> {
        let own = Self { board, ..serde_json::from_str(&library.describe(board).ok()?).ok()? };
        let is_sound = own.channels().chain([own.timestamp_channel]).all(|at| at < own.num_rows);
        (is_sound && !own.eeg_channels.is_empty()).then_some(own)
    }

    /// The channels that Limbic reads: the EEG, and then those that say what was lost.
    pub(super) fn channels(&self) -> impl Iterator<Item = usize> {
        self.eeg_channels.iter().copied().chain(self.bookkeeping().map(|(channel, _)| channel))
    }

    /// Each such channel, with the name that a table's column would have.
    fn bookkeeping(&self) -> impl Iterator<Item = (usize, &'static str)> {
        let counter = self.package_num_channel.filter(|_| self.board != ATHENA);
        let validity =
            (self.board == UNICORN).then_some((UNICORN_VALIDITY, "Validation Indicator"));
        counter.map(|channel| (channel, "Counter")).into_iter().chain(validity)
    }

    /// Describes those channels to the timing stage.
    pub(super) fn device(&self) -> Device {
        let names: Vec<&str> = self.eeg_names.iter().flat_map(|names| names.split(',')).collect();
        let label = |at: usize| match names.get(at) {
            // With the labels of OpenBCI's recordings, `--channels` means what it does for those.
            _ if OPENBCI.contains(&self.board) => format!("EXG Channel {at}"),
            Some(name) if names.len() == self.eeg_channels.len() => (*name).to_owned(),
            _ => format!("Channel {}", at + 1),
        };
        let others = self.bookkeeping().map(|(_, name)| name.to_owned());
        let labels = (0..self.eeg_channels.len()).map(label).chain(others);
        Device {
            channels: labels
                .map(|label| DeviceChannel { label, unit: "uV".to_owned(), factor: 1.0 })
                .collect(),
            rate: Some(self.sampling_rate),
            keeps_rate: true,
            stretches_times: MUSES.contains(&self.board),
        }
    }
}
