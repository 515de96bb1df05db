//! The range of signal that a model knows, and what calibration adds to it.

use limbic_signal::familiar::{Doubt, Levels, Limits, Noise, Range, Verdict, Widening};

use crate::Model;

const LIMITS_LEN: usize = size_of::<Limits>() / size_of::<f32>();

/// What a compiled model knows of its signal.
#[derive(Clone, Copy, Debug)]
pub struct Familiar {
    /// That of its model file.
    pub range: Range<'static>,
    /// Whether windows outside it go without an answer.
    pub withholds: bool,
}

impl Familiar {
    /// The values that a wearer's range takes: whether it is set, its least fall, its limits, and
    /// the running sums.
    pub const fn memory_len(electrodes: usize) -> usize {
        2 + 2 * (electrodes + 1) * LIMITS_LEN
    }
}

/// A wearer's range during one run.
pub(crate) struct WearerRange<'a> {
    is_set: &'a mut f32,
    least_fall: &'a mut f32,
    /// For each electrode, and then for their mean.
    limits: &'a mut [Limits],
    widening: Widening<'a>,
    pub doubt: Doubt,
}

impl<'a> WearerRange<'a> {
    /// Takes its part from the start of `memory`. Gives `None` without enough, or without a range.
    pub fn new<M: Model>(memory: &mut &'a mut [f32]) -> Option<Self> {
        M::FAMILIAR.and(M::ADAPTABLE)?;
        let electrodes = M::CARD.windowing.electrodes;
        let own = memory.split_off_mut(..Familiar::memory_len(electrodes))?;
        let ([is_set, least_fall], rows) = own.split_first_chunk_mut()?;
        let rows: &mut [Limits] = rows.as_chunks_mut().0.as_chunks_mut().0;
        let (limits, sums) = rows.split_at_mut_checked(electrodes + 1)?;
        let widening = Widening::new(sums);
        Some(Self { is_set, least_fall, limits, widening, doubt: Doubt::default() })
    }

    /// The widened range, once it is set.
    fn range(&self, noise: Noise) -> Option<Range<'_>> {
        let (mean, electrodes) = self.limits.split_last().filter(|_| *self.is_set != 0.0)?;
        Some(Range { electrodes, mean, noise: Noise { least_fall: *self.least_fall, ..noise } })
    }

    /// Takes a window that calibration has taken, and after the last one sets the limits.
    pub fn learn<M: Model>(&mut self, window: &[f32], is_last: bool) {
        let Some(Familiar { range, .. }) = M::FAMILIAR else { return };
        self.widening.add(&mut |electrode| levels::<M>(window, electrode));
        if is_last {
            self.widening.finish(range, self.limits);
            *self.least_fall = self.widening.least_fall(range.noise);
            *self.is_set = 1.0;
        }
    }
}

/// Compares a window with the wearer's range if that is set, and otherwise with the model's.
// Inlined, its temporaries would stay on the stack under the model.
#[inline(never)]
pub(crate) fn compare<M: Model>(window: &[f32], wearer: Option<&WearerRange<'_>>) -> Verdict {
    let Some(Familiar { range, .. }) = M::FAMILIAR else { return Verdict::Familiar };
    let range = wearer.and_then(|wearer| wearer.range(range.noise)).unwrap_or(range);
    range.compare(&mut |electrode| levels::<M>(window, electrode))
}

fn levels<M: Model>(window: &[f32], electrode: usize) -> Levels {
    let samples = M::CARD.windowing.samples;
    M::levels(&window[electrode * samples..][..samples])
}
