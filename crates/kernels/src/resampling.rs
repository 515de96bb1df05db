//! The resampler's inner loop, for vectors that `limbic-signal` cannot ask for.

use crate::with_wide_vectors;

/// Adds `weight * (sample - centre)` to each sum, for frames that are `pitch` apart.
pub fn add_weighted_differences<const LANES: usize>(
    frames: &[f32],
    pitch: usize,
    weights: &[f32],
    [centres, sums]: &mut [[f32; LANES]; 2],
) {
    with_wide_vectors(
        #[inline(always)]
        move || {
            let (centres, mut own) = (*centres, *sums);
            for (tap, weight) in weights.iter().enumerate() {
                let samples = &frames[tap * pitch..][..LANES];
                for lane in 0..LANES {
                    own[lane] += weight * (samples[lane] - centres[lane]);
                }
            }
            *sums = own;
        },
    );
}
