//! Butterworth band-pass design by the bilinear transform.

use core::f64::consts::PI;

/// The highest order that [`band_pass`] designs.
pub const MAX_ORDER: usize = 8;

/// One band-pass section: `gain * (1 - z⁻²) / (1 + a1 z⁻¹ + a2 z⁻²)`.
///
/// Every section has a zero at 0 Hz and one at the Nyquist rate, so it costs three
/// multiplications a sample, and unit gain at the band's centre, so `f32` keeps its precision.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Biquad<T = f64> {
    /// The numerator's scale.
    pub gain: T,
    /// The denominator's first-order coefficient.
    pub a1: T,
    /// The denominator's second-order coefficient.
    pub a2: T,
}

impl<T> Biquad<T>
where
    T: Copy + Default + core::ops::Sub<Output = T> + core::ops::Mul<Output = T>,
{
    /// Filters `samples` in place, starting from rest.
    pub fn filter(&self, samples: &mut [T]) {
        let [mut x1, mut x2, mut y1, mut y2] = [T::default(); 4];
        for sample in samples {
            let y = self.gain * (*sample - x2) - self.a2 * y2 - self.a1 * y1;
            (x2, x1, y2, y1) = (x1, *sample, y1, y);
            *sample = y;
        }
    }
}

/// The sections of a Butterworth band-pass with -3 dB edges at `low_hz` and `high_hz`.
///
/// Gives `None` unless `1 <= order <= MAX_ORDER` and `0 < low_hz < high_hz < rate / 2`.
pub fn band_pass(
    order: usize,
    low_hz: f64,
    high_hz: f64,
    rate: f64,
) -> Option<heapless::Vec<Biquad, MAX_ORDER>> {
    if !((1..=MAX_ORDER).contains(&order)
        && 0.0 < low_hz
        && low_hz < high_hz
        && high_hz < rate / 2.0)
    {
        return None;
    }
    let (low, high) = (libm::tan(PI * low_hz / rate), libm::tan(PI * high_hz / rate));
    let (width, centre_squared) = (high - low, low * high);
    // Maps the analogue section `s / (s² + damping s + radius)` to the z plane.
    let section = |damping: f64, radius: f64| {
        let centre = libm::sqrt(centre_squared);
        let gain = libm::hypot(radius - centre_squared, damping * centre) / centre;
        let a0 = 1.0 + damping + radius;
        Biquad { gain: gain / a0, a1: 2.0 * (radius - 1.0) / a0, a2: (1.0 - damping + radius) / a0 }
    };
    let mut sections = heapless::Vec::new();
    if order % 2 == 1 {
        sections.push(section(width, centre_squared)).ok()?;
    }
    for pole in (0..order / 2).rev() {
        // Each low-pass pole p splits into the two roots of s² - p·width·s + centre².
        let angle = PI * (2 * pole + 1) as f64 / (2 * order) as f64;
        let (re, im) = (-libm::sin(angle) * width / 2.0, libm::cos(angle) * width / 2.0);
        let (square_re, square_im) = (re * re - im * im - centre_squared, 2.0 * re * im);
        let length = libm::sqrt(libm::hypot(square_re, square_im));
        let half_angle = libm::atan2(square_im, square_re) / 2.0;
        for sign in [1.0, -1.0] {
            let root_re = re + sign * length * libm::cos(half_angle);
            let root_im = im + sign * length * libm::sin(half_angle);
            sections.push(section(-2.0 * root_re, root_re * root_re + root_im * root_im)).ok()?;
        }
    }
    Some(sections)
}
