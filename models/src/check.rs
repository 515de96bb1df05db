//! Whether a network can be built as asked.

use limbic_modelfile::setting::{ABLATION, BANDS, ELECTRODES, MODEL, RATE, Setting, WINDOW};

use crate::{Kind, Spec};

/// The band filters are a matrix of this size squared.
pub const MAX_SAMPLES: usize = 2048;
/// `linear` runs its filters without that matrix, so that it can be the baseline of a finished model
/// with a longer window.
const MAX_LINEAR_SAMPLES: usize = 1 << 22;
const MIN_SAMPLES: usize = 32;
const MAX_BANDS: usize = 16;

/// Why a network cannot be built as asked.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct SpecError {
    /// The one to change.
    pub setting: Setting,
    message: String,
}

impl Spec {
    /// Checks that the network can be built.
    pub fn check(&self) -> Result<(), SpecError> {
        let Self { kind, rate, .. } = self;
        let refuse = |setting, message| Err(SpecError { setting, message });
        if let Some(ablation) =
            self.ablation.filter(|ablation| !kind.ablations().contains(ablation))
        {
            let names: Vec<_> = kind.ablations().iter().map(|ablation| ablation.name()).collect();
            let fix = if names.is_empty() {
                format!("Leave {ABLATION} out")
            } else {
                format!("Choose from {}", names.join(", "))
            };
            return refuse(ABLATION, format!("{kind} has no ablation {ablation}. {fix}"));
        }
        self.check_window(if *kind == Kind::Linear { MAX_LINEAR_SAMPLES } else { MAX_SAMPLES })?;
        if kind.bands().is_empty() != self.bands.is_empty() || self.bands.len() > MAX_BANDS {
            let wanted =
                if kind.bands().is_empty() { "no".into() } else { format!("1 to {MAX_BANDS}") };
            return refuse(BANDS, format!("{kind} takes {wanted} bands. Change {BANDS}"));
        }
        if let Some([low, high]) =
            self.bands.iter().find(|[low, high]| !(0.0 < *low && low < high && 2.0 * high < *rate))
        {
            return refuse(
                BANDS,
                format!(
                    "the band {low} to {high} Hz does not rise between 0 Hz and half the rate of {rate} Hz. \
                 Raise {RATE}, or change {BANDS}"
                ),
            );
        }
        if self.alignment.as_ref().is_some_and(|own| own.len() != self.electrodes.len().pow(2)) {
            return refuse(
                ELECTRODES,
                "the alignment does not fit the electrodes. Train again".into(),
            );
        }
        let least = kind.description().least_electrodes;
        if self.electrodes.len() < least {
            return refuse(
                ELECTRODES,
                format!(
                    "{kind} needs at least {least} electrodes. Add some, or use {model_wearable}",
                    model_wearable = MODEL.to("wearable")
                ),
            );
        }
        Ok(())
    }

    /// Checks that a network which can be built can also be written as a graph.
    pub fn check_exportable(&self) -> Result<(), SpecError> {
        self.check_window(MAX_SAMPLES)
    }

    fn check_window(&self, most: usize) -> Result<(), SpecError> {
        let samples = self.samples;
        if (MIN_SAMPLES..=most).contains(&samples) {
            return Ok(());
        }
        let message = format!(
            "a window of {samples} samples is outside {MIN_SAMPLES} to {MAX_SAMPLES}. Change {WINDOW} or {RATE}"
        );
        Err(SpecError { setting: WINDOW, message })
    }
}
