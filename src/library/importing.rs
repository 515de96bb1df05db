//! A network from elsewhere, as a model.

use std::path::{Path, PathBuf};

use limbic_importer::{Description, Layout, Output, Preparation};
use limbic_modelfile::Familiar;
use limbic_modelfile::setting::DATA;
use limbic_recordings::{BRIDGE, Dataset, DatasetOptions};
use limbic_runtime::{Card, Engine, Model};
use limbic_trainer::{Calibration, Montage};

use super::calibrating::{frames_of, is_dataset};
use super::error::About;
use crate::{Control, Error, ErrorKind, Result};

/// What an ONNX file does not say. The electrodes, the rate and the classes are needed.
#[derive(Clone, Default, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Importing {
    /// The input's rows in order, with commas between them, or a headset's name.
    pub electrodes: String,
    /// The input's rate, in hertz.
    pub rate: f64,
    /// The output's columns, in order.
    pub classes: Vec<String>,
    /// In seconds, if the input's length is free.
    pub window: Option<f64>,
    /// In seconds; a window by default.
    pub hop: Option<f64>,
    /// The longest loss that is filled in, in seconds.
    pub bridge: Option<f64>,
    /// What was done to each window before the network was trained on it.
    pub preparation: Preparation,
    /// Overrules what the output is found to hold.
    pub output: Option<Output>,
    /// Which output holds the scores, if the shapes do not show it.
    pub output_name: Option<String>,
    /// The order of the input's axes, if its shape does not show it.
    pub layout: Option<Layout>,
    /// A recording or a data set like those that it was trained on. The model learns their range, and
    /// withholds signal outside it.
    pub data: Option<PathBuf>,
    /// How those are read.
    pub reading: DatasetOptions,
}

/// A model that gave its original's answers.
#[non_exhaustive]
pub struct Imported {
    /// It has not been saved yet.
    pub model: Model,
    /// What the original's output looked like.
    pub found: Output,
    /// The largest difference from the original in any probability.
    pub difference: f32,
    /// How it was read and checked, in words.
    pub summary: String,
}

/// Imports a network that was exported to ONNX.
pub fn import(
    network: impl AsRef<Path>,
    options: &Importing,
    control: Control<'_>,
) -> Result<Imported> {
    let network = network.as_ref();
    let Importing { rate, window, hop, output, layout, .. } = *options;
    if options.data.is_none() && options.reading != DatasetOptions::default() {
        return Err(Error::of_setting(
            DATA,
            format!("the settings for reading data need {DATA}. Name it, or leave them out"),
        ));
    }
    let description = Description {
        electrodes: Montage::named(&options.electrodes)?,
        rate,
        classes: options.classes.iter().map(|class| class.trim().into()).collect(),
        window,
        hop,
        bridge: options.bridge.unwrap_or(BRIDGE),
        preparation: options.preparation.clone(),
        output,
        output_name: options.output_name.clone(),
        layout,
    };
    let limbic_importer::Imported { mut file, found, difference, notes, warnings } =
        limbic_importer::import(network, &description)
            .map_err(|error| Error::wrapping(ErrorKind::Model, error))?;
    control.warn(warnings);
    if let Some(data) = &options.data {
        file.card.familiar = Some(range_of(data, &options.reading, &file.card, control)?);
    }
    let taken = output
        .filter(|&output| output != found)
        .map(|output| format!(", and is taken as {output}"));
    let summary = format!(
        "{}Its output looks like {found}{}. On generated windows, no probability differs from the original graph's by more than {difference:.0e}.",
        notes.into_iter().map(|note| note + " ").collect::<String>(),
        taken.unwrap_or_default()
    );
    Ok(Imported { model: Model::load(&file, network, Engine::Tract)?, found, difference, summary })
}

fn range_of(
    path: &Path,
    reading: &DatasetOptions,
    card: &Card,
    control: Control<'_>,
) -> Result<Familiar> {
    let signal = if is_dataset(path) || reading.concern_trials() {
        let dataset = Dataset::open(path, reading)?;
        control.warn(&dataset.warnings);
        Calibration::of_trials(card, &dataset, false)
    } else {
        let (frames, rate) = frames_of(path, &reading.read, card, control)?;
        Calibration::of_frames(card, rate, &frames)
    };
    let signal = signal.map_err(|error| error.about(path.display()))?;
    control.warn(&signal.warnings);
    signal.range().map_err(|error| error.about(path.display()))
}
