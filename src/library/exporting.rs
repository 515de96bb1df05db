//! A training run's model, in float or in int8.

use std::path::{Path, PathBuf};

use limbic_exporter::Agreement;
use limbic_modelfile::ModelFile;
use limbic_modelfile::setting::{DATA, FORCE, INT8, LABEL};
use limbic_recordings::DatasetOptions;
use limbic_runtime::{Engine, Model};
use limbic_trainer::{Checkpoint, export_checkpoint, open_as_trained, quantise_file};

use super::error::About;
use crate::{Control, Error, ErrorKind, Result};

/// The most balanced accuracy that int8 may cost.
const MAX_LOSS: f64 = 0.01;

/// How to export. The default is float.
#[derive(Clone, Default, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Exporting {
    /// Whether to quantise the convolutions and large layers, with ranges from training windows.
    pub int8: bool,
    /// The training data, if they have moved since. A model file needs them.
    pub data: Option<PathBuf>,
    /// For a model file, the label that gives its classes, if it is not the usual one.
    pub label: Option<String>,
    /// Whether to accept an int8 model that loses more than one point of balanced accuracy.
    pub force: bool,
}

/// An exported model.
#[non_exhaustive]
pub struct Exported {
    /// It has not been saved yet.
    pub model: Model,
    /// For int8, how it compares with the float model.
    pub agreement: Option<Agreement>,
}

/// Exports the run in this folder, or gives the model file at this path in int8.
pub fn export(
    run: impl AsRef<Path>,
    options: &Exporting,
    control: Control<'_>,
) -> Result<Exported> {
    let run = run.as_ref();
    let is_model =
        run.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("onnx")) && !run.is_dir();
    let (file, agreement) =
        if is_model { of_file(run, options, control)? } else { of_run(run, options, control)? };
    let exported = Exported { model: Model::load(&file, run, Engine::Tract)?, agreement };
    let loses =
        agreement.is_some_and(|found| found.float_accuracy - found.int8_accuracy > MAX_LOSS);
    if loses && !options.force {
        let message = format!(
            "{}: no model was written, since int8 loses more than one point. {} Leave {INT8} out, or add {FORCE}",
            run.display(),
            exported.comparison().unwrap_or_default()
        );
        return Err(Error::new(ErrorKind::Model, message));
    }
    Ok(exported)
}

fn of_run(
    run: &Path,
    options: &Exporting,
    control: Control<'_>,
) -> Result<(ModelFile, Option<Agreement>)> {
    let checkpoint = Checkpoint::read(run)?;
    if !checkpoint.finished {
        control.warn(["this run is unfinished, so the model is only partly trained. Repeat its command to finish it"]);
    }
    let trained_on =
        checkpoint.card.read_recipe().labelling.map(|own| own.label).unwrap_or_default();
    if options.label.as_ref().is_some_and(|label| !label.eq_ignore_ascii_case(&trained_on)) {
        let cause =
            format!("a run is exported under the label that it was trained on. Leave {LABEL} out");
        return Err(Error::of_setting(LABEL, format!("{}: {cause}", run.display())));
    }
    if !options.int8 && (options.data.is_some() || options.force) {
        control.warn([format!("{DATA} and {FORCE} are not used without {INT8}")]);
    }
    let data = options.data.clone().unwrap_or_else(|| checkpoint.source.path.clone().into());
    if options.int8 && !data.exists() {
        let cause =
            format!("the training data, which {INT8} needs, are not there. Name them with {DATA}");
        return Err(Error::new(ErrorKind::File, format!("{}: {cause}", data.display())));
    }
    export_checkpoint(&checkpoint, run, run, options.int8.then_some(&data))
        .map_err(|error| error.about(data.display()))
}

fn of_file(
    path: &Path,
    options: &Exporting,
    control: Control<'_>,
) -> Result<(ModelFile, Option<Agreement>)> {
    let float = ModelFile::read(path)?;
    let Some(data) = options.data.as_ref().filter(|_| options.int8) else {
        let cause = format!(
            "this is a model file already. To quantise it, add {INT8}, and name labelled recordings with {DATA}"
        );
        return Err(Error::of_setting(INT8, format!("{}: {cause}", path.display())));
    };
    let opening = DatasetOptions { label: options.label.clone(), ..DatasetOptions::default() };
    let dataset = open_as_trained(&float.card, data, &opening)?;
    control.warn(&dataset.warnings);
    let (file, agreement) =
        quantise_file(&float, path, &dataset).map_err(|error| error.about(data.display()))?;
    Ok((file, Some(agreement)))
}

impl Exported {
    /// The agreement, in words.
    pub fn comparison(&self) -> Option<String> {
        let found = self.agreement?;
        Some(format!(
            "On {} windows of the data, int8 gives the float model's class in {:.1}%, and no probability \
             differs by more than {:.3}. Balanced accuracy on those same windows is {:.3} in float and {:.3} in int8 \
             (chance {:.3}).",
            found.windows,
            100.0 * found.same_class,
            found.largest_difference,
            found.float_accuracy,
            found.int8_accuracy,
            1.0 / self.model.card().classes.len() as f64
        ))
    }
}
