use std::path::PathBuf;

use anyhow::Result;
use limbic_recordings::{Simulation, simulate};
use limbic_signal::Electrode;
use limbic_trainer::Montage;
use serde_json::json;

use crate::cli::output;

#[derive(clap::Args)]
pub struct Args {
    /// The folder to write
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The size of the class effect; 0 leaves no class signal
    #[arg(long, default_value_t = Simulation::default().effect, allow_negative_numbers = true)]
    effect: f64,
    /// The number of subjects
    #[arg(long, default_value_t = Simulation::default().subjects)]
    subjects: usize,
    /// Sessions for each subject
    #[arg(long, default_value_t = Simulation::default().sessions)]
    sessions: usize,
    /// Trials in each session
    #[arg(long, default_value_t = Simulation::default().trials)]
    trials: usize,
    /// The length of a trial
    #[arg(long, default_value_t = Simulation::default().seconds)]
    seconds: f64,
    /// Samples a second
    #[arg(long, value_name = "HZ", default_value_t = Simulation::default().rate)]
    rate: f64,
    /// A list, or a headset: muse, epoc, insight, cyton or crown [default: Fp1,Fp2,F3,F4,T7,T8,O1,O2]
    #[arg(long, value_name = "SET")]
    electrodes: Option<String>,
    /// The same seed gives the same files
    #[arg(long, default_value_t = Simulation::default().seed)]
    seed: u64,
}

pub fn run(args: Args, json: bool) -> Result<()> {
    let Args { out, effect, subjects, sessions, trials, seconds, rate, electrodes, seed } = args;
    let electrodes: Vec<Electrode> =
        electrodes.as_deref().map_or(Ok(Simulation::default().electrodes), Montage::named)?;
    simulate(
        &out,
        &Simulation { effect, seed, subjects, sessions, trials, seconds, rate, electrodes },
    )?;
    let (folder, count) = (out.display().to_string(), subjects * sessions * trials);
    output::result(
        json,
        &json!({ "folder": folder, "trials": count }),
        format!("Wrote {count} simulated trials to {folder}"),
    )
}
