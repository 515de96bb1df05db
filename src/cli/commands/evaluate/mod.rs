mod paper;
mod slurm;

use std::path::PathBuf;

use anyhow::Result;
use limbic_evaluation::{Adaptation, Comparing, Protocol, Results, Shard};
use limbic_models::Kind;
use limbic_trainer::Settings;
use limbic_trainer::one_of;
use serde_json::json;

use crate::Evaluating;
use crate::cli::flags::TrainFlags;
use crate::cli::invocation::invocation;
use crate::cli::meter::shown;
use crate::cli::output;
use crate::library::paper::PAPERS;

#[derive(clap::Args)]
pub struct Args {
    /// A data set, as for `train`
    data: PathBuf,
    /// The folder for report.html, results.json, predictions.csv and the finished folds
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// What is held out. `shuffled` is the papers' protocol, and leaks
    #[arg(long, default_value = "trials", ignore_case = true, value_parser = one_of(Protocol::ALL))]
    protocol: Protocol,
    /// The number of folds [default: up to 5 for trials, 10 for shuffled, one for each subject]
    #[arg(long)]
    folds: Option<usize>,
    /// Train one model on all subjects, not one for each
    #[arg(long)]
    pooled: bool,
    /// The network, or several to set side by side, or a finished model file [default: wearable]
    ///
    /// The networks are wearable, linear, bitcan, bi-aan, 4d-ann and st-tcnn.
    #[arg(long, value_delimiter = ',', value_parser = network_or_file)]
    model: Vec<Candidate>,
    /// Compare all networks, a network's ablations, lobes and headsets, or lobes alone
    #[arg(long, ignore_case = true, value_parser = one_of(Comparing::ALL))]
    study: Option<Comparing>,
    /// Print this paper's table beside our shuffled and held-out results, on DEAP, SEED or DREAMER
    #[arg(long, value_name = "NETWORK", ignore_case = true, value_parser = one_of(&PAPERS),
          conflicts_with_all = ["protocol", "model", "config", "ablation"])]
    paper: Option<Kind>,
    /// Run again with the labels permuted across trials [default: only under shuffled]
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL")]
    leak_check: Option<bool>,
    /// Measure calibration on each test subject's first N trials of each class
    #[arg(long, value_name = "N", conflicts_with = "calibrate_seconds")]
    calibrate_trials: Option<usize>,
    /// Measure re-centring on the unlabelled first seconds of each test trial
    #[arg(long, value_name = "SECONDS")]
    calibrate_seconds: Option<f64>,
    /// Find the best symmetric sets of up to N electrodes, and plot accuracy against their number
    #[arg(long, value_name = "N")]
    budget: Option<usize>,
    /// Run only part I of N. The same command without --shard then merges the parts
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Submit the folds to Slurm as an array of N jobs, and a final merge [default: one for each fold, up to 100]
    #[arg(long, value_name = "N", num_args = 0..=1, conflicts_with = "shard")]
    slurm: Option<Option<std::num::NonZeroUsize>>,
    #[command(flatten)]
    flags: TrainFlags,
}

#[derive(Clone)]
enum Candidate {
    Network(Kind),
    File(PathBuf),
}

fn network_or_file(text: &str) -> Result<Candidate, String> {
    let path = PathBuf::from(text);
    match Kind::ALL.iter().find(|kind| kind.name().eq_ignore_ascii_case(text)) {
        Some(&kind) => Ok(Candidate::Network(kind)),
        None if path.extension().is_some() || path.is_file() => Ok(Candidate::File(path)),
        None => {
            let names: Vec<&str> = Kind::ALL.iter().map(|kind| kind.name()).collect();
            Err(format!("name a model file, or one of {}", names.join(", ")))
        }
    }
}

