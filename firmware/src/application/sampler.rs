//! The part of acquisition that runs in the amplifier's interrupt.

use heapless::Deque;
use limbic_signal::Fault;

use crate::ads1299::CHANNELS;

/// One conversion of `N` channels, on its way from the interrupt to the main loop.
#[derive(Clone, Copy, Debug)]
pub struct Frame<const N: usize> {
    /// Frames that the queue had no room for, just before this one.
    pub(super) overruns: u32,
    pub(super) microvolts: [f32; N],
}

impl<const N: usize> Frame<N> {
    pub(super) const GAP: [f32; N] = [Fault::Gap.mark(); N];

    pub(super) fn is_bad(&self) -> bool {
        self.microvolts.first().and_then(|&sample| Fault::of(sample)) == Some(Fault::Gap)
    }
}

/// Queues the amplifier's frames, and accounts for each one that is lost, so that time stays true.
/// The board shares it between the interrupt and the main loop.
#[derive(Default)]
pub struct Sampler<const N: usize, const CAPACITY: usize> {
    queue: Deque<Frame<N>, CAPACITY>,
    overruns: u32,
}

impl<const N: usize, const CAPACITY: usize> Sampler<N, CAPACITY> {
    /// An empty one.
    pub const fn new() -> Self {
        Self { queue: Deque::new(), overruns: 0 }
    }

    /// Queues the first `N` channels of one reading, or a gap if the reading failed.
    pub fn push(&mut self, reading: Option<[f32; CHANNELS]>) {
        let microvolts = reading.and_then(|all| all.first_chunk().copied()).unwrap_or(Frame::GAP);
        self.overruns = match self.queue.push_back(Frame { overruns: self.overruns, microvolts }) {
            Ok(()) => 0,
            Err(_) => self.overruns.saturating_add(1),
        };
    }

    /// The oldest frame.
    pub fn pop(&mut self) -> Option<Frame<N>> {
        self.queue.pop_front()
    }

    /// Forgets the frames and the losses of a stream that has ended.
    pub fn clear(&mut self) {
        self.queue.clear();
        self.overruns = 0;
    }
}
