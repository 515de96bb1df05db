//! Trials whose signals a program hands over.

use std::path::Path;
use std::sync::Arc;

use limbic_signal::Electrode;

use super::labels::Label;
use super::{DataFile, Dataset, Labelling, Listing, Part, Trial, TrialSignal};
use crate::error::{Attempt, blaming, refuse};
use crate::montage::locate;
use crate::{ReadOptions, Result};

/// Stands for a file's path in messages.
const NAME: &str = "the arrays";

/// One trial in memory.
#[derive(Clone, Debug)]
pub struct HeldTrial {
    /// Who was recorded.
    pub subject: String,
    /// On which occasion.
    pub session: String,
    /// What was shown, if that is known.
    pub stimulus: Option<String>,
    /// An index into the classes.
    pub class: usize,
    /// Interleaved frames of all the electrodes, in microvolts.
    pub frames: Vec<f32>,
}

impl Dataset {
    /// Whether it came [from arrays](Self::from_arrays).
    pub fn is_in_memory(&self) -> bool {
        self.trials.iter().all(|trial| matches!(trial.part, Part::Held(_)))
    }

    /// A data set of these trials, which come in the order of recording. The classes keep their order.
    pub fn from_arrays(
        electrodes: &[Electrode],
        rate: f64,
        classes: &[String],
        trials: Vec<HeldTrial>,
    ) -> Result<Self> {
        blaming(Path::new(NAME), || {
            check(electrodes, rate, classes.len(), &trials)?;
            let labelling = Labelling { label: "label".into(), ..Labelling::default() };
            let mut listing = Listing { kind: "arrays", labelling, ..Listing::default() };
            listing.files.push(DataFile {
                path: NAME.into(),
                options: ReadOptions::default(),
                label: None,
                electrodes: electrodes.to_vec(),
            });
            for (number, held) in (1..).zip(trials) {
                let signal = Arc::new(TrialSignal::new(rate, held.frames, None));
                let trial = listing.add(
                    &format!("trial {number}"),
                    [&held.subject, &held.session],
                    0,
                    Part::Held(signal),
                    Label::Text(String::new()),
                );
                (trial.class, trial.stimulus) = (held.class, held.stimulus);
            }
            listing.into_dataset(classes.to_vec())
        })
    }
}

fn check(electrodes: &[Electrode], rate: f64, classes: usize, trials: &[HeldTrial]) -> Attempt<()> {
    if electrodes.is_empty() || trials.is_empty() {
        refuse!("hold no signal; give at least one electrode and one trial");
    }
    if let Some(at) = (1..electrodes.len()).find(|&at| electrodes[..at].contains(&electrodes[at])) {
        refuse!("name {} twice; name each electrode once", electrodes[at]);
    }
    let (least, most) = (limbic_signal::MIN_RATE, limbic_signal::MAX_RATE);
    if !(least..=most).contains(&rate) {
        refuse!("have a rate of {rate} Hz; give one from {least} to {most}");
    }
    for (number, trial) in (1..).zip(trials) {
        if !trial.frames.len().is_multiple_of(electrodes.len()) {
            refuse!(
                "hold {} values for trial {number}; give whole frames of {} electrodes",
                trial.frames.len(),
                electrodes.len()
            );
        }
        if trial.class >= classes {
            refuse!("give trial {number} the class {}; name that many classes", trial.class + 1);
        }
    }
    Ok(())
}

pub(super) fn load(
    file: &DataFile,
    trials: &[(usize, &Trial)],
    electrodes: &[Electrode],
    visit: &mut dyn FnMut(usize, TrialSignal),
) -> Attempt<Vec<String>> {
    let columns = locate(NAME, electrodes, &file.electrodes)?;
    for &(index, trial) in trials {
        let Part::Held(signal) = &trial.part else { continue };
        let frames = signal.frames.chunks_exact(file.electrodes.len());
        let picked = frames.flat_map(|frame| columns.iter().map(|&column| frame[column]));
        visit(index, TrialSignal::new(signal.rate, picked.collect(), None));
    }
    Ok(Vec::new())
}
