use std::path::PathBuf;

use anyhow::Result;
use limbic_recordings::{ReadOptions, convert};
use serde_json::json;

use crate::cli::output;

#[derive(clap::Args)]
pub struct Args {
    /// The recording to read
    recording: PathBuf,
    /// The file to write; its ending, .csv or .edf, chooses the format
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    read: ReadOptions,
}

pub fn run(args: Args, json: bool) -> Result<()> {
    let warnings = convert(&args.recording, &args.out, &args.read, output::interrupt_always());
    output::warn(warnings.map_err(crate::Error::from)?);
    let file = args.out.display().to_string();
    output::result(json, &json!({ "file": file }), format!("Wrote {file}"))
}
