use std::path::PathBuf;

use anyhow::{Result, bail};
use limbic_live::{Address, Console, Event, Plan, Session};
use serde_json::json;

use super::stream::{SOURCES, SourceFlags, has_terminal};
use crate::flags::seconds;
use crate::output;

#[derive(clap::Args)]
pub struct Args {
    #[arg(long, value_name = "SOURCE", help = SOURCES)]
    from: Address,
    /// The data set's folder. One that exists is added to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// What the wearer is cued to feel or do
    #[arg(long, value_name = "NAMES", value_delimiter = ',', default_value = "calm,excited")]
    classes: Vec<String>,
    /// Trials of each class
    #[arg(long, default_value = "10", value_parser = clap::value_parser!(u16).range(1..=1000))]
    trials: u16,
    /// The length of a trial
    #[arg(long, value_name = "SECONDS", default_value = "20", value_parser = seconds(1.0, 3600.0))]
    length: f64,
    /// The rest before each trial
    #[arg(long, value_name = "SECONDS", default_value = "5", value_parser = seconds(0.0, 3600.0))]
    rest: f64,
    /// The still period at the start; 0 leaves it out
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds(0.0, 900.0))]
    baseline: f64,
    /// What the wearer rates from 1 to 9 after each trial, such as valence,arousal
    #[arg(long, value_name = "NAMES", value_delimiter = ',', num_args = 0..=1, default_missing_value = "rating")]
    rating: Vec<String>,
    /// Who wears the headset [default: the folder's only subject, or 1]
    #[arg(long, value_name = "NAME")]
    subject: Option<String>,
    /// The session's name [default: the subject's next number]
    #[arg(long, value_name = "NAME")]
    session: Option<String>,
    /// The same seed gives the same order [default: a new one]
    #[arg(long)]
    seed: Option<u64>,
    /// Print each cue as a line and start at once, even at a terminal
    #[arg(long)]
    plain: bool,
    #[command(flatten)]
    source: SourceFlags,
}

pub fn run(args: Args, json: bool) -> Result<()> {
    let Args { from, out, length, rest, baseline, subject, session, .. } = args;
    let view = !args.plain && has_terminal();
    if from.is_stdin() && !view && !args.rating.is_empty() {
        bail!(
            "--rating needs a terminal when the signal is on standard input. Use one, or another source"
        );
    }
    let trimmed = |names: Vec<String>| names.iter().map(|name| name.trim().to_owned()).collect();
    let (classes, ratings, trials) =
        (trimmed(args.classes), trimmed(args.rating), args.trials.into());
    let seed = args.seed.unwrap_or_else(Plan::new_seed);
    let plan = Plan { classes, trials, length, rest, baseline, ratings, seed, subject, session };
    let (planned, minutes) = (plan.trials * plan.classes.len(), (plan.seconds() / 60.0).ceil());
    let guide = Session::prepare(&out, plan)?;
    let (subject, session) = guide.names();
    let source = args.source.open(&from)?;
    output::note(format!(
        "Subject {subject}, session {session}: {planned} trials in about {minutes} min, with seed {seed}"
    ));

    let mut print = |event: Event<'_>| {
        match event {
            Event::Cue(cue) => output::note(cue),
            Event::Warning(warning) => output::warn([warning]),
            Event::Row(_) => {}
        }
        Ok(())
    };
    let recorded =
        guide.run(source, Console::new(&mut print, output::interrupt_with(view), view))?;
    let (trials, file) = (recorded.trials, recorded.recording.display().to_string());
    let mut text = format!("Recorded {trials} of {planned} trials in {file}");
    if trials > 0 {
        text += &format!("\nNext: limbic train {} --out run", out.display());
    }
    let result = json!({
        "recording": file, "subject": subject, "session": session,
        "trials": trials, "planned": planned, "seed": seed,
    });
    output::result(json, &result, text)
}
