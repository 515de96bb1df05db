//! The input of a model's test vector. It is generated, so a model file holds no recorded EEG.

/// Fills `window`, laid out as `[electrode][sample]`, with offset pink-like noise.
///
/// The bits are the same on every platform and are part of the model file format. A baseline
/// input takes `seed + 1`.
pub fn test_signal(seed: u32, microvolts: f32, samples: usize, window: &mut [f32]) {
    let mut state = seed.wrapping_mul(2_654_435_761);
    let mut uniform = || {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (state >> 16) as f32 / 32768.0 - 1.0
    };
    for row in window.chunks_exact_mut(samples) {
        let (offset, gain) = (100.0 * uniform(), microvolts * (1.0 + 0.5 * uniform()));
        let mut level = 0.0;
        for sample in row {
            level = 0.75 * level + uniform();
            *sample = offset + gain * level;
        }
    }
}
