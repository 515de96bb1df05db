//! Trials whose signals a program hands over.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use limbic_modelfile::setting::LABEL;
use limbic_signal::Electrode;

use super::labels::{Label, chosen};
use super::{
    DataFile, Dataset, DatasetOptions, Labelling, Listing, Origin, Part, Trial, TrialSignal,
    subjects,
};
use crate::error::{Attempt, blaming, list, quoted, refuse};
use crate::montage::locate;
use crate::{ReadOptions, Result};

/// Stands for a file's path in messages.
pub(super) const NAME: &str = "the arrays";
/// What the label that the trials came with is called.
const OWN_LABEL: &str = "label";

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

/// Trials in memory, each with its signal apart so that data sets can share it.
#[derive(Debug)]
pub(super) struct Arrays {
    electrodes: Vec<Electrode>,
    pub classes: Vec<String>,
    trials: Vec<(HeldTrial, Arc<TrialSignal>)>,
    epochs: Epochs,
}

/// What arrays that came from epochs keep of them.
#[derive(Debug, Default, serde::Deserialize)]
pub struct Epochs {
    /// For each trial, as in [`Trial::cut_from`].
    pub cut_from: Vec<Range<f64>>,
    /// What was doubtful about them.
    pub warnings: Vec<String>,
}

impl Dataset {
    /// A data set of these trials, which come in the order of recording. The classes keep their order.
    pub fn from_arrays(
        electrodes: &[Electrode],
        rate: f64,
        classes: &[String],
        trials: Vec<HeldTrial>,
        epochs: Epochs,
    ) -> Result<Self> {
        blaming(Path::new(NAME), || check(electrodes, rate, classes.len(), &trials))?;
        let apart = |mut trial: HeldTrial| {
            let signal = TrialSignal::new(rate, std::mem::take(&mut trial.frames), None);
            (trial, Arc::new(signal))
        };
        let arrays = Arrays {
            electrodes: electrodes.to_vec(),
            classes: classes.to_vec(),
            trials: trials.into_iter().map(apart).collect(),
            epochs,
        };
        Self::of(&Origin::Arrays(Arc::new(arrays)), &DatasetOptions::default())
    }
}

impl Arrays {
    /// As for a recording's events, `label` names the classes to keep.
    pub(super) fn list(&self, options: &DatasetOptions) -> Attempt<Listing> {
        if options.read != ReadOptions::default() {
            refuse!("have their electrodes, rate and unit already; leave out how a file is read");
        }
        let asked = options.label.as_deref().filter(|label| *label != OWN_LABEL);
        let kept = asked.map(|label| self.classes_named(label)).transpose()?;
        let mut trials: Vec<_> = (1..).zip(&self.trials).collect();
        subjects::keep(&mut trials, |(_, (held, _))| &held.subject, options)?;

        let labelling = Labelling::new(asked.unwrap_or(OWN_LABEL), options, None);
        let warnings = self.epochs.warnings.clone();
        let mut listing = Listing { kind: "arrays", labelling, warnings, ..Listing::default() };
        listing.files.push(DataFile {
            path: NAME.into(),
            options: ReadOptions::default(),
            label: None,
            electrodes: self.electrodes.clone(),
        });
        for (number, (held, signal)) in trials {
            let class = &self.classes[held.class];
            if kept.as_ref().is_some_and(|kept| !kept.contains(class)) {
                continue;
            }
            let trial = listing.add(
                &format!("trial {number}"),
                [&held.subject, &held.session],
                0,
                Part::Held(Arc::clone(signal)),
                Label::Text(class.clone()),
            );
            trial.class = held.class;
            trial.cut_from = self.epochs.cut_from.get(number - 1).cloned();
            trial.stimulus.clone_from(&held.stimulus);
        }
        Ok(listing)
    }

    fn classes_named(&self, label: &str) -> Attempt<Vec<String>> {
        match chosen(label, self.classes.iter().map(String::as_str).collect()) {
            Ok(classes) => Ok(classes),
            Err(_) => refuse!(
                "have one label for each trial, so {LABEL} can only choose among their classes ({}), \
                 and cannot be {}; give the trials that label in the first place",
                list(&self.classes),
                quoted(label)
            ),
        }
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
