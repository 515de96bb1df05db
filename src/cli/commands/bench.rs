use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, bail};
use limbic_modelfile::ModelFile;
use limbic_models::{Kind, Size};
use limbic_runtime::{Engine, Model};
use limbic_trainer::one_of;
use limbic_trainer::{DEVICE_TOLERANCE, DeviceComparison, Processor};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::cli::output;

const LEAST_RUNS: usize = 20;

#[derive(clap::Args)]
pub struct Args {
    /// The model file
    #[arg(required_unless_present = "device")]
    model: Option<PathBuf>,
    /// In place of a model: train and run each network here and on the CPU, and compare the two
    #[arg(long, ignore_case = true, value_parser = one_of(Processor::ALL), conflicts_with_all = ["model", "engine", "seconds"])]
    device: Option<Processor>,
    /// The networks' size, with --device
    #[arg(long, default_value = "paper", ignore_case = true, value_parser = one_of(Size::ALL), conflicts_with = "model")]
    size: Size,
    /// Measure only this engine, and fail if it is absent
    #[arg(long, ignore_case = true, value_parser = one_of(Engine::ALL))]
    engine: Option<Engine>,
    /// How long to run each engine
    #[arg(long, default_value_t = 2, value_parser = clap::value_parser!(u16).range(1..=3600))]
    seconds: u16,
}

/// One thread, one window a call.
#[derive(Serialize, Deserialize)]
struct Timing {
    engine: String,
    /// Reading the file, preparing the engine and running the test vector.
    load_ms: f64,
    median_ms: f64,
    p99_ms: f64,
    windows_per_second: f64,
    /// The whole process's peak, where the system reports it.
    peak_memory_mb: Option<f64>,
    runs: usize,
}

pub fn run(args: Args, json: bool) -> Result<()> {
    match &args.model {
        Some(model) => time_engines(model, &args, json),
        None => compare_device(args.device.unwrap_or_default(), args.size, json),
    }
}

fn compare_device(processor: Processor, size: Size, json: bool) -> Result<()> {
    let (device, mut networks) = (processor.open()?, Vec::new());
    let header = format!(
        "network|agrees|loss|probability|training/s: cpu|{processor}|inference/s: cpu|{processor}"
    );
    let mut lines = vec![header.split('|').map(String::from).collect::<Vec<_>>()];
    for &network in Kind::ALL {
        output::note(format!("Measuring {network}."));
        let own = DeviceComparison::measure(network, size, &device)?;
        let mut line = vec![network.to_string(), if own.agrees() { "yes" } else { "NO" }.into()];
        line.extend(own.differences.map(|difference| format!("{difference:.0e}")));
        line.extend([own.training, own.inference].concat().iter().map(|rate| format!("{rate:.1}")));
        lines.push(line);
        networks.push(own);
    }
    let agrees = networks.iter().all(DeviceComparison::agrees);
    output::result(json, &json!({ "ok": agrees, "networks": networks }), output::table(&lines))?;
    if !agrees {
        bail!(
            "{processor} differs from the CPU by more than {DEVICE_TOLERANCE}. Train with --device cpu, and please report this"
        );
    }
    Ok(())
}

fn time_engines(model: &Path, args: &Args, json: bool) -> Result<()> {
    let (mut timings, mut unavailable) = (Vec::new(), Vec::new());
    match args.engine {
        Some(engine) => timings.push(measure(model, engine, args.seconds)?),
        None => {
            let file = ModelFile::read(model)?;
            for &engine in Engine::ALL {
                match Model::load(&file, model, engine) {
                    Err(error) if error.is_unavailable_engine() => {
                        output::note(format!("{engine} is unavailable: {error}"));
                        unavailable.push(engine.to_string());
                    }
                    loaded => timings.extend(
                        loaded.map(drop).map(|()| measure_apart(model, engine, args.seconds))??,
                    ),
                }
            }
        }
    }
    let header = ["engine", "load ms", "median ms", "99th ms", "windows/s", "peak MB"]
        .map(String::from)
        .to_vec();
    let line = |timing: &Timing| {
        vec![
            timing.engine.clone(),
            format!("{:.1}", timing.load_ms),
            format!("{:.3}", timing.median_ms),
            format!("{:.3}", timing.p99_ms),
            format!("{:.0}", timing.windows_per_second),
            timing.peak_memory_mb.map_or("unknown".into(), |memory| format!("{memory:.0}")),
        ]
    };
    let lines: Vec<_> = [header].into_iter().chain(timings.iter().map(line)).collect();
    output::result(
        json,
        &json!({ "engines": timings, "unavailable": unavailable }),
        output::table(&lines),
    )
}

/// Each engine gets a process of its own, so that its memory and load time are its own.
fn measure_apart(model: &Path, engine: Engine, seconds: u16) -> Result<Vec<Timing>> {
    let program = &crate::cli::invocation::invocation().program;
    let mut command = Command::new(&program[0]);
    command.args(&program[1..]);
    command.args([
        "bench",
        "--json",
        "--engine",
        &engine.to_string(),
        "--seconds",
        &seconds.to_string(),
        "--",
    ]);
    let result = command.arg(model).output().context("cannot start a second limbic process")?;
    if !result.status.success() {
        bail!("measuring {engine} failed: {}", String::from_utf8_lossy(&result.stderr));
    }
    Ok(serde_json::from_value(
        serde_json::from_slice::<serde_json::Value>(&result.stdout)?["engines"].take(),
    )?)
}

fn measure(path: &Path, engine: Engine, seconds: u16) -> Result<Timing> {
    let milliseconds = |since: Instant| since.elapsed().as_secs_f64() * 1e3;
    let start = Instant::now();
    let mut model = Model::open(path, engine)?;
    let load_ms = milliseconds(start);
    let (window, baseline) = model.card().test_input();
    let (start, mut times) = (Instant::now(), Vec::new());
    while times.len() < LEAST_RUNS || start.elapsed().as_secs() < seconds.into() {
        let call = Instant::now();
        model.predict(&window, baseline.as_deref())?;
        times.push(milliseconds(call));
    }
    let windows_per_second = times.len() as f64 / start.elapsed().as_secs_f64();
    times.sort_by(f64::total_cmp);
    let percentile = |share: f64| times[(share * times.len() as f64).ceil() as usize - 1];
    let (median_ms, p99_ms) = (percentile(0.5), percentile(0.99));
    Ok(Timing {
        engine: engine.to_string(),
        load_ms,
        median_ms,
        p99_ms,
        windows_per_second,
        peak_memory_mb: peak_memory_mb(),
        runs: times.len(),
    })
}

fn peak_memory_mb() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kilobytes: f64 = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?
        .split_whitespace()
        .next()?
        .parse()
        .ok()?;
    Some(kilobytes / 1024.0)
}
