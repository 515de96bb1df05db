use std::path::PathBuf;

use anyhow::Result;
use limbic_recordings::DatasetOptions;
use limbic_runtime::{Engine, Model};
use serde_json::json;

use crate::cli::meter::shown;
use crate::cli::output;
use crate::{Calibrated, calibrate_path, check_model_output};

#[derive(clap::Args)]
pub struct Args {
    /// The model file
    model: PathBuf,
    /// The wearer's signal: a recording, to re-centre, or labelled trials, to add a classifier of the wearer's own
    data: PathBuf,
    /// The model file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Only re-centre, even where the data have labels
    #[arg(long)]
    unlabelled: bool,
    #[command(flatten)]
    flags: DatasetOptions,
}

pub fn run(Args { model, data, out, unlabelled, flags }: Args, json: bool) -> Result<()> {
    check_model_output(&out, &[&model, &data])?;
    let model = Model::open(&model, Engine::Tract)?;
    let Calibrated { model, summary } =
        shown(None, |control| calibrate_path(&model, &data, &flags, !unlabelled, control))?;
    model.save(&out)?;
    let (out, card) = (out.display().to_string(), model.card());
    output::result(
        json,
        &json!({ "model": out, "calibration": card.read_recipe().calibration, "expected": card.adaptation }),
        format!("Wrote {out}: {summary}"),
    )
}
