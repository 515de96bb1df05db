//! A training run's model, in float or in int8.

use std::path::{Path, PathBuf};

use limbic_exporter::Agreement;
use limbic_runtime::{Engine, Model};
use limbic_trainer::{Checkpoint, export_checkpoint};

use super::error::About;
use crate::{Control, Error, ErrorKind, Result};

/// The most balanced accuracy that int8 may cost.
const MAX_LOSS: f64 = 0.01;

/// How to export. The default is float.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Exporting {
    /// Whether to quantise the convolutions and large layers, with ranges from training windows.
    pub int8: bool,
    /// The training data, if they have moved since.
    pub data: Option<PathBuf>,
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

/// Exports the run in this folder.
pub fn export(
    run: impl AsRef<Path>,
    options: &Exporting,
    control: Control<'_>,
) -> Result<Exported> {
    let run = run.as_ref();
    let checkpoint = Checkpoint::read(run)?;
    if !checkpoint.finished {
        control.warn(["this run is unfinished, so the model is only partly trained. Repeat its command to finish it"]);
    }
    let data = options.data.clone().unwrap_or_else(|| checkpoint.source.path.clone().into());
    if options.int8 && !data.exists() {
        let cause = "the training data, which --int8 needs, are not there. Name them with --data";
        return Err(Error::new(ErrorKind::File, format!("{}: {cause}", data.display())));
    }
    let (file, agreement) = export_checkpoint(&checkpoint, run, run, options.int8.then_some(&data))
        .map_err(|error| error.about(data.display()))?;
    let exported = Exported { model: Model::load(&file, run, Engine::Tract)?, agreement };
    let loses =
        agreement.is_some_and(|found| found.float_accuracy - found.int8_accuracy > MAX_LOSS);
    if loses && !options.force {
        let message = format!(
            "{}: no model was written, since int8 loses more than one point. {} Leave --int8 out, or add --force",
            run.display(),
            exported.comparison().unwrap_or_default()
        );
        return Err(Error::new(ErrorKind::Model, message));
    }
    Ok(exported)
}

impl Exported {
    /// The agreement, in words.
    pub fn comparison(&self) -> Option<String> {
        let found = self.agreement?;
        Some(format!(
            "On {} windows of the training data, int8 gives the float model's class in {:.1}%, and no probability \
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
