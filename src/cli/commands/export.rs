use std::path::PathBuf;

use anyhow::Result;
use limbic_trainer::Checkpoint;
use serde_json::json;

use crate::cli::meter::shown;
use crate::cli::output;
use crate::{Exporting, check_model_output};

#[derive(clap::Args)]
pub struct Args {
    /// The --out folder of `limbic train`, or with --int8 and --data a model file
    #[arg(value_name = "DIR|MODEL")]
    run: PathBuf,
    /// The model file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Quantise the convolutions and large layers, calibrated on training windows
    #[arg(long)]
    int8: bool,
    /// The training data, if it has moved since, or the labelled data for a model file
    #[arg(long, requires = "int8")]
    data: Option<PathBuf>,
    /// For a model file, the column or rating of the data that gives its classes
    #[arg(long, requires = "data")]
    label: Option<String>,
    /// Write the int8 model even if it loses more than one point of balanced accuracy
    #[arg(long, requires = "int8")]
    force: bool,
}

pub fn run(Args { run, out, int8, data, label, force }: Args, json: bool) -> Result<()> {
    check_model_output(&out, &[&run, &Checkpoint::path(&run)])?;
    let exported = shown(None, |control| {
        crate::export(&run, &Exporting { int8, data, label, force }, control)
    })?;
    exported.model.save(&out)?;
    let model = out.display().to_string();
    let text = format!("Wrote {model}\n{}", exported.comparison().unwrap_or_default());
    output::result(json, &json!({ "model": model, "agreement": exported.agreement }), text)
}
