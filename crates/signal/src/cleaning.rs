//! The fixed shapes that a front end applies to every window.

use core::f64::consts::TAU;

/// The most rows that [`cleaning_basis`] writes.
pub const CLEANING_SHAPES: usize = 10;

/// Writes orthonormal rows of `samples` values that span offset, drift, and 50 and 60 Hz hum
/// with its slow change, and returns how many. A window is cleaned by projecting them out.
///
/// `basis` holds `CLEANING_SHAPES * samples` values. Hum above the Nyquist rate gets no rows.
pub fn cleaning_basis(samples: usize, rate: f64, basis: &mut [f64]) -> usize {
    let mut rows = 0;
    for hz in [0.0, 50.0, 60.0].into_iter().filter(|hz| 2.0 * hz <= rate) {
        for (wave, sloped) in
            [libm::cos, libm::sin].into_iter().flat_map(|w| [(w, false), (w, true)])
        {
            if rows == CLEANING_SHAPES {
                break;
            }
            let (earlier, rest) = basis.split_at_mut(rows * samples);
            let row = &mut rest[..samples];
            for (index, value) in row.iter_mut().enumerate() {
                let time = (index as f64 - (samples - 1) as f64 / 2.0) / rate;
                *value = wave(TAU * hz * time) * if sloped { time } else { 1.0 };
            }
            project_out(earlier, row);
            // A sine vanishes at 0 Hz, and one of the pair does at the Nyquist rate.
            let length = libm::sqrt(dot(row, row));
            if length > 1e-6 {
                for value in row {
                    *value /= length;
                }
                rows += 1;
            }
        }
    }
    rows
}

/// Removes from `row` its part along each of the orthonormal `shapes`, which have its length.
pub fn project_out(shapes: &[f64], row: &mut [f64]) {
    for shape in shapes.chunks_exact(row.len()) {
        let overlap = dot(row, shape);
        for (value, along) in row.iter_mut().zip(shape) {
            *value -= overlap * along;
        }
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The symmetric Hamming taper over `samples` values, at `index`.
pub fn hamming(index: usize, samples: usize) -> f64 {
    0.54 - 0.46 * libm::cos(TAU * index as f64 / (samples - 1) as f64)
}
