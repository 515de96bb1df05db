//! Seeded EEG, and the things that a headset gives in its place.

use std::f32::consts::TAU;

use limbic_runtime::calibration::slices;
use limbic_runtime::familiar::{Familiar, Measurer, admits, learn};
use limbic_signal::band_pass;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// What can become of a window.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    /// White noise of so many microvolts takes its place.
    Noise(f32),
    /// Hum and 3 µV of noise take its place.
    Table,
    /// A 10 Hz sine takes its place.
    Sine,
    Gain(f32),
    /// 100 µV above 20 Hz are added.
    Muscle,
    /// 60 µV of noise take the first electrode's place.
    LooseElectrode,
    /// 250 µV are added for a quarter of a second, to half of the electrodes.
    Blink,
}

pub const NOT_EEG: [Change; 10] = [
    Change::Noise(0.5),
    Change::Noise(5.0),
    Change::Noise(10.0),
    Change::Noise(20.0),
    Change::Table,
    Change::Sine,
    Change::Gain(30.0),
    Change::Gain(1.0 / 30.0),
    Change::Muscle,
    Change::LooseElectrode,
];

/// Makes windows, `[electrode][sample]`.
pub struct Signals {
    electrodes: usize,
    samples: usize,
    rate: f32,
    rng: StdRng,
}

impl Signals {
    pub fn new(electrodes: usize, samples: usize, rate: f64) -> Self {
        Self { electrodes, samples, rate: rate as f32, rng: StdRng::seed_from_u64(1) }
    }

    pub fn measurer(&self) -> Measurer {
        Measurer::new(self.electrodes, self.samples, self.rate.into())
    }

    fn normal(&mut self) -> f32 {
        self.rng.sample(StandardNormal)
    }

    pub fn noise(&mut self, microvolts: f32) -> Vec<f32> {
        (0..self.electrodes * self.samples).map(|_| microvolts * self.normal()).collect()
    }

    /// 5 µV whose power falls above 4 Hz, on an amplifier's offset.
    pub fn eeg(&mut self) -> Vec<f32> {
        let kept = (-TAU * 4.0 / self.rate).exp();
        let mut window = self.noise(5.0);
        for row in window.chunks_exact_mut(self.samples) {
            let mut level = row[0];
            for sample in row {
                level = kept * level + (1.0 - kept * kept).sqrt() * *sample;
                *sample = 800.0 + level;
            }
        }
        window
    }

    fn tone(&mut self, hertz: f32, microvolts: f32) -> Vec<f32> {
        let phase = self.rng.random_range(0.0..TAU);
        let at =
            |sample: usize| microvolts * (phase + TAU * hertz * sample as f32 / self.rate).sin();
        (0..self.samples).map(at).collect::<Vec<_>>().repeat(self.electrodes)
    }

    fn muscle(&mut self) -> Vec<f32> {
        let rate = f64::from(self.rate);
        let mut noise: Vec<f64> = self.noise(1.0).into_iter().map(f64::from).collect();
        for section in band_pass(4, 20.0, f64::min(60.0, 0.47 * rate), rate).unwrap() {
            section.filter(&mut noise);
        }
        let power = noise.iter().map(|value| value * value).sum::<f64>() / noise.len() as f64;
        noise.iter().map(|value| (100.0 * value / power.sqrt()) as f32).collect()
    }

    pub fn changed(&mut self, window: &[f32], change: Change) -> Vec<f32> {
        let sum = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a + b).collect();
        let mut window = window.to_vec();
        match change {
            Change::Noise(microvolts) => return self.noise(microvolts),
            Change::Table => {
                let mains = if self.rng.random() { 50.05 } else { 59.95 };
                let hum = if 2.0 * mains < self.rate { 200.0 } else { 0.0 };
                return sum(&self.noise(3.0), &self.tone(mains, hum));
            }
            Change::Sine => return self.tone(10.0, 30.0),
            Change::Gain(gain) => return window.iter().map(|value| gain * value).collect(),
            Change::Muscle => return sum(&window, &self.muscle()),
            Change::LooseElectrode => window[..self.samples].fill_with(|| 60.0 * self.normal()),
            Change::Blink => {
                let peak = self.rng.random_range(0..self.samples) as f32;
                for row in window.chunks_exact_mut(self.samples).take(self.electrodes.div_ceil(2)) {
                    for (index, sample) in row.iter_mut().enumerate() {
                        let widths = (index as f32 - peak) / self.rate / 0.05;
                        *sample += 250.0 * (-0.5 * widths * widths).exp();
                    }
                }
            }
        }
        window
    }
}

/// The range of one person's windows.
pub fn range_of(measurer: &Measurer, windows: &[Vec<f32>]) -> Option<Familiar> {
    let measures: Vec<_> = windows.iter().map(|window| measurer.measure(window)).collect();
    learn(measurer, &slices(&measures), &vec![0; windows.len()])
}

/// The share of the windows that is withheld.
pub fn withheld(measurer: &Measurer, familiar: &Familiar, windows: &[impl AsRef<[f32]>]) -> f64 {
    let is_refused = |window: &&[f32]| !admits(measurer, familiar, &measurer.measure(window));
    slices(windows).into_iter().filter(is_refused).count() as f64 / windows.len() as f64
}
