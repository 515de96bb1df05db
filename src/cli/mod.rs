//! The `limbic` command's arguments. The binary and the Python package both enter here.

mod baseline;
mod commands;
mod flags;
mod invocation;
mod meter;
mod output;
mod rows;

use std::ffi::OsString;
use std::sync::LazyLock;

use clap::{CommandFactory, Parser, Subcommand};
use limbic_modelfile::setting::{self, Setting, Suggestion, UNLABELLED};

pub use commands::evaluate::describe;
use commands::*;
use invocation::{INVOCATION, Invocation};

/// EEG emotion recognition, from labelled recordings to a model running on a headset.
///
/// Start with `limbic demo`. Limbic is not a medical device.
#[derive(Parser)]
#[command(name = "limbic", version, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print results as JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Run the whole pipeline on simulated EEG
    Demo(demo::Args),
    /// Write a simulated, labelled data set
    Simulate(simulate::Args),
    /// Show what a recording, data set or model holds
    Inspect(inspect::Args),
    /// Write a recording as CSV, EDF+ or BDF+, at its own rate
    Convert(convert::Args),
    /// Train a network, and write a checkpoint and model.onnx
    Train(Box<train::Args>),
    /// Write a training run's model file, or a model file in int8
    Export(export::Args),
    /// Make a model file of a network that PyTorch exported to ONNX
    Import(import::Args),
    /// Check each available engine against a model's test vector
    Verify(verify::Args),
    /// Label each window of a recording
    Predict(predict::Args),
    /// Score networks on held-out data, beside the baselines, and write a report
    Evaluate(Box<evaluate::Args>),
    /// Label a live signal from a headset, a pipe or a replayed recording
    Stream(stream::Args),
    /// Guide a wearer through labelled trials, and write a data set
    Record(record::Args),
    /// Adapt a model to one wearer
    Calibrate(calibrate::Args),
    /// Compile a model to a headset's firmware, or to a C library for a microcontroller
    Firmware(firmware::Args),
    /// Check a headset that runs Limbic's firmware: its wiring, amplifier and electrodes
    Board(board::Args),
    /// Measure a model's load time, latency and memory on each engine, or check a GPU
    Bench(bench::Args),
    /// Print a shell's completion script
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// Names a setting by its flag, or by its key in a recipe where it has none.
fn as_flag(setting: Setting) -> String {
    static FLAGS: LazyLock<Vec<String>> = LazyLock::new(|| {
        let command = Cli::command();
        let arguments = command.get_subcommands().flat_map(clap::Command::get_arguments);
        arguments.filter_map(|argument| argument.get_long().map(String::from)).collect()
    });
    if setting == UNLABELLED {
        return "--unlabelled".to_owned();
    }
    let flag = setting.name.replace('_', "-");
    if !FLAGS.contains(&flag) {
        return format!("the recipe's `{}`", setting.name);
    }
    match setting.value {
        None | Some(Suggestion::Switch(true)) => format!("--{flag}"),
        Some(Suggestion::Switch(false)) => format!("--{flag}=false"),
        Some(Suggestion::Choice(choice)) => format!("--{flag} {choice}"),
    }
}

/// Runs the command with these arguments, and gives its exit status. `program` is the words that
/// would start it again.
pub fn run(program: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    setting::word_with(as_flag);
    let words = ["limbic".into()].into_iter().chain(arguments.clone());
    INVOCATION.get_or_init(|| Invocation { program, arguments });
    let Cli { command, json } = Cli::parse_from::<_, OsString>(words);
    let outcome = match command {
        Command::Demo(args) => demo::run(args, json),
        Command::Simulate(args) => simulate::run(args, json),
        Command::Inspect(args) => inspect::run(args, json),
        Command::Convert(args) => convert::run(args, json),
        Command::Train(args) => train::run(*args, json),
        Command::Export(args) => export::run(args, json),
        Command::Import(args) => import::run(args, json),
        Command::Verify(args) => verify::run(args, json),
        Command::Predict(args) => predict::run(args, json),
        Command::Evaluate(args) => evaluate::run(*args, json),
        Command::Stream(args) => stream::run(args, json),
        Command::Record(args) => record::run(args, json),
        Command::Calibrate(args) => calibrate::run(args, json),
        Command::Firmware(args) => firmware::run(args, json),
        Command::Board(args) => board::run(args, json),
        Command::Bench(args) => bench::run(args, json),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "limbic", &mut script);
            output::print(String::from_utf8_lossy(&script))
        }
    };
    outcome.map_or_else(output::fail, |()| 0)
}
