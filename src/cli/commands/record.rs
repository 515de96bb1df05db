use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use limbic_live::{
    Address, Console, Event, Markers, Plan, Recorded, Session, Stimulus, read_stimuli,
};
use serde_json::json;

use super::stream::{SOURCES, SourceFlags, has_terminal};
use crate::cli::flags::seconds;
use crate::cli::output;

const TRIALS: usize = 10;
/// A session with fewer trials of each class is better used to adapt a model.
const LEAST_TO_TRAIN: usize = 3;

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
    /// A CSV of class, cue and optionally a command that plays a clip. Its commands are run
    #[arg(long, value_name = "FILE", conflicts_with = "classes")]
    stimuli: Option<PathBuf>,
    /// Trials of each class [default: 10, or enough to present every stimulus]
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..=1000))]
    trials: Option<u16>,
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
    /// Publish a marker for each step on the local network, over LSL [default name: Limbic-Markers]
    #[arg(long, value_name = "NAME", num_args = 0..=1, default_missing_value = "Limbic-Markers")]
    lsl_out: Option<String>,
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
    let mut warnings = Vec::new();
    let stimuli = args.stimuli.map(|path| read_stimuli(&path, &mut warnings)).transpose();
    output::warn(warnings);
    let stimuli = stimuli?.unwrap_or_default();
    let (classes, trials) = match stimuli.is_empty() {
        true => (trimmed(args.classes), TRIALS),
        false => classes_of(&stimuli),
    };
    let (ratings, trials) = (trimmed(args.rating), args.trials.map_or(trials, usize::from));
    let seed = args.seed.unwrap_or_else(Plan::new_seed);
    let plan =
        Plan { classes, stimuli, trials, length, rest, baseline, ratings, seed, subject, session };
    let (planned, minutes) = (plan.trials * plan.classes.len(), (plan.seconds() / 60.0).ceil());
    let guide = Session::prepare(&out, plan.clone())?;
    let (subject, session) = guide.names();
    let markers = args.lsl_out.as_deref().map(Markers::open).transpose()?;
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
    let stop = match plan.stimuli.is_empty() {
        true => output::interrupt_with(view),
        false => output::interrupt_always(),
    };
    let Recorded { recording, trials, usable } =
        guide.run(source, markers, Console::new(&mut print, stop, view))?;
    let file = recording.display().to_string();
    let mut text = format!("Recorded {trials} of {planned} trials in {file}");
    if !usable.is_empty() {
        // Rounded down, so that 100% means all of it.
        let cell = |(electrode, share): &(_, f64)| {
            format!("{electrode} {}%", (100.0 * share + 1e-9).floor())
        };
        let cells: Vec<String> = usable.iter().map(cell).collect();
        let rows: Vec<_> = cells.chunks(8).map(<[String]>::to_vec).collect();
        text += &format!("\nUsable signal in those trials:\n{}", output::table(&rows).trim_end());
    }
    let next = (trials > 0).then(|| next_command(&out, &plan, trials));
    text.extend(next.iter().map(|next| format!("\nNext: {next}")));
    let usable: serde_json::Map<_, _> =
        usable.iter().map(|(electrode, share)| (electrode.to_string(), json!(share))).collect();
    let result = json!({
        "recording": file, "subject": subject, "session": session,
        "trials": trials, "planned": planned, "seed": seed, "usable": usable, "next": next,
    });
    output::result(json, &result, text)
}

/// A list's classes in its order, and the most stimuli that one has.
fn classes_of(stimuli: &[Stimulus]) -> (Vec<String>, usize) {
    let mut classes = Vec::new();
    for stimulus in stimuli {
        if !classes.contains(&stimulus.class) {
            classes.push(stimulus.class.clone());
        }
    }
    let count = |class: &String| stimuli.iter().filter(|stimulus| stimulus.class == *class).count();
    let most = classes.iter().map(count).max().unwrap_or(0);
    (classes, most)
}

fn next_command(folder: &Path, plan: &Plan, trials: usize) -> String {
    let mut data = output::shell_word(folder.display());
    if let ([_], [rating, ..]) = (&plan.classes[..], &plan.ratings[..]) {
        data += &format!(" --label {} --threshold 5", output::shell_word(rating));
    }
    match trials < LEAST_TO_TRAIN * plan.classes.len() {
        true => format!("limbic calibrate MODEL.onnx {data} --out mine.onnx"),
        false => format!("limbic train {data} --out run"),
    }
}
