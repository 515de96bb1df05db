//! An electrode's power in a few bands, by Welch's method and Goertzel's recurrence.

use core::f64::consts::{PI, TAU};

/// The bands of [`Levels`].
pub const BANDS: usize = 5;
/// The power per hertz at 2-6, 8-14, 16-26, 28-40 and 54-56 Hz, in decibels over 1 µV²/Hz. A band
/// that the rate cannot hold is at -90.
pub type Levels = [f32; BANDS];

/// None is near enough to 50 or 60 Hz for the taper to let hum in.
const HERTZ: [u8; 22] =
    [2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30, 32, 34, 36, 38, 40, 54, 56];
/// Where each band starts in [`HERTZ`], and where the last one ends.
const EDGES: [usize; BANDS + 1] = [0, 3, 7, 13, 20, 22];
/// The resampler passes nothing above this share of the rate.
const USABLE_SHARE: f64 = 0.45;
/// In µV²/Hz, far below any amplifier's noise.
const LEAST_POWER: f32 = 1e-9;

const SEGMENT_SECONDS: f64 = 0.5;
const LEAST_SEGMENT: usize = 16;
const MOST_SEGMENT: usize = 128;

/// The frequencies, rounded up to whole vectors.
const PADDED: usize = 24;
/// The frequencies that run side by side: as many as the registers hold.
const LANES: usize = if cfg!(target_os = "none") { 8 } else { PADDED };

/// How to measure windows of one length and rate.
#[derive(Clone, Debug)]
pub struct Spectrum {
    /// Fast rates are first lowered, by summing this many samples into one point.
    step: usize,
    /// The points in a window.
    points: usize,
    /// The points in a segment.
    segment: usize,
    /// They overlap by half or more.
    segments: usize,
    /// Hann's, with a sum of 1.
    taper: [f32; MOST_SEGMENT],
    /// The taper's second moment about the segment's middle.
    moment: f32,
    /// Twice the cosine of each frequency's angle.
    coefficients: [f32; PADDED],
    /// How many of the frequencies the rate holds.
    frequencies: usize,
    /// From a sum of squares over the segments to µV²/Hz.
    scale: f32,
}

impl Spectrum {
    /// For windows of at least two `samples` at `rate` hertz.
    pub const fn new(samples: usize, rate: f64) -> Self {
        let wanted = (rate * SEGMENT_SECONDS) as usize;
        let step = within(wanted.div_ceil(MOST_SEGMENT), 1, samples.div_ceil(LEAST_SEGMENT));
        let points = samples / step;
        let segment = within(within(wanted / step, LEAST_SEGMENT, MOST_SEGMENT), 0, points);
        let segments = 1 + (2 * (points - segment)).div_ceil(segment);
        let point_rate = rate / step as f64;

        let mut taper = [0.0; MOST_SEGMENT];
        let (mut moment, mut energy, mut index) = (0.0, 0.0, 0);
        while index < segment {
            let time = index as f64 - (segment - 1) as f64 / 2.0;
            let weight = (1.0 + cosine(TAU * time / segment as f64)) / segment as f64;
            taper[index] = weight as f32;
            moment += weight * time * time;
            energy += weight * weight;
            index += 1;
        }

        let (mut coefficients, mut frequencies) = ([0.0; PADDED], 0);
        while frequencies < HERTZ.len() && HERTZ[frequencies] as f64 <= USABLE_SHARE * point_rate {
            let angle = TAU * HERTZ[frequencies] as f64 / point_rate;
            coefficients[frequencies] = 2.0 * cosine(angle) as f32;
            frequencies += 1;
        }
        let scale = (2.0 / (point_rate * energy * (segments * step * step) as f64)) as f32;
        let moment = moment as f32;
        Self { step, points, segment, segments, taper, moment, coefficients, frequencies, scale }
    }

    /// Whether the rate holds any of this band.
    pub const fn has(&self, band: usize) -> bool {
        EDGES[band] < self.frequencies
    }

    /// About how many floating-point operations one electrode takes.
    pub const fn operations(&self) -> usize {
        self.segments * self.segment * (3 * PADDED + 12 + self.step)
    }

