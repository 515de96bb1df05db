//! Epochs in FIF: one array of them, and the event that each was cut around.

use std::collections::HashMap;

use super::tags::{Block, Tree};
use super::{FIRST_SAMPLE, Piece, Pieces};
use crate::context::Context;
use crate::error::{Attempt, damaged, refuse};
use crate::formats::matrix::Matrix;
use crate::formats::mne;

/// The block's number today, and before MNE 0.11.
const BLOCKS: [i32; 2] = [373, 122];
const EVENTS: i32 = 361;
const METADATA: i32 = 3811;

const DESCRIPTION: i32 = 206;
const LAST_SAMPLE: i32 = 209;
const SAMPLES: i32 = 302;
const EVENT_LIST: i32 = 3561;
const ORIGINAL_RATE: i32 = 3803;
/// The array's three lengths and their number follow its values.
const SHAPE_BYTES: u64 = 16;

pub(super) fn block(tree: &Tree) -> Option<&Block> {
    BLOCKS.iter().find_map(|&kind| tree.blocks(kind).next())
}

/// Adds the epochs of the file that is part number `part`, each as an event of its own length.
pub(super) fn list(
    tree: &Tree,
    part: usize,
    channels: usize,
    rate: f64,
    pieces: &mut Pieces,
    context: &mut Context,
) -> Attempt<()> {
    let whole = block(tree).and_then(|block| Some((block, block.all(SAMPLES).next()?)));
    let (Some((block, tag)), Some(events)) = (whole, tree.blocks(EVENTS).last()) else {
        damaged!("its epochs or their events are absent");
    };
    let list = tree.numbers(events, EVENT_LIST)?;
    let list: &[[f64; 3]] = list.as_chunks().0;
    if list.is_empty() {
        refuse!("holds no epochs, because all were dropped; save it before dropping them");
    }
    let (Some(first), Some(last)) =
        (tree.number(block, FIRST_SAMPLE)?, tree.number(block, LAST_SAMPLE)?)
    else {
        damaged!("it does not say how long its epochs are");
    };
    let (scalar, frames) = (tag.scalar()?, (last - first + 1.0) as u64);
    let epoch_bytes = frames.saturating_mul((channels * scalar.bytes()) as u64);
    let promised = epoch_bytes.saturating_mul(list.len() as u64).saturating_add(SHAPE_BYTES);
    if frames == 0 || tag.size != promised {
        damaged!(
            "its data are not {} epochs of {channels} channels and {frames} samples",
            list.len()
        );
    }
    let (names, seconds) = (names(&tree.text(events, DESCRIPTION)?), frames as f64 / rate);
    for (index, [_, _, code]) in list.iter().enumerate() {
        if pieces.frames > 0 {
            pieces.push(Piece::Join)?;
        }
        let code = code.to_string();
        mne::note_epoch(pieces.frames, frames, names.get(&code).unwrap_or(&code), rate, context)?;
        let start = tag.start + index as u64 * epoch_bytes;
        let matrix = Matrix { start, scalar, big_endian: true, channels, frames, by_channel: true };
        pieces.push(Piece::Samples { part, matrix })?;
    }
    let metadata =
        tree.blocks(METADATA).next().map(|block| tree.text(block, DESCRIPTION)).transpose()?;
    let cutting = &mut context.cutting;
    cutting.epochs.extend(mne::epochs(
        list.iter().map(|[sample, _, _]| *sample),
        &metadata.unwrap_or_default(),
    ));
    cutting.start = first / rate;
    cutting.seconds = seconds;
    cutting.original_rate =
        tree.number(block, ORIGINAL_RATE)?.filter(|own| *own > 0.0).unwrap_or(rate);
    Ok(())
}

/// The name of each code, from a text such as `calm:1;tense:2`.
fn names(text: &str) -> HashMap<String, String> {
    let pairs = text.split(';').filter_map(|pair| pair.rsplit_once(':'));
    pairs.map(|(name, code)| (code.trim().to_owned(), name.to_owned())).collect()
}
