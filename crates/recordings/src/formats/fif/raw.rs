//! A continuous recording in FIF: its buffers of samples, and its annotations.

use super::info::{self, Info};
use super::tags::{Block, Tree};
use super::{FIRST_SAMPLE, Piece, Pieces};
use crate::context::Context;
use crate::error::{Attempt, damaged};
use crate::formats::matrix::Matrix;
use crate::formats::mne;

/// Raw data, continuous data, and raw data taken with active shielding.
const BLOCKS: [i32; 3] = [102, 112, 119];
const ANNOTATIONS: i32 = 3810;

const BUFFER: i32 = 300;
const SKIPPED_BUFFERS: i32 = 301;
const TEXTS: i32 = 206;
const ONSETS: i32 = 3568;
const ENDS: i32 = 3569;

pub(super) fn block(tree: &Tree) -> Option<&Block> {
    BLOCKS.iter().find_map(|&kind| tree.blocks(kind).next())
}

/// Adds the buffers of the file that is part number `part`.
pub(super) fn list(tree: &Tree, part: usize, channels: usize, pieces: &mut Pieces) -> Attempt<()> {
    let Some(block) = block(tree) else { damaged!("it holds no samples") };
    let mut skipped = 0;
    for tag in &block.tags {
        if tag.kind == SKIPPED_BUFFERS && pieces.frames > 0 {
            skipped = tree.numbers_in(tag)?.first().map_or(0, |count| *count as u64);
        } else if tag.kind == BUFFER {
            let scalar = tag.scalar()?;
            let frame_bytes = (channels * scalar.bytes()) as u64;
            if tag.size % frame_bytes != 0 {
                damaged!("a buffer of {} bytes does not fit its {channels} channels", tag.size);
            }
            let (start, frames) = (tag.start, tag.size / frame_bytes);
            if skipped > 0 {
                pieces.push(Piece::Lost(frames.saturating_mul(std::mem::take(&mut skipped))))?;
            }
            let matrix =
                Matrix { start, scalar, big_endian: true, channels, frames, by_channel: false };
            pieces.push(Piece::Samples { part, matrix })?;
        }
    }
    Ok(())
}

/// The number of the first sample that was saved. Skipped buffers may come before it.
fn first_sample(tree: &Tree, block: &Block, channels: usize) -> Attempt<f64> {
    let first = tree.number(block, FIRST_SAMPLE)?.unwrap_or(0.0);
    let mut tags = block.tags.iter().filter(|tag| [BUFFER, SKIPPED_BUFFERS].contains(&tag.kind));
    match (tags.next(), tags.next()) {
        (Some(skip), Some(buffer)) if (skip.kind, buffer.kind) == (SKIPPED_BUFFERS, BUFFER) => {
            let frames = buffer.size / (channels * buffer.scalar()?.bytes()) as u64;
            Ok(first + tree.number(block, SKIPPED_BUFFERS)?.unwrap_or(0.0) * frames as f64)
        }
        _ => Ok(first),
    }
}

pub(super) fn annotate(tree: &Tree, info: &Info, rate: f64, context: &mut Context) -> Attempt<()> {
    let (Some(notes), Some(samples)) = (tree.blocks(ANNOTATIONS).next(), block(tree)) else {
        return Ok(());
    };
    let (onsets, ends) = (tree.numbers(notes, ONSETS)?, tree.numbers(notes, ENDS)?);
    let mut texts = tree.names(notes, TEXTS)?;
    // MNE writes nothing at all for one empty text.
    texts.resize(texts.len().max(onsets.len().min(1)), String::new());
    if ends.len() != onsets.len() || texts.len() != onsets.len() {
        damaged!("its {} annotations have {} texts", onsets.len(), texts.len());
    }
    // Onsets count from when the amplifier started, though the file may have been cropped since.
    let first = first_sample(tree, samples, info.channels.len())? / info.rate;
    let origin = match (info::date(tree, notes)?, info.date) {
        (Some(own), Some(measured)) => first - (own - measured),
        (None, Some(_)) => 0.0,
        (_, None) => first,
    };
    let notes = onsets.into_iter().zip(ends).zip(texts);
    mne::annotate(
        notes.map(|((onset, end), text)| (onset - origin, end - origin, text)),
        rate,
        context,
    )
}