    /// Measures one electrode's part of a window.
    pub fn levels(&self, samples: &[f32]) -> Levels {
        self.levels_in(samples, &mut [0.0; MOST_SEGMENT])
    }

    /// The values that [`levels_in`](Self::levels_in) works in.
    pub const fn buffer_len(&self) -> usize {
        self.segment
    }

    /// Like [`levels`](Self::levels), for firmware whose stack has no room to spare.
    #[inline(always)]
    pub fn levels_in(&self, samples: &[f32], buffer: &mut [f32]) -> Levels {
        let mut powers = [0.0; PADDED];
        let points = &mut buffer[..self.segment];
        for segment in 0..self.segments {
            let start = segment * (self.points - self.segment) / (self.segments - 1).max(1);
            self.prepare(&samples[start * self.step..], points);
            let groups = powers.as_chunks_mut().0.iter_mut().zip(self.coefficients.as_chunks().0);
            for (powers, coefficients) in groups {
                add_powers(points, coefficients, powers);
            }
        }
        self.in_bands(&powers)
    }

    // Inlined, it would be unrolled, and take flash for no gain in speed.
    #[inline(never)]
    fn in_bands(&self, powers: &[f32; PADDED]) -> Levels {
        let mut levels = [0.0; BANDS];
        for (band, level) in levels.iter_mut().enumerate() {
            let held = |edge: usize| EDGES[edge].min(self.frequencies);
            *level = mean_level(&powers[held(band)..held(band + 1)], self.scale);
        }
        levels
    }

    /// Fills `points` from the first `samples`, without offset and drift, and tapered.
    #[inline(always)]
    fn prepare(&self, samples: &[f32], points: &mut [f32]) {
        let first_time = (1.0 - self.segment as f32) / 2.0;
        let (mut mean, mut slope, mut time) = (0.0, 0.0, first_time);
        let runs = samples.chunks_exact(self.step);
        for ((point, run), weight) in points.iter_mut().zip(runs).zip(&self.taper) {
            // The offset goes first, to keep f32 precision.
            *point = run.iter().map(|sample| sample - samples[0]).sum();
            // A line that was fitted without the taper would carry hum into the lowest band.
            mean += weight * *point;
            slope += weight * *point * time;
            time += 1.0;
        }
        slope /= self.moment;
        time = first_time;
        for (point, weight) in points.iter_mut().zip(&self.taper) {
            *point = weight * (*point - mean - slope * time);
            time += 1.0;
        }
    }
}

#[inline(always)]
fn add_powers(points: &[f32], coefficients: &[f32; LANES], powers: &mut [f32; LANES]) {
    let (mut last, mut before) = ([0.0; LANES], [0.0; LANES]);
    // Two points a turn, so that the two states never change places.
    let (odd, pairs) = points.as_rchunks();
    if let [first] = odd {
        last = [*first; LANES];
    }
    for [first, second] in pairs {
        for lane in 0..LANES {
            before[lane] = first - before[lane] + coefficients[lane] * last[lane];
        }
        for lane in 0..LANES {
            last[lane] = second - last[lane] + coefficients[lane] * before[lane];
        }
    }
    for lane in 0..LANES {
        let (last, before) = (last[lane], before[lane]);
        powers[lane] += last * last + before * (before - coefficients[lane] * last);
    }
}

fn mean_level(powers: &[f32], scale: f32) -> f32 {
    let mean = scale * powers.iter().sum::<f32>() / powers.len().max(1) as f32;
    // Rounding can leave a power just below zero.
    10.0 / core::f32::consts::LN_10 * libm::logf(mean.abs() + LEAST_POWER)
}

/// Where the two limits cross, `most` holds.
const fn within(value: usize, least: usize, most: usize) -> usize {
    let value = if value < least { least } else { value };
    if value > most { most } else { value }
}

/// Taylor's series. Firmware works it out while compiling, and gets the host's bits.
const fn cosine(angle: f64) -> f64 {
    debug_assert!(angle.abs() <= PI);
    let (mut sum, mut term, mut power) = (1.0, 1.0, 2.0);
    while power < 30.0 {
        term *= -angle * angle / (power * (power - 1.0));
        sum += term;
        power += 2.0;
    }
    sum
}
