//! Whitening and tangent vectors for many windows, with the CPU's fast product.

use limbic_kernels::{LANES, Product};
use limbic_signal::recentring::{Geometry, POWER_FLOOR};
use limbic_signal::{CLEANING_SHAPES, cleaning_basis};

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
    let samples = windows[0].len() / size;
    let mut basis = vec![0.0; CLEANING_SHAPES * samples];
    let shapes = cleaning_basis(samples, rate, &mut basis);
    let covariance = |window: &&[f32]| -> Vec<f32> {
        let mut rows: Vec<f64> = window.iter().map(|&value| f64::from(value)).collect();
        for row in rows.chunks_exact_mut(samples) {
            for shape in basis.chunks_exact(samples).take(shapes) {
                let overlap = dot(row, shape);
                row.iter_mut().zip(shape).for_each(|(value, along)| *value -= overlap * along);
            }
        }
        let rows = rows.chunks_exact(samples);
        let entries = rows.clone().flat_map(|a| rows.clone().map(move |b| dot(a, b)));
        entries.map(|sum| (sum / samples as f64) as f32).collect()
    };
    let covariances: Vec<Vec<f32>> = windows.iter().map(covariance).collect();
    let whitener = whiteners(size, &super::slices(&covariances), shares);
    whitener.into_iter().map(|entry| entry * ALIGNED_MICROVOLTS).collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
