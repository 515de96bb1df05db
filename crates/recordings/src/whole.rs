//! A whole recording in memory.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::context::Context;
use crate::error::{blaming, refuse};
use crate::limits::MAX_HELD_VALUES;
use crate::notes::Annotation;
use crate::write::{PADDING_NOTE, is_fault_note};
use crate::{HeldRecording, Info, ReadOptions, Reader, Result};

/// What [`read_whole`] gives.
pub struct Whole {
    /// Its electrodes and rate.
    pub info: Info,
    /// Interleaved frames of all its electrodes, in microvolts.
    pub frames: Vec<f32>,
    /// Each event's onset and duration in seconds, and its text.
    pub events: Vec<(f64, f64, String)>,
    /// What was found doubtful.
    pub warnings: Vec<String>,
}

/// Reads a recording with its events. `label` names a column or a channel that holds them.
pub fn read_whole(path: &Path, options: &ReadOptions, label: Option<&str>) -> Result<Whole> {
    whole(Reader::open_in(path, Context::annotated(options, label))?, MAX_HELD_VALUES)
}

/// The same for a recording in memory, of any size.
pub fn read_held(
    recording: &Arc<HeldRecording>,
    options: &ReadOptions,
    label: Option<&str>,
) -> Result<Whole> {
    let context = Context::annotated(options, label);
    whole(Reader::open_either(Path::new(&recording.name), Some(recording), context)?, usize::MAX)
}

fn whole(mut reader: Reader, most_values: usize) -> Result<Whole> {
    blaming(&PathBuf::from(reader.name()), || {
        let mut frames = Vec::new();
        reader.for_each_block(|block| {
            if frames.len() + block.len() > most_values {
 refuse!("holds over {most_values} values; give its path to what needs it, which reads it in pieces");
            }
            frames.extend_from_slice(block);
            Ok(())
        })?;
        // Our own padding is dropped as the file is read, but another program's is still there.
        let seconds = (frames.len() / reader.info().electrodes.len()) as f64 / reader.info().rate;
        let is_padding = |note: &Annotation| {
            note.text == PADDING_NOTE && note.onset + note.duration / 2.0 < seconds
        };
        let notes = reader
            .take_annotations()?
            .into_iter()
            .filter(|note| !is_fault_note(&note.text) || is_padding(note));
        let events = notes.map(|note| (note.onset, note.duration, note.text)).collect();
        Ok(Whole { info: reader.info().clone(), frames, events, warnings: reader.take_warnings() })
    })
}
