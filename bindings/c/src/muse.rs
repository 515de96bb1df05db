//! The Muse decoder, with its blocks in C's layout.

use limbic_muse::{Decoder, Frame};

/// `limbic_rt_block`.
#[repr(C)]
pub struct Block {
    lost: usize,
    frames: *const f32,
    values: usize,
}

#[derive(Default)]
pub struct MuseHandle {
    pub decoder: Decoder,
    /// The block that the caller is reading, and what that points to.
    lent: Option<(Block, Vec<Frame>)>,
}

impl MuseHandle {
    pub fn next_block(&mut self) -> Option<&Block> {
        let limbic_muse::Block { lost, frames } = self.decoder.next_block()?;
        let values = frames.as_flattened();
        let block = Block { lost, frames: values.as_ptr(), values: values.len() };
        let (block, _frames) = self.lent.insert((block, frames));
        Some(block)
    }
}
