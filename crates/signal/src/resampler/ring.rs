//! Weighted sums over the frames that the resampler holds.

use crate::Fault;

/// A processor's own loop for some electrodes. Given frames, the values from one frame to the
/// next, weights, and `[centre, sums]`, it adds `weight * (sample - centre)` to each sum.
#[doc(hidden)]
pub type Sum<const LANES: usize> = fn(&[f32], usize, &[f32], &mut [[f32; LANES]; 2]);
#[doc(hidden)]
pub type SumFour = Sum<4>;
/// The electrodes in a loop for a host's widest vectors.
#[cfg(not(target_os = "none"))]
pub(crate) const WIDE: usize = 32;

/// The latest frames, oldest first from `head`.
pub(super) struct Ring<'a> {
    pub values: &'a [f32],
    pub electrodes: usize,
    pub head: usize,
    pub taps: usize,
    pub sum_four: Option<SumFour>,
    #[cfg(not(target_os = "none"))]
    pub sum_wide: Option<Sum<WIDE>>,
}

impl Ring<'_> {
    #[inline(always)]
    fn frame(&self, tap: usize) -> &[f32] {
        &self.values[(self.head + tap) % self.taps * self.electrodes..][..self.electrodes]
    }

    /// Filters every electrode. It is inlined, so that a constant count of them folds away.
    #[inline(always)]
    pub fn filter(&self, weights: &[f32], output: &mut [f32]) {
        let mut done = 0;
        // A microcontroller has no registers for so many sums.
        #[cfg(not(target_os = "none"))]
        {
            done += self.sum_wide.map_or(0, |sum| self.convolve_with(sum, weights, done, output));
            done += self.convolve::<16>(weights, done, output);
        }
        done += match self.sum_four {
            Some(sum_four) => self.convolve_with(sum_four, weights, done, output),
            None => self.convolve::<4>(weights, done, output),
        };
        self.convolve::<1>(weights, done, output);
    }

    /// Filters whole groups of `LANES` electrodes from `start` on, and returns how many it did.
    ///
    /// It sums differences from the centre sample, so a large offset costs no precision.
    #[inline(always)]
    fn convolve<const LANES: usize>(
        &self,
        weights: &[f32],
        start: usize,
        output: &mut [f32],
    ) -> usize {
        let groups = (self.electrodes - start) / LANES;
        for offset in (0..groups).map(|group| start + group * LANES) {
            let centre = &self.frame(self.taps / 2 - 1)[offset..offset + LANES];
            let mut sums = [0.0; LANES];
            for (frames, weights) in self.in_order(weights) {
                for (frame, weight) in frames.chunks_exact(self.electrodes).zip(weights) {
                    let samples = &frame[offset..offset + LANES];
                    for lane in 0..LANES {
                        sums[lane] += weight * (samples[lane] - centre[lane]);
                    }
                }
            }
            for lane in 0..LANES {
                output[offset + lane] = centre[lane] + sums[lane];
            }
        }
        groups * LANES
    }

    /// The same by the processor's own loop.
    #[inline(always)]
    fn convolve_with<const LANES: usize>(
        &self,
        sum: Sum<LANES>,
        weights: &[f32],
        start: usize,
        output: &mut [f32],
    ) -> usize {
        let (centres, _) = self.frame(self.taps / 2 - 1)[start..].as_chunks::<LANES>();
        let (outputs, _) = output[start..].as_chunks_mut::<LANES>();
        for (group, (centre, output)) in centres.iter().zip(outputs).enumerate() {
            let mut state = [*centre, [0.0; LANES]];
            for (frames, weights) in self.in_order(weights) {
                let frames = frames.get(start + LANES * group..).unwrap_or_default();
                sum(frames, self.electrodes, weights, &mut state);
            }
            *output = core::array::from_fn(|lane| centre[lane] + state[1][lane]);
        }
        LANES * centres.len()
    }

    /// The older frames and then the newer ones, each with their weights.
    #[inline(always)]
    fn in_order<'w>(&self, weights: &'w [f32]) -> [(&[f32], &'w [f32]); 2] {
        let (newer, older) = self.values.split_at(self.head * self.electrodes);
        let (older_weights, newer_weights) = weights.split_at(self.taps - self.head);
        [(older, older_weights), (newer, newer_weights)]
    }

    /// Replaces each output that met a fault: by that fault if it lies among the taps `first` to
    /// `last`, and otherwise by a sum around it.
    #[inline]
    pub fn repair(&self, weights: &[f32], first: usize, last: usize, output: &mut [f32]) {
        for (electrode, value) in output.iter_mut().enumerate().filter(|(_, v)| !v.is_finite()) {
            let fault = (first..last + 1).find_map(|tap| Fault::of(self.frame(tap)[electrode]));
            *value =
                fault.map_or_else(|| self.convolve_held(weights, electrode, first), Fault::mark);
        }
    }

    /// Filters one electrode outwards from the sound tap `from`, holding a value over each fault.
    #[inline]
    fn convolve_held(&self, weights: &[f32], electrode: usize, from: usize) -> f32 {
        let centre = self.frame(from)[electrode];
        let add = |(held, sum): (f32, f32), tap: usize| {
            let slot = self.head + tap;
            let slot = if slot < self.taps { slot } else { slot - self.taps };
            let sample = self.values[slot * self.electrodes + electrode];
            let held = if sample.is_finite() { sample } else { held };
            (held, sum + weights[tap] * (held - centre))
        };
        let (_, before) = (0..from).rfold((centre, 0.0), add);
        let (_, after) = (from..self.taps).fold((centre, 0.0), add);
        centre + (before + after)
    }
}
