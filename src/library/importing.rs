//! A network from elsewhere, as a model.

use std::path::Path;

use limbic_importer::{Description, Output, Preparation};
use limbic_recordings::BRIDGE;
use limbic_runtime::{Engine, Model};
use limbic_trainer::Montage;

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
    /// Both, in words.
    pub summary: String,
}

/// Imports the ONNX file that PyTorch exported.
pub fn import(
    network: impl AsRef<Path>,
    options: &Importing,
    control: Control<'_>,
) -> Result<Imported> {
    let network = network.as_ref();
    let Importing { rate, window, hop, output, .. } = *options;
    let description = Description {
        electrodes: Montage::named(&options.electrodes)?,
        rate,
        classes: options.classes.iter().map(|class| class.trim().into()).collect(),
        window,
        hop,
        bridge: options.bridge.unwrap_or(BRIDGE),
        preparation: options.preparation.clone(),
        output,
    };
    let limbic_importer::Imported { file, found, difference, repeats } =
        limbic_importer::import(network, &description)
            .map_err(|error| Error::wrapping(ErrorKind::Model, error))?;
    control.warn((repeats > 1).then(|| {
        format!("its fixed batch of {repeats} could not be taken apart, so each window costs {repeats} times what it should. Export it with a batch of one")
    }));
    let taken = output
        .filter(|&output| output != found)
        .map(|output| format!(", and is taken as {output}"));
    let summary = format!(
        "Its output looks like {found}{}. On generated windows, no probability differs from the original graph's by more than {difference:.0e}.",
        taken.unwrap_or_default()
    );
    Ok(Imported { model: Model::load(&file, network, Engine::Tract)?, found, difference, summary })
}
