//! Why a recording is unfamiliar, in a user's words.

use std::collections::BTreeMap;

use limbic_modelfile::Card;
use limbic_modelfile::setting::{UNFAMILIAR, UNIT};
use limbic_signal::familiar::{Cause, Verdict};

use crate::Unfamiliar;

/// The verdicts on a recording's windows.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tally {
    windows: u64,
    unfamiliar: u64,
    not_eeg: u64,
    causes: BTreeMap<Cause, u64>,
    electrodes: BTreeMap<usize, u64>,
}

impl Tally {
    pub fn add(&mut self, verdict: Verdict) {
        self.windows += 1;
        let Some(oddity) = verdict.oddity() else { return };
        self.unfamiliar += 1;
        self.not_eeg += u64::from(!verdict.is_eeg());
        *self.causes.entry(oddity.cause).or_default() += 1;
        if let Some(electrode) = oddity.electrode {
            *self.electrodes.entry(electrode).or_default() += 1;
        }
    }

    pub fn windows(&self) -> usize {
        self.windows as usize
    }

    /// A warning, if most windows were unfamiliar.
    pub fn advice(&self, card: &Card, choice: Unfamiliar) -> Option<String> {
        if 2 * self.unfamiliar <= self.windows {
            return None;
        }
        let outcome = match choice {
            Unfamiliar::Withhold => {
                format!("To get answers anyway, use {}", UNFAMILIAR.to("answer"))
            }
            Unfamiliar::Answer => "Until then, do not trust the answers".into(),
        };
        Some(format!(
            "{:.0}% of the windows are unlike anything that the model learned from: {}. {outcome}",
            100.0 * self.unfamiliar as f64 / self.windows as f64,
            self.reason(card)?
        ))
    }

    /// The commonest cause and its fix, if any window was unfamiliar.
    pub fn reason(&self, card: &Card) -> Option<String> {
        let (cause, _) = commonest(&self.causes)?;
        let state = match cause {
            Cause::Large => "too large",
            Cause::Small => "too small",
            Cause::Muscle => "mostly muscle or fast noise",
            Cause::Noise => "only noise",
        };
        let may_be_eeg = 2 * self.not_eeg < self.unfamiliar;
        if let Some((electrode, count)) = commonest(&self.electrodes)
            && 2 * count > self.unfamiliar
        {
            let name = card.electrodes[electrode];
            let then = if may_be_eeg { ". If that is good, calibrate the model" } else { "" };
            return Some(format!(
                "the signal of {name} is {state}. Check that electrode's contact{then}"
            ));
        }
        let fix = match cause {
            Cause::Noise => "The headset is probably not worn. Put it on, and check that the \
                             electrodes touch the skin"
                .into(),
            Cause::Muscle if may_be_eeg => "Relax the jaw and the forehead, and check the \
                                            electrodes. If it stays so, calibrate the model"
                .into(),
            Cause::Muscle => "Relax the jaw and the forehead, and check the electrodes".into(),
            Cause::Large | Cause::Small if may_be_eeg => {
                "It may be EEG from another headset, or with another reference. Record as for \
                 training, or calibrate the model on this wearer"
                    .into()
            }
            Cause::Large => format!(
                "It may have another unit or gain, or a loose reference. Check {UNIT} and the \
                 reference electrode, and keep still"
            ),
            Cause::Small => format!(
                "It may have another unit or gain, or the headset is not worn. Check {UNIT} and \
                 the electrodes"
            ),
        };
        Some(format!("the signal is {state}. {fix}"))
    }
}

fn commonest<K: Copy>(counts: &BTreeMap<K, u64>) -> Option<(K, u64)> {
    counts.iter().map(|(key, count)| (*key, *count)).max_by_key(|(_, count)| *count)
}