pub fn run(args: Args, json: bool) -> Result<()> {
    if let Some(network) = args.paper {
        return paper::run(args, network, json);
    }
    let files = args.model.iter().filter(|model| matches!(model, Candidate::File(_)));
    anyhow::ensure!(
        files.count() <= 1,
        "--model takes one model file at a time. Evaluate each into its own --out"
    );
    let (data, settings) = args.flags.open(&args.data, args.flags.settings())?;
    let plan = args.plan(settings);
    if let Some(jobs) = args.slurm {
        return slurm::submit(&args.out, jobs, plan.size(&data)?, json);
    }
    match shown(None, |control| plan.run(&data, args.shard, control))?.map(|done| done.results) {
        Some(results) => output::result(
            json,
            &results,
            format!("{}\nReport: {}", describe(&results), args.out.join("report.html").display()),
        ),
        None => shard_done(json),
    }
}

fn shard_done(json: bool) -> Result<()> {
    output::result(
        json,
        &json!({ "shard_finished": true }),
        "This shard is finished. Once all are, run the command without --shard to merge them.",
    )
}

impl Args {
    fn plan(&self, settings: Settings) -> Evaluating {
        let by_trials = self.calibrate_trials.map(Adaptation::Trials);
        let (mut models, mut file) = (Vec::new(), None);
        for candidate in &self.model {
            match candidate {
                Candidate::Network(kind) => models.push(*kind),
                Candidate::File(path) => file = Some(path.clone()),
            }
        }
        Evaluating {
            settings,
            models,
            file,
            protocol: self.protocol,
            pooled: self.pooled,
            folds: self.folds,
            study: self.study,
            leak_check: self.leak_check,
            calibration: by_trials.or(self.calibrate_seconds.map(Adaptation::Seconds)),
            budget: self.budget,
            teacher: self.flags.teacher.clone(),
            device: self.flags.device,
            folder: Some(self.out.clone()),
            command: slurm::command_line(["limbic".into()].iter().chain(&invocation().arguments)),
            ..Evaluating::default()
        }
    }
}

/// The verdict, the scores and the paired tests, as text.
pub fn describe(results: &Results) -> String {
    let verdict: String = results
        .verdict
        .iter()
        .map(|finding| format!("{} {}. {}\n", finding.question, finding.answer, finding.reason))
        .collect();
    let mut rows = vec![
        [
            "model",
            "protocol",
            "balanced accuracy",
            "95% interval",
            "chance",
            "windows",
            "withheld",
            "bridged",
            "SD",
            "",
        ]
        .map(String::from)
        .to_vec(),
    ];
    rows.extend(results.models.iter().map(|model| {
        vec![
            model.name.clone(),
            model.protocol.label().into(),
            format!("{:.3}", model.metrics.balanced_accuracy),
            format!("{:.3} to {:.3}", model.interval[0], model.interval[1]),
            format!("{:.3}", results.chance),
            model.metrics.windows.to_string(),
            model.withheld.to_string(),
            model.bridged.to_string(),
            model.headline.spread.map_or(String::new(), |spread| format!("{spread:.3}")),
            match model.chosen.first() {
                Some(set) => set.electrodes.join(" "),
                None if model.calibrated => "calibrated on the test subject".into(),
                None => String::new(),
            },
        ]
    }));
    let tests = results.comparisons.iter().map(|test| {
        vec![
            format!("{} against {}", test.model, test.against),
            format!("{:+.3}", test.difference),
            format!("corrected p = {:.4}", test.p_corrected),
        ]
    });
    let tests = if results.comparisons.len() > 1 {
        format!("\n{}", output::table(&tests.collect::<Vec<_>>()))
    } else {
        String::new()
    };
    let simulated = if results.data.simulated { "The data are simulated.\n" } else { "" };
    let shared = match results.shared_stimuli {
        0 => String::new(),
        // The verdict has said more.
        _ if results.stimuli_tell_class => String::new(),
        count => format!(
            "{count} stimuli are shared across subjects, so the score need not hold for new ones.\n"
        ),
    };
    let unfamiliar = results.describe_unfamiliar().map_or(String::new(), |text| text + "\n");
    format!("{verdict}{shared}{unfamiliar}{simulated}\n{}{tests}", output::table(&rows))
}
