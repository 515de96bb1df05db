use std::path::PathBuf;

use anyhow::Result;
use limbic_trainer::one_of;
use serde_json::json;

use crate::cli::meter::shown;
use crate::cli::output;
use crate::{DatasetOptions, Importing, Layout, Output, Preparation, check_model_output};

#[derive(clap::Args)]
pub struct Args {
    /// The file that torch.onnx.export or tf2onnx wrote. Keep any weights file beside it
    #[arg(value_name = "NETWORK.onnx")]
    network: PathBuf,
    /// The input's rows, in the order of training
    #[arg(long, value_name = "LIST")]
    electrodes: String,
    /// The rate that it was trained at
    #[arg(long, value_name = "HZ")]
    rate: f64,
    /// The output's columns, in order
    #[arg(long, value_name = "LIST", value_delimiter = ',', required = true)]
    classes: Vec<String>,
    /// The model file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// A window's length, if the input's is free
    #[arg(long, value_name = "SECONDS")]
    window: Option<f64>,
    /// The time between windows [default: a window]
    #[arg(long, value_name = "SECONDS")]
    hop: Option<f64>,
    /// The longest loss that is filled in [default: 0.1]
    #[arg(long, value_name = "SECONDS")]
    bridge: Option<f64>,
    /// What the output holds [default: as its values show]
    #[arg(long, ignore_case = true, value_parser = one_of(Output::ALL))]
    output: Option<Output>,
    /// Which output holds the scores [default: the one with a value for each class]
    #[arg(long, value_name = "NAME")]
    output_name: Option<String>,
    /// The order of the input's axes [default: as its shape shows]
    #[arg(long, ignore_case = true, value_parser = one_of(Layout::ALL))]
    layout: Option<Layout>,
    /// Recordings like those of its training. The model then withholds signal that is unlike them
    #[arg(long)]
    data: Option<PathBuf>,
    /// First remove offset, drift and hum, as Limbic's networks do
    #[arg(long, help_heading = PREPARATION)]
    clean: bool,
    /// Then a fourth-order Butterworth band-pass, from rest in each window
    #[arg(long, value_name = "LOW,HIGH", value_parser = edges, help_heading = PREPARATION)]
    band: Option<[f64; 2]>,
    /// Then multiply by K: 1e-6 gives volts
    #[arg(long, value_name = "K", allow_negative_numbers = true, help_heading = PREPARATION)]
    scale: Option<f64>,
    /// Then give each electrode mean 0 and variance 1 in each window
    #[arg(long, alias = "standardize", help_heading = PREPARATION)]
    standardise: bool,
    #[command(flatten)]
    reading: DatasetOptions,
}

const PREPARATION: &str = "What was done to the microvolts before training";

fn edges(text: &str) -> Result<[f64; 2], &'static str> {
    let numbers =
        |(low, high): (&str, &str)| Some([low.trim().parse().ok()?, high.trim().parse().ok()?]);
    text.split_once(',').and_then(numbers).ok_or("give two edges in hertz, such as 4,40")
}

pub fn run(args: Args, json: bool) -> Result<()> {
    let Args { network, electrodes, rate, classes, out, window, hop, bridge, output, .. } = args;
    check_model_output(&out, &[&network])?;
    let mut preparation = Preparation::default();
    (preparation.clean, preparation.band) = (args.clean, args.band);
    (preparation.scale, preparation.standardise) = (args.scale, args.standardise);
    let options = Importing {
        electrodes,
        rate,
        classes,
        window,
        hop,
        bridge,
        preparation,
        output,
        output_name: args.output_name,
        layout: args.layout,
        data: args.data,
        reading: args.reading,
    };
    let imported = shown(None, |control| crate::import(&network, &options, control))?;
    imported.model.save(&out)?;
    let (model, window) = (out.display().to_string(), imported.model.card().window);
    let value = json!({ "model": model, "window": window, "output": imported.found, "largest_difference": imported.difference });
    output::result(
        json,
        &value,
        format!("Wrote {model}, for windows of {window} s.\n{}", imported.summary),
    )
}
