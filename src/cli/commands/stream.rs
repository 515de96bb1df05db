use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Result, bail};
use limbic_live::{
    Address, Console, Event, Found, Listing, Outlets, Source, SourceOptions, Speed, StreamOptions,
    Streaming,
};
use limbic_recordings::ReadOptions;
use limbic_runtime::calibration::{self, LEAST_SECONDS, Method};
use limbic_runtime::{Engine, MAX_SECONDS, Model};
use limbic_trainer::one_of;

use crate::cli::baseline::BaselineFlag;
use crate::cli::flags::{UnfamiliarFlag, seconds};
use crate::cli::meter::shown;
use crate::cli::output;
use crate::cli::rows::Rows;
use crate::library::calibrating::expectation;
use crate::{Predicting, check_model_output};

pub const SOURCES: &str = "A recording to replay, - for text on standard input, \
                           brainflow:BOARD[,KEY=VALUE...], lsl, lsl:NAME, \
                           lsl:type=TYPE, cyton:PORT, cyton-daisy:PORT or limbic:PORT";

#[derive(clap::Args)]
pub struct Args {
    /// The model file
    #[arg(required_unless_present = "list")]
    model: Option<PathBuf>,
    #[arg(long, value_name = "SOURCE", help = SOURCES, required_unless_present = "list")]
    from: Option<Address>,
    /// Show BrainFlow's boards, and the LSL streams and serial ports that can be found
    #[arg(long, conflicts_with = "from")]
    list: bool,
    /// Show probabilities, traces and contact quality in the terminal
    #[arg(long)]
    view: bool,
    /// Average the probabilities over this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds(0.0, MAX_SECONDS))]
    smooth: Option<f64>,
    /// Re-centre the model on this much opening signal, a fair mix of the classes, and then hold still
    #[arg(long, value_name = "SECONDS", value_parser = seconds(LEAST_SECONDS, MAX_SECONDS))]
    calibrate: Option<f64>,
    /// Write the re-centred model to this file
    #[arg(long, value_name = "FILE", requires = "calibrate")]
    save: Option<PathBuf>,
    /// Stop after this much signal
    #[arg(long, value_name = "SECONDS", value_parser = seconds(0.1, 1e8))]
    duration: Option<f64>,
    /// Keep the raw signal in a new .edf or .bdf file
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// Publish the probabilities on the local network as an LSL stream [default name: Limbic]
    #[arg(long, value_name = "NAME", num_args = 0..=1, default_missing_value = "Limbic")]
    lsl_out: Option<String>,
    /// Send each answer as OSC messages over UDP
    #[arg(long, value_name = "HOST:PORT")]
    osc: Option<String>,
    /// What runs the model
    #[arg(long, default_value = "tract", ignore_case = true, value_parser = one_of(Engine::ALL))]
    engine: Engine,
    #[command(flatten)]
    baseline: BaselineFlag,
    #[command(flatten)]
    range: UnfamiliarFlag,
    #[command(flatten)]
    source: SourceFlags,
}

/// How `stream` and `record` open their source.
#[derive(clap::Args)]
pub struct SourceFlags {
    /// How many times faster than real time a recording is replayed, or max [default: 1]
    #[arg(long, value_name = "FACTOR|max")]
    speed: Option<Speed>,
    /// How long a device may take to answer
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds(0.1, 86_400.0))]
    wait: f64,
    #[command(flatten)]
    read: ReadOptions,
}

impl SourceFlags {
    pub fn open(&self, address: &Address) -> Result<Source> {
        let (read, wait) = (self.read.clone(), Duration::from_secs_f64(self.wait));
        if address.is_device() {
            output::note(format!("Connecting to {address}, for up to {} s", self.wait));
        }
        // Until any other source has answered, Ctrl-C can simply end the process.
        let never = AtomicBool::new(false);
        let stop = if address.holds_session() { output::interrupt_always() } else { &never };
        let source = Source::open(address, &SourceOptions { read, speed: self.speed, wait }, stop)?;
        let names: Vec<&str> =
            source.electrodes().iter().map(|electrode| electrode.name()).collect();
        output::note(format!("Reading {address}: {} at {} Hz", names.join(" "), source.rate()));
        Ok(source)
    }
}

/// Whether there is a terminal that the view can be drawn on.
pub fn has_terminal() -> bool {
    io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|name| name != "dumb")
}

pub fn run(args: Args, json: bool) -> Result<()> {
    let (Some(model), Some(from)) = (&args.model, &args.from) else { return list(json) };
    if args.view && !has_terminal() {
        bail!("--view needs a terminal on standard error. Run it in one, or leave --view out");
    }
    if let Some(save) = &args.save {
        let source = PathBuf::from(from.to_string());
        let mut others = vec![model.as_path(), &source];
        others.extend(args.record.as_deref());
        check_model_output(save, &others)?;
    }
    let model = Model::open(model, args.engine)?;
    let card = model.card().clone();
    let earlier = calibration::earlier(model.file());
    let outlets = Outlets::open(&card, args.lsl_out.as_deref(), args.osc.as_deref())?;
    let source = args.source.open(from)?;
    let Args { smooth, calibrate, save, duration, record, .. } = args;
    let options = Predicting {
        read: args.source.read.clone(),
        baseline: args.baseline.baseline,
        smooth,
        unfamiliar: args.range.unfamiliar,
    };
    let mut stream = shown(None, |control| options.stream(model, source.rate(), control))?;
    if let Some(seconds) = calibrate {
        stream.calibrate(seconds)?;
        if let Some(earlier) = earlier {
            output::note(earlier);
        }
        let harms = card.adaptation.as_ref().is_some_and(|found| found.strength == 0.0);
        output::note(expectation(&card, if harms { Method::Unchanged } else { Method::Recentred }));
    }
    let stop = output::interrupt_with(args.view);
    let streaming =
        Streaming::start(stream, source, outlets, StreamOptions { duration, record, save })?;

    let mut rows = Rows::new(&card, json);
    let covered = args.view && io::stdout().is_terminal();
    let mut print = |event: Event<'_>| match event {
        Event::Row(prediction) if !covered => rows.write(prediction).and_then(|()| rows.flush()),
        Event::Warning(warning) => {
            output::warn([warning]);
            Ok(())
        }
        Event::Cue(text) => {
            output::note(text);
            Ok(())
        }
        Event::Row(_) => Ok(()),
    };
    streaming.run::<anyhow::Error>(Console::new(&mut print, stop, args.view))?;
    match rows.count {
        0 if covered || stop.load(Ordering::Relaxed) => Ok(()),
        _ => super::predict::conclude(rows, &card, from.to_string().as_ref()),
    }
}

fn list(json: bool) -> Result<()> {
    let Listing { boards, present } = limbic_live::list()?;
    let boards = boards.inspect_err(|cause| output::note(cause)).unwrap_or_default();
    let table = |found: &[Found]| {
        let row = |one: &Found| vec![one.address.clone(), one.description.clone()];
        output::table(&found.iter().map(row).collect::<Vec<_>>())
    };
    let mut text = String::new();
    if !boards.is_empty() {
        text += &format!("Boards that BrainFlow can drive:\n{}\nFound now:\n", table(&boards));
    }
    text += &match present.is_empty() {
        true => "No LSL stream or serial port was found. Start the headset's program, or plug its dongle in.".to_owned(),
        false => table(&present),
    };
    output::result(json, &[present, boards].concat(), text)
}
