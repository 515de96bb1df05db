//! Each electrode's quality, second by second, as prediction would judge it.

use std::collections::BTreeMap;

use limbic_signal::{Electrode, Fault, Windower, Windowing};
use serde::Serialize;

/// One electrode over a whole recording or data set.
#[derive(Clone, Debug, Serialize)]
pub(super) struct ElectrodeQuality {
    electrode: String,
    /// The share of seconds that can be used.
    usable: f64,
    /// The geometric mean of those seconds' standard deviations.
    amplitude_uv: Option<f64>,
    /// How many seconds each fault spoils.
    faults: BTreeMap<&'static str, u64>,
}

#[derive(Clone, Default)]
struct Tally {
    sound: u64,
    log_amplitudes: f64,
    faults: BTreeMap<&'static str, u64>,
}

pub(super) struct QualityMeter {
    tallies: Vec<Tally>,
    /// With the samples in its window.
    windower: Option<(Windower<Vec<f32>>, usize)>,
}

impl QualityMeter {
    pub(super) fn new(electrodes: usize) -> Self {
        Self { tallies: vec![Tally::default(); electrodes], windower: None }
    }

    /// Begins a recording or a trial.
    pub(super) fn start(&mut self, rate: f64) {
        let (electrodes, samples) = (self.tallies.len(), (rate.round() as usize).max(2));
        let shape = Windowing { electrodes, input_rate: rate, rate, samples, hop: samples };
        let windower =
            Windower::new(shape, vec![0.0; shape.resampler_len()], vec![0.0; shape.window_len()]);
        self.windower = windower.map(|windower| (windower, samples));
    }

    pub(super) fn push(&mut self, frames: &[f32]) {
        let Some((windower, samples)) = &mut self.windower else { return };
        windower.push(frames, |window| {
            for (tally, values) in self.tallies.iter_mut().zip(window.values.chunks_exact(*samples))
            {
                if let Some(fault) = Fault::in_samples(values) {
                    *tally.faults.entry(fault.name()).or_default() += 1;
                    continue;
                }
                let values = values.iter().map(|&value| f64::from(value));
                let mean = values.clone().sum::<f64>() / *samples as f64;
                let variance =
                    values.map(|value| (value - mean).powi(2)).sum::<f64>() / *samples as f64;
                tally.sound += 1;
                tally.log_amplitudes += variance.ln() / 2.0;
            }
        });
    }

    pub(super) fn finish(self, electrodes: &[Electrode]) -> Vec<ElectrodeQuality> {
        let quality = |(electrode, tally): (&Electrode, Tally)| {
            let (sound, spoiled) = (tally.sound as f64, tally.faults.values().sum::<u64>() as f64);
            ElectrodeQuality {
                electrode: electrode.to_string(),
                usable: sound / (sound + spoiled).max(1.0),
                amplitude_uv: (sound > 0.0)
                    .then(|| super::rounded((tally.log_amplitudes / sound).exp())),
                faults: tally.faults,
            }
        };
        electrodes.iter().zip(self.tallies).map(quality).collect()
    }
}

pub(super) fn table(qualities: &[ElectrodeQuality]) -> Vec<String> {
    if qualities.iter().all(|quality| quality.usable == 0.0 && quality.faults.is_empty()) {
        return vec![super::field("Quality", "unknown: it takes a whole second of signal")];
    }
    let row = |quality: &ElectrodeQuality| {
        let amplitude =
            quality.amplitude_uv.map_or("-".to_owned(), |value| format!("{value:.1} uV"));
        let faults: Vec<String> =
            quality.faults.iter().map(|(name, count)| format!("{name} {count} s")).collect();
        // Rounding down keeps 100% for an electrode that has no fault at all.
        let usable = (quality.usable * 100.0).floor();
        let row =
            format!("{:<12}{usable:>5}%{amplitude:>12}  {}", quality.electrode, faults.join(", "));
        row.trim_end().to_owned()
    };
    let header = [String::new(), "Electrode   Usable   Amplitude  Faults".to_owned()];
    header.into_iter().chain(qualities.iter().map(row)).collect()
}
