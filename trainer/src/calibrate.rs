//! Reads a wearer's signal for `limbic-runtime`'s calibration.

use std::ops::ControlFlow;
use std::path::Path;

use limbic_exporter::{Agreement, Labelled};
use limbic_modelfile::setting::{DATA, LABEL, UNLABELLED};
use limbic_modelfile::{Card, ModelFile, Step};
use limbic_recordings::{Dataset, DatasetOptions, TrialSignal};
use limbic_runtime::calibration::{self, CalibrationRule, Method, Stage, Wearer};
use limbic_runtime::familiar::{self, Familiar, Measurer};
use limbic_runtime::{BASELINE_SECONDS, baseline_waveform, bridging_windower, less_baseline};
use limbic_signal::{Quality, Window};

use crate::corpus::{hash_signal, short_digest};
use crate::{Error, Recipe, Result};

/// Calibration is settled long before this many windows. It takes between half as many and all.
const MAX_WINDOWS: usize = 1536;

struct Taken {
    /// Less any baseline.
    values: Vec<f32>,
    /// Of the window as it was recorded.
    measure: Vec<f32>,
    class: usize,
    person: usize,
}

/// A wearer's sound windows, evenly thinned where there are many.
pub struct Calibration<'a> {
    card: &'a Card,
    windows: Vec<Taken>,
    /// How many were met, and one in how many is kept.
    met: usize,
    stride: usize,
    labelled: bool,
    /// Of the trials whose labels are used.
    digests: Vec<u32>,
    /// What the user should know about the signal.
    pub warnings: Vec<String>,
}

