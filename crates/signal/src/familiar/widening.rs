//! Takes a wearer's own signal into a range, one window at a time.

use super::range::hull;
use super::{LIMITED_BANDS, Levels, Limits, Noise, Range, SCALP_ELECTRODE, SCALP_MEAN, Summary};

/// The wearer's limits lie this many standard deviations from their mean.
const DEVIATIONS: f32 = 3.0;
/// And this much further, since a short calibration does not meet all that a wearer does.
const MARGIN_DECIBELS: f32 = 4.0;

/// The sum of each band's levels, and of their squares.
pub type Sums = [[f32; 2]; LIMITED_BANDS];

/// The running sums of a wearer's levels.
pub struct Widening<'a> {
    /// For each electrode, and then for their mean.
    sums: &'a mut [Sums],
    /// The same for the spectrum's fall.
    falls: [f32; 2],
    windows: f32,
}

impl<'a> Widening<'a> {
    /// `sums` has an entry for each electrode, and one more.
    pub fn new(sums: &'a mut [Sums]) -> Self {
        sums.fill(Sums::default());
        Self { sums, falls: [0.0; 2], windows: 0.0 }
    }

    /// Takes a window, given the levels of each of its electrodes.
    pub fn add(&mut self, levels_of: &mut dyn FnMut(usize) -> Levels) {
        let Some((of_mean, of_electrodes)) = self.sums.split_last_mut() else { return };
        let mut summary = Summary::default();
        for (electrode, sums) in of_electrodes.iter_mut().enumerate() {
            let levels = levels_of(electrode);
            summary.add(&levels);
            add(sums, &levels);
        }
        add(of_mean, &summary.mean());
        add_one(&mut self.falls, summary.fall());
        self.windows += 1.0;
    }

    /// Writes limits that hold `range` and the wearer, for each electrode and then for their mean.
    /// They never grow beyond what a scalp gives.
    pub fn finish(&self, range: Range<'_>, widened: &mut [Limits]) {
        for (row, (widened, sums)) in widened.iter_mut().zip(&*self.sums).enumerate() {
            let (limits, scalp) = match range.electrodes.get(row) {
                Some(limits) => (limits, &SCALP_ELECTRODE),
                None => (range.mean, &SCALP_MEAN),
            };
            let mut own = *scalp;
            for ([low, high], sums) in own.iter_mut().zip(sums) {
                let [least, most] = self.spread(sums);
                let bounded = |level: f32| in_tenths(level).max(*low).min(*high);
                (*low, *high) = (bounded(least - MARGIN_DECIBELS), bounded(most + MARGIN_DECIBELS));
            }
            *widened = hull(limits, &own);
        }
    }

    /// The least fall that holds `noise` and the wearer. It is lowered only where the drop
    /// still tells noise.
    pub fn least_fall(&self, noise: Noise) -> f32 {
        let [least, _] = self.spread(&self.falls);
        if noise.least_drop > noise.flat {
            in_tenths(least).max(0.0).min(noise.least_fall)
        } else {
            noise.least_fall
        }
    }

    fn spread(&self, [sum, squares]: &[f32; 2]) -> [f32; 2] {
        let mean = sum / self.windows;
        let deviation = libm::sqrtf((squares / self.windows - mean * mean).max(0.0));
        [mean - DEVIATIONS * deviation, mean + DEVIATIONS * deviation]
    }
}

fn add(sums: &mut Sums, levels: &Levels) {
    for (sums, level) in sums.iter_mut().zip(levels) {
        add_one(sums, *level);
    }
}

fn add_one([sum, squares]: &mut [f32; 2], value: f32) {
    *sum += value;
    *squares += value * value;
}

/// A card holds no more digits than this.
fn in_tenths(decibels: f32) -> f32 {
    (10.0 * decibels) as i32 as f32 / 10.0
}
