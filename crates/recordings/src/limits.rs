//! The largest input that is accepted. Each limit lies well above real use.

use limbic_modelfile::setting::INPUT_RATE;
use limbic_signal::{MAX_RATE, MIN_RATE};

use crate::error::{Attempt, Problem, refuse};

/// Channels or columns in one recording.
pub(crate) const MAX_CHANNELS: usize = 4096;
/// One line of a text recording.
pub(crate) const MAX_LINE_BYTES: usize = 1 << 20;
/// A text file that is read whole: a list of trials or events, a header or a recipe.
pub(crate) const MAX_TEXT_BYTES: u64 = 64 << 20;
/// One EDF record.
pub(crate) const MAX_RECORD_BYTES: usize = 64 << 20;
/// Frames lost to gaps in one recording: 54 hours at 256 Hz.
pub(crate) const MAX_LOST_FRAMES: u64 = 50_000_000;
/// Annotations in one recording.
pub(crate) const MAX_ANNOTATIONS: usize = 1_000_000;
/// Values in one trial, or in a recording whose format has to be read whole.
pub(crate) const MAX_HELD_VALUES: usize = 1 << 29;
/// All that a compressed file or an archive holds, once unpacked.
pub(crate) const MAX_UNPACKED_BYTES: u64 = 2 << 30;
/// The files in one archive.
pub(crate) const MAX_ARCHIVED_FILES: usize = 1000;
/// The files that one FIF recording is split over.
pub(crate) const MAX_FIF_PARTS: usize = 200;
/// Arrays, cells and fields in a MAT file, instructions in a pickle, or tags in a FIF file.
pub(crate) const MAX_OBJECTS: usize = 4_000_000;
/// Cells and structures within one another.
pub(crate) const MAX_DEPTH: usize = 32;
/// Not a limit on input: about this many values are handed over at a time.
pub(crate) const BLOCK_VALUES: usize = 1 << 16;

pub(crate) fn check_channels(count: usize) -> Attempt<()> {
    if !(1..=MAX_CHANNELS).contains(&count) {
        refuse!("has {count} channels, and 1 to {MAX_CHANNELS} can be read; export only the EEG");
    }
    Ok(())
}

pub(crate) fn too_many_events() -> Problem {
    Problem::Invalid(format!(
        "has more than {MAX_ANNOTATIONS} events; export it without its markers"
    ))
}

pub(crate) fn check_rate(rate: f64) -> Attempt<f64> {
    if !(MIN_RATE..=MAX_RATE).contains(&rate) {
        refuse!(
            "a rate of {rate} Hz is outside {MIN_RATE} to {MAX_RATE} Hz; \
             check the file's header and {INPUT_RATE}"
        );
    }
    Ok(rate)
}
