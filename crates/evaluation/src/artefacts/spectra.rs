//! The few numbers of each window that the question about eyes and muscles is answered from.

use std::f64::consts::TAU;
use std::ops::Range;

use limbic_kernels::dot;
use limbic_trainer::Seen;

/// Blinks and eye movements, and then the rhythms, in hertz.
pub const BANDS: [Range<f64>; 6] =
    [0.9..4.0, 4.0..8.0, 8.0..13.0, 13.0..20.0, 20.0..30.0, 30.0..45.0];
/// The place of the muscles' measure among an electrode's numbers, after the bands.
pub const MUSCLE: usize = BANDS.len();
pub const WIDTH: usize = MUSCLE + 1;
const MUSCLE_BAND: Range<f64> = 25.0..58.0;
/// A recording shows muscles only if it reaches this far.
const LEAST_TOP_HERTZ: f64 = 35.0;
/// Filters remove what lies above this share of the rate.
const PASSED_SHARE: f64 = 0.45;
const MAINS_HERTZ: [f64; 2] = [50.0, 60.0];
/// Of a large data set, about this many windows are kept, but never under a few dozen for a trial.
const MOST_WINDOWS: usize = 40_000;
const LEAST_PER_TRIAL: usize = 32;
const POWER_FLOOR: f32 = 1e-6;

#[derive(Clone)]
struct TrialSpectra {
    rows: Vec<Vec<f32>>,
    /// How many windows were met, and one in how many is kept.
    met: usize,
    stride: usize,
}

/// For an even sample of each trial's windows: [`WIDTH`] log powers for each electrode.
pub struct Spectra {
    /// Each frequency, with its tapered cosine and sine over one segment.
    waves: Vec<(f64, [Vec<f32>; 2])>,
    segment: usize,
    samples: usize,
    /// The highest frequency that every recording holds.
    top_hertz: f64,
    trials: Vec<TrialSpectra>,
}

impl Spectra {
    /// Windows are cut into segments of a second, so that their length does not raise the cost.
    pub fn new(samples: usize, rate: f64, trials: usize) -> Self {
        let segment = samples.min(rate.round() as usize);
        let top_hertz = PASSED_SHARE * rate;
        let wave = |cycles: usize, shape: fn(f64) -> f64| {
            let angle = |time: usize| TAU * time as f64 / segment as f64;
            // With this scale, the squares add up to the signal's variance.
            let scale = (4.0 / 3.0f64).sqrt() / segment as f64;
            let tapered =
                |time| scale * (1.0 - angle(time).cos()) * shape(cycles as f64 * angle(time));
            let mean = (0..segment).map(tapered).sum::<f64>() / segment as f64;
            (0..segment).map(|time| (tapered(time) - mean) as f32).collect()
        };
        let frequencies =
            (1..segment / 2).map(|cycles| (cycles, cycles as f64 * rate / segment as f64));
        let waves = frequencies
            .filter(|(_, hertz)| *hertz < top_hertz.min(MUSCLE_BAND.end))
            .filter(|(_, hertz)| MAINS_HERTZ.iter().all(|mains| (hertz - mains).abs() > 2.5))
            .map(|(cycles, hertz)| (hertz, [wave(cycles, f64::cos), wave(cycles, f64::sin)]))
            .collect();
        let trials = vec![TrialSpectra { rows: Vec::new(), met: 0, stride: 1 }; trials];
        Self { waves, segment, samples, top_hertz, trials }
    }

    pub fn add(&mut self, window: &Seen<'_>) {
        self.top_hertz = self.top_hertz.min(PASSED_SHARE * window.recorded_rate);
        let TrialSpectra { met, stride, .. } = self.trials[window.trial];
        let electrodes = window.values.chunks_exact(self.samples);
        let row = met
            .is_multiple_of(stride)
            .then(|| electrodes.flat_map(|own| self.measure(own)).collect());

        let most = LEAST_PER_TRIAL.max(MOST_WINDOWS / self.trials.len());
        let trial = &mut self.trials[window.trial];
        trial.met += 1;
        trial.rows.extend(row);
        if trial.rows.len() > most {
            trial.rows = trial.rows.drain(..).step_by(2).collect();
            trial.stride *= 2;
        }
    }

    fn measure(&self, signal: &[f32]) -> [f32; WIDTH] {
        let mut powers = vec![0.0; self.waves.len()];
        let segments = signal.chunks_exact(self.segment);
        let share = 1.0 / segments.len() as f32;
        for segment in segments {
            // An amplifier's offset would use up the precision.
            let centred: Vec<f32> = segment.iter().map(|value| value - segment[0]).collect();
            for (power, (_, [cosine, sine])) in powers.iter_mut().zip(&self.waves) {
                *power += share * (dot(&centred, cosine).powi(2) + dot(&centred, sine).powi(2));
            }
        }
        let within = |band: &Range<f64>| -> Vec<f32> {
            let all = powers.iter().zip(&self.waves);
            all.filter(|(_, (hertz, _))| band.contains(hertz)).map(|(power, _)| *power).collect()
        };
        let mut measures = [0.0; WIDTH];
        for (measure, band) in measures.iter_mut().zip(&BANDS) {
            *measure = within(band).iter().sum();
        }
        // Muscles raise every frequency, and a rhythm only a few, which the median passes over.
        let mut high = within(&MUSCLE_BAND);
        high.sort_by(f32::total_cmp);
        measures[MUSCLE] =
            high.get(high.len() / 2).map_or(0.0, |median| median * high.len() as f32);
        measures.map(|power| (power + POWER_FLOOR).ln())
    }

    pub fn of_trial(&self, trial: usize) -> &[Vec<f32>] {
        &self.trials[trial].rows
    }

    pub fn show_muscles(&self) -> bool {
        self.top_hertz >= LEAST_TOP_HERTZ
    }

    /// The first band that a window of this length resolves, which is where the eyes show.
    pub fn slowest_band(&self) -> usize {
        let lowest = self.waves.first().map_or(0.0, |(hertz, _)| *hertz);
        BANDS.iter().position(|band| lowest < band.end).unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sine_puts_its_variance_into_its_own_band_and_is_no_muscle() {
        let spectra = Spectra::new(256, 128.0, 1);
        for (hertz, band) in [(10.0, 2), (37.0, 5)] {
            let sine =
                |time: usize| 4000.0 + 10.0 * (TAU * hertz * time as f64 / 128.0).sin() as f32;
            let powers = spectra.measure(&Vec::from_iter((0..256).map(sine))).map(f32::exp);
            assert!((powers[band] - 50.0).abs() < 0.1, "{powers:?}");
            assert!((powers.iter().sum::<f32>() - 50.0).abs() < 0.1, "{powers:?}");
        }
    }
}
