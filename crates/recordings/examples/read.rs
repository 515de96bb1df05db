//! Reads a recording or a data set from the command line.
//!
//! ```text
//! read sum|frames|trials|inspect|json PATH [--input-rate HZ] [--channels A,B] [--unit U]
//!                                          [--label NAME] [--threshold X] [--subjects A,B]
//!                                          [--stream NAME] [--task NAME]
//! read convert PATH OUTPUT
//! read simulate FOLDER [EFFECT]
//! ```
//!
//! `sum` reads every frame and prints a checksum, `frames` prints them, and `trials` prints each
//! trial with its checksum. The path `-` is standard input.

use std::error::Error;
use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use limbic_recordings::{Dataset, DatasetOptions, Reader, Simulation, convert, inspect, simulate};

type Outcome<T> = Result<T, Box<dyn Error>>;

fn main() -> ExitCode {
    match run() {
        Ok(warnings) => {
            warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run() -> Outcome<Vec<String>> {
    let (words, options) = arguments()?;
    let mut out = std::io::BufWriter::new(std::io::stdout().lock());
    match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [mode @ ("sum" | "frames"), path] => read(path, &options, mode == "frames", &mut out),
        ["trials", path] => trials(Path::new(path), &options, &mut out),
        [mode @ ("inspect" | "json"), path] => {
            let summary = inspect(Path::new(path), &options)?;
            match mode {
                "json" => writeln!(out, "{}", serde_json::to_string(&summary)?)?,
                _ => writeln!(out, "{summary}")?,
            }
            Ok(summary.warnings().to_vec())
        }
        ["convert", input, output] => {
            Ok(convert(Path::new(input), Path::new(output), &options.read, &false.into())?)
        }
        ["simulate", folder, ref effect @ ..] => {
            let effect = effect.first().map_or(Ok(1.0), |effect| effect.parse())?;
            simulate(Path::new(folder), &Simulation { effect, ..Simulation::default() })?;
            Ok(Vec::new())
        }
        _ => Err("give sum, frames, trials, inspect, json, convert or simulate, and a path".into()),
    }
}

fn arguments() -> Outcome<(Vec<String>, DatasetOptions)> {
    let (mut words, mut options) = (Vec::new(), DatasetOptions::default());
    let mut arguments = std::env::args().skip(1);
    let split = |list: String| Some(list.split(',').map(str::to_owned).collect());
    while let Some(argument) = arguments.next() {
        let mut value = || arguments.next().ok_or(format!("{argument} needs a value"));
        match argument.as_str() {
            "--input-rate" => options.read.input_rate = Some(value()?.parse()?),
            "--channels" => options.read.channels = split(value()?),
            "--unit" => options.read.unit = Some(value()?.parse()?),
            "--stream" => options.read.stream = Some(value()?),
            "--task" => options.task = Some(value()?),
            "--label" => options.label = Some(value()?),
            "--threshold" => options.threshold = Some(value()?.parse()?),
            "--subjects" => options.subjects = split(value()?),
            _ => words.push(argument),
        }
    }
    Ok((words, options))
}

/// Changes with any value, fault or reordering.
fn checksum(sum: u64, values: &[f32]) -> u64 {
    values.iter().fold(sum, |sum, value| sum.rotate_left(7).wrapping_add(value.to_bits().into()))
}

fn read(
    path: &str,
    options: &DatasetOptions,
    print: bool,
    out: &mut impl Write,
) -> Outcome<Vec<String>> {
    let mut reader = match path {
        "-" => Reader::from_stream(Box::new(std::io::stdin()), "stdin", &options.read)?,
        _ => Reader::open(Path::new(path), &options.read)?,
    };
    let info = reader.info().clone();
    writeln!(out, "{:?} at {} Hz", info.electrodes, info.rate)?;
    let (mut frames, mut count, mut sum) = (Vec::new(), 0, 0);
    while let read @ 1.. = reader.read(&mut frames)? {
        (count, sum) = (count + read, checksum(sum, &frames));
        if print {
            frames
                .chunks(info.electrodes.len())
                .try_for_each(|frame| writeln!(out, "{frame:?}"))?;
        }
    }
    writeln!(out, "{count} frames, checksum {sum:016x}")?;
    Ok(reader.take_warnings())
}

fn trials(path: &Path, options: &DatasetOptions, out: &mut impl Write) -> Outcome<Vec<String>> {
    let dataset = Dataset::open(path, options)?;
    let mut lines = vec![String::new(); dataset.trials.len()];
    let warnings = dataset.load(&dataset.electrodes, &mut |index, signal| {
        let trial = &dataset.trials[index];
        let sum = checksum(checksum(0, &signal.frames), &signal.baseline.unwrap_or_default());
        lines[index] = format!(
            "subject {} session {} class {} at {} Hz, {} values, checksum {sum:016x}",
            trial.subject,
            trial.session,
            dataset.classes[trial.class],
            signal.rate,
            signal.frames.len()
        );
    })?;
    writeln!(out, "{}", lines.join("\n"))?;
    Ok([dataset.warnings, warnings].concat())
}
