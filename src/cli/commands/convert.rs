use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use crate::cli::flags::ReadFlags;
use crate::cli::output;

#[derive(clap::Args)]
pub struct Args {
    /// The recording to read
    recording: PathBuf,
    /// The file to write; its ending, .csv or .edf, chooses the format
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    read: ReadFlags,
}

pub fn run(args: Args, json: bool) -> Result<()> {
    output::warn(limbic_recordings::convert(&args.recording, &args.out, &args.read.options())?);
    let file = args.out.display().to_string();
    output::result(json, &json!({ "file": file }), format!("Wrote {file}"))
}
