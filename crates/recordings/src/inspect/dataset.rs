//! The summary of a data set.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use serde::Serialize;

use super::quality::{ElectrodeQuality, QualityMeter, table};
use super::{duration, field, rounded};
use crate::error::list;
use crate::{Confound, Dataset, DatasetOptions, Labelling, Result};

#[derive(Clone, Debug, Serialize)]
pub(super) struct DatasetSummary {
    kind: String,
    labelling: Labelling,
    electrodes: Vec<String>,
    rates: Vec<f64>,
    trials: usize,
    baselines: usize,
    seconds: f64,
    classes: Vec<Class>,
    subjects: Vec<Subject>,
    confounds: Vec<Confound>,
    quality: Vec<ElectrodeQuality>,
}

#[derive(Clone, Debug, Serialize)]
struct Class {
    name: String,
    trials: usize,
    seconds: f64,
}

#[derive(Clone, Debug, Serialize)]
struct Subject {
    name: String,
    sessions: usize,
    /// In the order of the classes.
    trials: Vec<usize>,
}

impl DatasetSummary {
    pub(super) fn of(
        path: &Path,
        options: &DatasetOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let dataset = Dataset::open(path, options)?;
        let class = |name: &String| Class { name: name.clone(), trials: 0, seconds: 0.0 };
        let mut classes: Vec<Class> = dataset.classes.iter().map(class).collect();
        let (mut meter, mut rates) = (QualityMeter::new(dataset.electrodes.len()), Vec::new());
        warnings.extend_from_slice(&dataset.warnings);
        let confounds = dataset.confounds();
        warnings.extend(confounds.iter().map(|confound| format!("{}: {confound}", path.display())));
        warnings.extend(dataset.load(&dataset.electrodes, &mut |index, signal| {
            let class = &mut classes[dataset.trials[index].class];
            class.trials += 1;
            class.seconds += (signal.frames.len() / dataset.electrodes.len()) as f64 / signal.rate;
            rates.push(signal.rate);
            meter.start(signal.rate);
            meter.push(&signal.frames);
        })?);
        rates.sort_by(f64::total_cmp);
        rates.dedup();
        Ok(Self {
            electrodes: dataset.electrodes.iter().map(ToString::to_string).collect(),
            rates,
            trials: dataset.trials.len(),
            baselines: dataset.trials.iter().filter(|trial| trial.has_baseline).count(),
            seconds: classes.iter().map(|class| class.seconds).sum(),
            classes,
            subjects: subjects(&dataset),
            confounds,
            quality: meter.finish(&dataset.electrodes),
            kind: dataset.kind,
            labelling: dataset.labelling,
        })
    }

    pub(super) fn lines(&self) -> Vec<String> {
        let Labelling { label, threshold, ties } = &self.labelling;
        let rule = threshold
            .zip(*ties)
            .map(|(cut, ties)| format!(", cut at {cut} (exactly {cut} is {ties})"));
        let mut lines = vec![
            field("Data set", &self.kind),
            field("Label", format!("{label}{}", rule.unwrap_or_default())),
            field("Subjects", self.subjects.len()),
            field("Trials", format!("{}, {} with a baseline", self.trials, self.baselines)),
            field("Length", duration(self.seconds)),
            field(
                "Electrodes",
                format!("{}: {}", self.electrodes.len(), self.electrodes.join(" ")),
            ),
            field("Rate", format!("{} Hz", list(self.rates.iter().map(|&rate| rounded(rate))))),
        ];
        let names =
            self.classes.iter().map(|c| &c.name).chain(self.subjects.iter().map(|s| &s.name));
        let width = names.map(|name| name.chars().count() + 2).max().unwrap_or(0).clamp(12, 60);
        lines.extend([String::new(), format!("{:<width$}Trials  Share  Length", "Class")]);
        for Class { name, trials, seconds } in &self.classes {
            let share = 100.0 * *trials as f64 / self.trials as f64;
            lines.push(format!("{name:<width$}{trials:>6}{share:>6.0}%  {}", duration(*seconds)));
        }
        lines.extend([
            String::new(),
            format!("{:<width$}Sessions  Trials of each class", "Subject"),
        ]);
        for Subject { name, sessions, trials } in &self.subjects {
            lines.push(format!("{name:<width$}{sessions:>8}  {}", list(trials)));
        }
        lines.extend(table(&self.quality));
        lines
    }
}

fn subjects(dataset: &Dataset) -> Vec<Subject> {
    let (mut subjects, mut positions, mut sessions) = (Vec::new(), HashMap::new(), HashSet::new());
    for trial in &dataset.trials {
        let position = *positions.entry(&trial.subject).or_insert(subjects.len());
        if position == subjects.len() {
            let trials = vec![0; dataset.classes.len()];
            subjects.push(Subject { name: trial.subject.clone(), sessions: 0, trials });
        }
        subjects[position].sessions += usize::from(sessions.insert((position, &trial.session)));
        subjects[position].trials[trial.class] += 1;
    }
    subjects
}
