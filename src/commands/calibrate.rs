use std::path::PathBuf;

use anyhow::Result;
use limbic_modelfile::ModelFile;
use limbic_recordings::DatasetOptions;
use limbic_runtime::{Engine, Model};
use serde_json::json;

use crate::flags::DataFlags;
use crate::output::{self, about};

#[derive(clap::Args)]
pub struct Args {
    /// The model file
    model: PathBuf,
    /// The wearer's signal: a recording, to re-centre, or labelled trials, to refit the last layer too
    data: PathBuf,
    /// The model file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Only re-centre, even where the data have labels
    #[arg(long)]
    unlabelled: bool,
    #[command(flatten)]
    flags: DataFlags,
}

pub fn run(Args { model, data, out, unlabelled, flags }: Args, json: bool) -> Result<()> {
    let mut file = ModelFile::read(&model)?;
    // Calibration writes a new test vector, which would hide a damaged file.
    Model::load(&file, &model, Engine::Tract)?;
    output::keep_input(&data, &out)?;
    let options: DatasetOptions = flags.options();
    let (done, warnings) =
        limbic_trainer::calibrate(&mut file, &model, &data, &options, !unlabelled)
            .map_err(about(&data))?;
    output::warn(warnings);
    file.write(&out)?;
    let out = out.display().to_string();
    output::result(
        json,
        &json!({ "model": out, "calibration": file.card.recipe["calibration"] }),
        format!("Wrote {out}: {done}"),
    )
}
