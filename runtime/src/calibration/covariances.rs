//! Whitening and tangent vectors for many windows, with the CPU's fast product.

use limbic_kernels::{Cleaning, Gram, LANES, Product};
use limbic_signal::recentring::{Geometry, POWER_FLOOR};

/// An aligned electrode has about this amplitude, as an ordinary one does.
const ALIGNED_MICROVOLTS: f32 = 10.0;

/// The geometry of this many electrodes. Small matrices gain nothing from being padded to vectors.
pub fn geometry(size: usize) -> Geometry {
    fn multiply(&Geometry { size, pitch, .. }: &Geometry, a: &[f32], b: &[f32], c: &mut [f32]) {
        let (rows, depth, columns, a_strides) = (size, size, pitch, [pitch, 1]);
        Product { rows, depth, columns, a_strides, b_pitch: pitch, c_pitch: pitch }.assign(a, b, c);
    }
    match size {
        0..=4 => Geometry::new(size),
        _ => Geometry { size, pitch: size.next_multiple_of(LANES), multiply },
    }
}

/// Each band's whitener, from windows of covariances whose shares sum to 1.
pub fn whiteners(size: usize, windows: &[&[f32]], shares: &[f32]) -> Vec<f32> {
    let geometry = geometry(size);
    let (mut whiteners, mut scratch) = (windows[0].to_vec(), vec![0.0; geometry.scratch_len()]);
    for (band, whitener) in whiteners.chunks_exact_mut(size * size).enumerate() {
        let mut mean = vec![0.0; geometry.mean_len()];
        for (window, &share) in windows.iter().zip(shares) {
            geometry.add_to_mean(&mut mean, &window[band * size * size..][..size * size], share);
        }
        geometry.whitener(&mean, &mut scratch, whitener);
    }
    whiteners
}

/// A window's tangent vector, and after it its log band powers.
pub fn tangent_and_powers(size: usize, window: &[f32], whiteners: &[f32]) -> Vec<f32> {
    let (geometry, bands) = (geometry(size), window.chunks_exact(size * size));
    let mut row = vec![0.0; bands.len() * geometry.pairs()];
    let mut scratch = vec![0.0; geometry.scratch_len()];
    let pairs = bands.clone().zip(whiteners.chunks_exact(size * size));
    for ((covariance, whitener), sums) in pairs.zip(row.chunks_exact_mut(geometry.pairs())) {
        geometry.add_tangent(covariance, whitener, 1.0, &mut scratch, sums);
    }
    let variances = bands.flat_map(|covariance| covariance.iter().step_by(size + 1));
    row.extend(variances.map(|variance| (variance + POWER_FLOOR).ln()));
    row
}

/// The matrix that leaves these windows of `size` electrodes uncorrelated and equally loud.
pub fn alignment(size: usize, rate: f64, windows: &[&[f32]], shares: &[f32]) -> Vec<f32> {
    let cleaning = Cleaning::new(windows[0].len() / size, rate);
    let covariances: Vec<_> =
        windows.iter().map(|window| covariance(size, window, &cleaning)).collect();
    let whitener = whiteners(size, &super::slices(&covariances), shares);
    whitener.into_iter().map(|entry| entry * ALIGNED_MICROVOLTS).collect()
}

/// Of a cleaned window, over all frequencies. Cleaning is in `f64`, since offsets dwarf the signal.
fn covariance(size: usize, window: &[f32], cleaning: &Cleaning) -> Vec<f32> {
    let gram = Gram { size };
    let (samples, pitch) = (window.len() / size, gram.pitch());
    let mut frames = vec![0.0; samples * pitch];
    for (electrode, row) in window.chunks_exact(samples).enumerate() {
        let mut row: Vec<f64> = row.iter().map(|&value| value.into()).collect();
        cleaning.apply(&mut row);
        for (frame, value) in frames.chunks_exact_mut(pitch).zip(row) {
            frame[electrode] = value as f32;
        }
    }
    let mut sums = vec![0.0; pitch * pitch];
    gram.assign(&frames, &mut sums);
    let rows = sums.chunks_exact(pitch).take(size);
    rows.flat_map(|row| &row[..size]).map(|sum| sum / samples as f32).collect()
}
