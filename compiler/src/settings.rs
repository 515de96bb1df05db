//! What can be chosen when firmware is built.

use limbic_firmware::application::SAMPLE_RATE;
use limbic_firmware::pipeline::scratch_parts;
use limbic_modelfile::Card;
use limbic_signal::{Bridging, Smoothing};

use crate::{Error, Result};

const MAX_SMOOTH_SECONDS: f64 = 600.0;

/// The choices that are built into firmware. Change the fields of the default.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Settings {
    /// The seconds that probabilities are averaged over. Zero turns smoothing off.
    pub smooth: f64,
}

impl Settings {
    pub(crate) fn check(&self) -> Result<()> {
        if !(0.0..=MAX_SMOOTH_SECONDS).contains(&self.smooth) {
            let fix = format!("Give 0 to {MAX_SMOOTH_SECONDS} seconds");
            return Err(Error::Setting { flag: "--smooth", value: self.smooth.to_string(), fix });
        }
        Ok(())
    }

    /// The values that a pipeline works in, for frames at `rate`.
    pub(crate) fn scratch_len(&self, card: &Card, rate: f64) -> usize {
        let windowing = card.windowing(rate);
        let hop = windowing.hop as f64 / windowing.rate;
        let smoothing = Smoothing { seconds: self.smooth, hop, classes: card.classes.len() };
        scratch_parts(Bridging { windowing, seconds: card.bridge }, smoothing).iter().sum()
    }

    pub(crate) fn amplifier_rate(&self) -> f64 {
        SAMPLE_RATE.into()
    }
}
