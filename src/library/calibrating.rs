//! Adapts a model to one wearer.

use std::fmt::Display;
use std::path::Path;

use limbic_modelfile::Adaptation;
use limbic_modelfile::setting::SUBJECTS;
use limbic_recordings::{DatasetOptions, ReadOptions, Reader};
use limbic_runtime::calibration::Method;
use limbic_runtime::{Card, Model};
use limbic_trainer::{Calibration, open_as_trained};

use super::error::About;
use crate::{Control, Data, Result};

/// A model that is adapted to its wearer.
#[non_exhaustive]
pub struct Calibrated {
    /// It has not been saved yet.
    pub model: Model,
    /// What was done, and what gain to expect of it.
    pub summary: String,
}

/// Re-centres on a wearer's trials. If `labelled`, the last layer is also combined with their own.
pub fn calibrate(
    model: &Model,
    data: &Data,
    labelled: bool,
    control: Control<'_>,
) -> Result<Calibrated> {
    let signal =
        Calibration::of_trials(model.card(), &data.dataset, labelled).map_err(data.blame())?;
    control.warn(&signal.warnings);
    let trials = &data.dataset.trials;
    if trials.iter().any(|trial| trial.subject != trials[0].subject) {
        control.warn([format!("the data set has several subjects, and calibration is for one. Pick the wearer with {SUBJECTS}")]);
    }
    apply(model, &signal, data.dataset.path().display())
}

/// Re-centres on frames of the model's electrodes, which should be a fair mix of the classes.
pub fn calibrate_frames(model: &Model, frames: &[f32], rate: f64) -> Result<Calibrated> {
    on_frames(model, frames, rate, "the signal")
}

/// Calibrates on a recording, or on a data set, which is opened under the model's own label.
pub fn calibrate_path(
    model: &Model,
    path: impl AsRef<Path>,
    options: &DatasetOptions,
    labelled: bool,
    control: Control<'_>,
) -> Result<Calibrated> {
    let path = path.as_ref();
    if is_dataset(path) || options.concern_trials() {
        let dataset = open_as_trained(model.card(), path, options)?;
        control.warn(&dataset.warnings);
        return calibrate(model, &Data { dataset }, labelled, control);
    }
    let (frames, rate) = frames_of(path, &options.read, model.card(), control)?;
    on_frames(model, &frames, rate, path.display())
}

/// A recording's frames of a model's electrodes, and their rate.
pub fn frames_of(
    path: &Path,
    read: &ReadOptions,
    card: &Card,
    control: Control<'_>,
) -> Result<(Vec<f32>, f64)> {
    let mut reader = Reader::open(path, read)?;
    let frames = reader.read_all(&card.electrodes, usize::MAX)?;
    control.warn(reader.take_warnings());
    Ok((frames, reader.info().rate))
}

/// A file of a published set can also be read as one recording, and is so here.
pub fn is_dataset(path: &Path) -> bool {
    path.is_dir() || path.file_name().is_some_and(|name| name.eq_ignore_ascii_case("trials.csv"))
}

fn on_frames(model: &Model, frames: &[f32], rate: f64, name: impl Display) -> Result<Calibrated> {
    let signal =
        Calibration::of_frames(model.card(), rate, frames).map_err(|error| error.about(&name))?;
    apply(model, &signal, name)
}

fn apply(model: &Model, signal: &Calibration<'_>, name: impl Display) -> Result<Calibrated> {
    let mut file = model.file().clone();
    let method = signal.apply(&mut file, model.path()).map_err(|error| error.about(name))?;
    let limbic_modelfile::Calibration { windows, earlier, .. } =
        file.card.read_recipe().calibration.expect("it was just calibrated");
    let mut summary =
        format!("{} on {windows} windows. {}", method.name(), expectation(&file.card, method));
    if let Some(earlier) = earlier {
        summary += &format!(" {earlier}");
    }
    Ok(Calibrated { model: Model::load(&file, model.path(), model.engine())?, summary })
}

/// What training found that re-centring does, in words.
pub fn expectation(card: &Card, method: Method) -> String {
    let Some(Adaptation { strength, before, after, chance, protocol }) = &card.adaptation else {
        return "Training measured no gain to expect; that takes `wearable` and several subjects or sessions.".into();
    };
    let (points, found) = (
        100.0 * (after - before),
        format!(
            "re-centring took {protocol} of its training data from {before:.3} to {after:.3} (chance {chance:.3})"
        ),
    );
    match method {
        Method::Unchanged => {
            let range = if card.familiar.is_some() {
                " Only its range of familiar signal takes the wearer in."
            } else {
                ""
            };
            format!(
                "Expect no gain without labels: {found}.{range} Calibrate on labelled trials instead."
            )
        }
        Method::Refitted => {
            format!("Without labels, {found}; what labels add to that was not measured.")
        }
        Method::Recentred if *strength < 1.0 => {
            format!(
                "Expect a gain of about {points:+.1} points: at this strength of {strength}, {found}."
            )
        }
        Method::Recentred => format!("Expect a gain of about {points:+.1} points: {found}."),
    }
}
