//! Each electrode's quality, second by second, as prediction would judge it.

use std::collections::BTreeMap;

use limbic_signal::{Bridged, Bridging, BridgingWindower, Electrode, Quality, Window, Windowing};
use serde::Serialize;

/// The longest loss that is filled in unless a model is told otherwise: two packets of a Muse.
pub const BRIDGE: f64 = 0.1;

/// One electrode over a whole recording or data set.
#[derive(Clone, Debug, Serialize)]
pub(super) struct ElectrodeQuality {
    electrode: String,
    /// The share of seconds that can be used.
    usable: f64,
    /// The geometric mean of those seconds' standard deviations.
    amplitude_uv: Option<f64>,
    /// How many of them had a short loss filled in.
    #[serde(skip_serializing_if = "is_zero")]
    bridged: u64,
    /// How many seconds each fault spoils.
    faults: BTreeMap<&'static str, u64>,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

#[derive(Clone, Default)]
struct Tally {
    sound: u64,
    bridged: u64,
    log_amplitudes: f64,
    faults: BTreeMap<&'static str, u64>,
}

impl Tally {
    fn add(&mut self, second: Window<'_>, bridged: Bridged) {
        if let Quality::Spoiled { fault, .. } = second.quality {
            *self.faults.entry(fault.name()).or_default() += 1;
            return;
        }
        let (values, count) =
            (second.values.iter().map(|&value| f64::from(value)), second.values.len() as f64);
        let mean = values.clone().sum::<f64>() / count;
        let variance = values.map(|value| (value - mean).powi(2)).sum::<f64>() / count;
        self.sound += 1;
        self.bridged += u64::from(bridged != Bridged::No);
        self.log_amplitudes += variance.ln() / 2.0;
    }
}

pub(super) struct QualityMeter {
    tallies: Vec<Tally>,
    /// One for each electrode, since a window is judged by its worst.
    windowers: Vec<BridgingWindower<Vec<f32>>>,
}

impl QualityMeter {
    pub(super) fn new(electrodes: usize) -> Self {
        Self { tallies: vec![Tally::default(); electrodes], windowers: Vec::new() }
    }

    /// Begins a recording or a trial.
    pub(super) fn start(&mut self, rate: f64) {
        self.end();
        let samples = (rate.round() as usize).max(2);
        let windowing = Windowing { electrodes: 1, input_rate: rate, rate, samples, hop: samples };
        let bridging = Bridging { windowing, seconds: BRIDGE };
        let windower = |_| {
            let lengths =
                [windowing.resampler_len(), windowing.window_len(), bridging.bridge_len()];
            let [resampler, window, bridge] = lengths.map(|length| vec![0.0; length]);
            BridgingWindower::new(bridging, resampler, window, bridge)
        };
        self.windowers = self.tallies.iter().filter_map(windower).collect();
    }

    pub(super) fn push(&mut self, frames: &[f32]) {
        let electrodes = self.tallies.len();
        for (column, (tally, windower)) in
            self.tallies.iter_mut().zip(&mut self.windowers).enumerate()
        {
            let own: Vec<f32> = frames.iter().skip(column).step_by(electrodes).copied().collect();
            windower.push(&own, |second, bridged| tally.add(second, bridged));
        }
    }

    fn end(&mut self) {
        for (tally, mut windower) in self.tallies.iter_mut().zip(self.windowers.drain(..)) {
            windower.finish(|second, bridged| tally.add(second, bridged));
        }
    }

    pub(super) fn finish(mut self, electrodes: &[Electrode]) -> Vec<ElectrodeQuality> {
        self.end();
        let quality = |(electrode, tally): (&Electrode, Tally)| {
            let (sound, spoiled) = (tally.sound as f64, tally.faults.values().sum::<u64>() as f64);
            ElectrodeQuality {
                electrode: electrode.to_string(),
                usable: sound / (sound + spoiled).max(1.0),
                amplitude_uv: (sound > 0.0)
                    .then(|| super::rounded((tally.log_amplitudes / sound).exp())),
                bridged: tally.bridged,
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
        let bridged = (quality.bridged > 0).then_some((&"bridged", &quality.bridged));
        let faults: Vec<String> = quality
            .faults
            .iter()
            .chain(bridged)
            .map(|(name, count)| format!("{name} {count} s"))
            .collect();
        // Rounding down keeps 100% for an electrode that has no fault at all.
        let usable = (quality.usable * 100.0).floor();
        let row =
            format!("{:<12}{usable:>5}%{amplitude:>12}  {}", quality.electrode, faults.join(", "));
        row.trim_end().to_owned()
    };
    let header = [String::new(), "Electrode   Usable   Amplitude  Faults".to_owned()];
    header.into_iter().chain(qualities.iter().map(row)).collect()
}