impl<'a> Calibration<'a> {
    fn new(card: &'a Card, labelled: bool) -> Self {
        Self {
            card,
            windows: Vec::new(),
            met: 0,
            stride: 1,
            labelled,
            digests: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// From one recording, as frames of the model's electrodes. Its opening is the baseline, where
    /// the model takes one.
    pub fn of_frames(card: &'a Card, rate: f64, frames: &[f32]) -> Result<Self> {
        let mut calibration = Self::new(card, false);
        calibration.add(rate, frames, None, 0, 0)?;
        Ok(calibration)
    }

    /// From a wearer's trials, with their labels or without.
    pub fn of_trials(card: &'a Card, dataset: &Dataset, labelled: bool) -> Result<Self> {
        let known = |name: &String| match card
            .classes
            .iter()
            .position(|class| class.eq_ignore_ascii_case(name))
        {
            None if labelled => Err(Error::Data(format!(
                "its class {name:?} is not among the model's {:?}. Choose the model's {LABEL}, or add {UNLABELLED}",
                card.classes
            ))),
            found => Ok(found.unwrap_or(0)),
        };
        let classes = dataset.classes.iter().map(known).collect::<Result<Vec<_>>>()?;
        let (mut calibration, mut outcome) = (Self::new(card, labelled), Ok(()));
        let mut visit = |trial: usize, signal: TrialSignal| {
            let (frames, class) =
                (signal.frames_for(card.baseline), classes[dataset.trials[trial].class]);
            calibration
                .digests
                .extend(labelled.then(|| short_digest(&hash_signal(&signal, frames))));
            let subject = &dataset.trials[trial].subject;
            let person = dataset.trials.iter().position(|own| own.subject == *subject).unwrap_or(0);
            outcome =
                calibration.add(signal.rate, frames, signal.baseline.as_deref(), class, person);
            if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        calibration.warnings = dataset.load_until(&card.electrodes, &mut visit)?;
        outcome.map(|()| calibration)
    }

    fn add(
        &mut self,
        rate: f64,
        frames: &[f32],
        resting: Option<&[f32]>,
        class: usize,
        person: usize,
    ) -> Result<()> {
        let measurer = Measurer::of(self.card);
        let (bridging, electrodes) = (self.card.bridging(rate), self.card.electrodes.len());
        let opening =
            &frames[..frames.len().min((BASELINE_SECONDS * rate).round() as usize * electrodes)];
        let baseline = self
            .card
            .baseline
            .then(|| baseline_waveform(bridging, resting.unwrap_or(opening)))
            .transpose()?;
        let mut keep = |window: Window<'_>, _| {
            if window.quality != Quality::Ok {
                return;
            }
            if self.met.is_multiple_of(self.stride) {
                let values = less_baseline(window.values, baseline.as_deref());
                self.windows.push(Taken {
                    values,
                    measure: measurer.measure(window.values),
                    class,
                    person,
                });
            }
            self.met += 1;
            if self.windows.len() > MAX_WINDOWS {
                self.windows = self.windows.drain(..).step_by(2).collect();
                self.stride *= 2;
            }
        };
        let mut cutter = bridging_windower(bridging)?;
        cutter.push(frames, &mut keep);
        cutter.finish(&mut keep);
        Ok(())
    }

    fn measures(&self) -> Vec<&[f32]> {
        self.windows.iter().map(|window| window.measure.as_slice()).collect()
    }

    /// The range of this signal, for a network that was trained on its like elsewhere.
    pub fn range(&self) -> Result<Familiar> {
        let people: Vec<usize> = self.windows.iter().map(|window| window.person).collect();
        familiar::learn(&Measurer::of(self.card), &self.measures(), &people).ok_or_else(|| {
            Error::Data(format!(
                "its {} sound windows are too few to learn a range from. Give more signal",
                self.met
            ))
        })
    }

    /// Adapts `file`, whose card this is. `path` names it in errors.
    pub fn apply(&self, file: &mut ModelFile, path: &Path) -> Result<Method> {
        let classes = &self.card.classes;
        let rule = CalibrationRule::of(self.card.windowing(self.card.rate));
        if self.met < rule.least_windows() {
            return Err(Error::Data(format!(
                "it has only {} sound windows. Calibration needs at least {} s of good signal",
                self.met,
                rule.least_signal_seconds()
            )));
        }
        let labels: Vec<usize> = self.windows.iter().map(|window| window.class).collect();
        if let Some(absent) =
            (0..classes.len()).find(|class| self.labelled && !labels.contains(class))
        {
            return Err(Error::Data(format!(
                "it has no sound window of the class {:?}. Record every class, or add {UNLABELLED}",
                classes[absent]
            )));
        }
        let windows = self.windows.iter().map(|window| window.values.as_slice()).collect();
        let wearer = Wearer {
            stage: Stage::Signal,
            windows,
            classes: self.labelled.then_some(labels),
            measures: Some(self.measures()),
        };
        let method = calibration::calibrate(file, path, &wearer)?;
        if self.labelled {
            file.card.record(Step::LearnedFrom(self.digests.clone()));
        }
        Ok(method)
    }
}

/// A finished float model in int8, with ranges from every other window of the data set.
pub fn quantise_file(
    float: &ModelFile,
    path: &Path,
    dataset: &Dataset,
) -> Result<(ModelFile, Agreement)> {
    let signal = Calibration::of_trials(&float.card, dataset, true)?;
    if signal.windows.is_empty() {
        return Err(Error::Data(format!(
            "it has no sound window. Name other recordings with {DATA}"
        )));
    }
    let every = |step: usize| {
        let taken = signal.windows.iter().step_by(step);
        let (windows, classes) =
            taken.map(|window| (window.values.as_slice(), window.class)).unzip();
        Labelled { stage: Stage::Signal, windows, classes }
    };
    Ok(limbic_exporter::quantise(float, path, &every(2), &every(1))?)
}

/// Valence and arousal both give `low` and `high`, so the model's own label and cut come first. A
/// wearer's trials that have no such label are opened under theirs.
pub fn open_as_trained(card: &Card, data: &Path, options: &DatasetOptions) -> Result<Dataset> {
    let trained = Recipe::of(card).ok().filter(|_| options.label.is_none()).map(
        |Recipe { labelling, .. }| DatasetOptions {
            label: Some(labelling.label),
            threshold: options.threshold.or(labelling.threshold),
            ties: options.ties.or(labelling.ties),
            ..options.clone()
        },
    );
    Ok(trained
        .and_then(|trained| Dataset::open(data, &trained).ok())
        .map_or_else(|| Dataset::open(data, options), Ok)?)
}
