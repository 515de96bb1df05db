use std::path::PathBuf;

use anyhow::{Result, bail};
use limbic_trainer::{Checkpoint, export_checkpoint};
use serde_json::json;

use crate::output::{self, about};

/// The most balanced accuracy that int8 may cost.
const MAX_LOSS: f64 = 0.01;

#[derive(clap::Args)]
pub struct Args {
    /// The --out folder of `limbic train`
    #[arg(value_name = "DIR")]
    run: PathBuf,
    /// The model file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Quantise the convolutions and large layers, calibrated on training windows
    #[arg(long)]
    int8: bool,
    /// The training data, if it has moved since
    #[arg(long, requires = "int8")]
    data: Option<PathBuf>,
    /// Write the int8 model even if it loses more than one point of balanced accuracy
    #[arg(long, requires = "int8")]
    force: bool,
}

pub fn run(args: Args, json: bool) -> Result<()> {
    let checkpoint = Checkpoint::read(&args.run)?;
    output::keep_input(&args.run, &args.out)?;
    output::keep_input(&Checkpoint::path(&args.run), &args.out)?;
    if !checkpoint.finished {
        output::warn([
            "this run is unfinished, so the model is only partly trained. Repeat its command to finish it",
        ]);
    }
    let data = args.data.unwrap_or_else(|| checkpoint.source.path.clone().into());
    if args.int8 && !data.exists() {
        bail!(
            "{}: the training data, which --int8 needs, are not there. Name them with --data",
            data.display()
        );
    }
    let (file, agreement) =
        export_checkpoint(&checkpoint, &args.run, &args.out, args.int8.then_some(&data))
            .map_err(about(&data))?;
    let model = args.out.display().to_string();
    let mut text = format!("Wrote {model}");
    if let Some(found) = &agreement {
        let comparison = format!(
            "On {} windows of the training data, int8 gives the float model's class in {:.1}%, and no probability \
             differs by more than {:.3}. Balanced accuracy on those same windows is {:.3} in float and {:.3} in int8 \
             (chance {:.3})",
            found.windows,
            100.0 * found.same_class,
            found.largest_difference,
            found.float_accuracy,
            found.int8_accuracy,
            1.0 / file.card.classes.len() as f64
        );
        if found.float_accuracy - found.int8_accuracy > MAX_LOSS && !args.force {
            bail!(
                "{model} was not written, since int8 loses more than one point. {comparison}. Leave --int8 out, or add --force"
            );
        }
        text = format!("{text}\n{comparison}.");
    }
    file.write(&args.out)?;
    output::result(json, &json!({ "model": model, "agreement": agreement }), text)
}
