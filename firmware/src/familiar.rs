//! The range of signal that a model knows, and what calibration adds to it.

use limbic_signal::familiar::{Doubt, Levels, Limits, Range, Verdict, Widening};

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
    /// The values that a wearer's range takes: whether it is set, its limits, and the running sums.
    pub const fn memory_len(electrodes: usize) -> usize {
        1 + 2 * (electrodes + 1) * LIMITS_LEN
    }
}

/// A wearer's range during one run.
pub(crate) struct WearerRange<'a> {
    is_set: &'a mut f32,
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
        let (is_set, rows) = own.split_first_mut()?;
        let rows: &mut [Limits] = rows.as_chunks_mut().0.as_chunks_mut().0;
        let (limits, sums) = rows.split_at_mut_checked(electrodes + 1)?;
        Some(Self { is_set, limits, widening: Widening::new(sums), doubt: Doubt::default() })
    }

    /// Takes a window that calibration has taken, and after the last one sets the limits.
    pub fn learn<M: Model>(&mut self, window: &[f32], is_last: bool) {
        let Some(Familiar { range, .. }) = M::FAMILIAR else { return };
        self.widening.add(&mut |electrode| levels::<M>(window, electrode));
        if is_last {
            self.widening.finish(range, self.limits);
            *self.is_set = 1.0;
        }
    }
}

/// Compares a window with the wearer's range if that is set, and otherwise with the model's.
// Inlined, its temporaries would stay on the stack under the model.
#[inline(never)]
pub(crate) fn compare<M: Model>(window: &[f32], wearer: Option<&WearerRange<'_>>) -> Verdict {
    let Some(Familiar { range, .. }) = M::FAMILIAR else { return Verdict::Familiar };
    let limits = wearer.filter(|wearer| *wearer.is_set != 0.0).map(|wearer| &*wearer.limits);
    let range = match limits {
        Some([electrodes @ .., mean]) => Range { electrodes, mean, ..range },
        _ => range,
    };
    range.compare(&mut |electrode| levels::<M>(window, electrode))
}

fn levels<M: Model>(window: &[f32], electrode: usize) -> Levels {
    let samples = M::CARD.windowing.samples;
    M::levels(&window[electrode * samples..][..samples])
}
