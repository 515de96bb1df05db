//! Groups of flags that several commands share.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use limbic_models::{Ablation, Size};
use limbic_recordings::{DatasetOptions, ReadOptions, Ties, Unit};
use limbic_trainer::{Montage, Processor, Settings};

use crate::Data;
use crate::cli::output::warn;

/// Parses one of `all` by name, so that help and completions list them.
pub fn one_of<T>(all: &'static [T]) -> impl TypedValueParser<Value = T>
where
    T: ToString + Clone + Send + Sync + 'static,
{
    let names: Vec<&'static str> = all.iter().map(|value| &*value.to_string().leak()).collect();
    PossibleValuesParser::new(names).map(|name| {
        all.iter()
            .find(|value| value.to_string().eq_ignore_ascii_case(&name))
            .expect("clap checked the name")
            .clone()
    })
}

/// Parses a length of time within limits.
pub fn seconds(least: f64, most: f64) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let value = text.parse().ok().filter(|value| (least..=most).contains(value));
        value.ok_or_else(|| format!("give seconds from {least} to {most}"))
    }
}

/// What a file may not state.
#[derive(clap::Args)]
#[command(next_help_heading = "Reading")]
pub struct ReadFlags {
    /// The recording's rate, if it does not state one
    #[arg(long, value_name = "HZ")]
    input_rate: Option<f64>,
    /// Electrode names for the recording's channels, in order (`-` skips one), or OLD=NEW pairs,
    /// or a BioSemi cap: biosemi16, biosemi32 or biosemi64
    #[arg(long, value_name = "NAMES", value_delimiter = ',', allow_hyphen_values = true)]
    channels: Option<Vec<String>>,
    /// The unit of the values, if it is not microvolts: nV, uV, mV or V
    #[arg(long)]
    unit: Option<Unit>,
    /// The EEG stream of an XDF file that has several, by name or number
    #[arg(long, value_name = "NAME")]
    stream: Option<String>,
}

impl ReadFlags {
    pub fn options(&self) -> ReadOptions {
        ReadOptions {
            input_rate: self.input_rate,
            channels: self.channels.clone(),
            unit: self.unit,
            stream: self.stream.clone(),
        }
    }
}

/// Which part of a data set, under which label.
#[derive(clap::Args)]
#[command(next_help_heading = "Data set")]
pub struct DataFlags {
    /// The label: a column of trials.csv, or valence, arousal, dominance, liking or quadrant; for
    /// a recording with events, the events that count, or its trigger channel
    #[arg(long, value_name = "NAME")]
    label: Option<String>,
    /// Where a numeric label is cut into low and high
    #[arg(long, value_name = "VALUE", allow_negative_numbers = true)]
    threshold: Option<f64>,
    /// The side that a rating at the threshold joins: low or high
    #[arg(long, value_name = "SIDE")]
    ties: Option<Ties>,
    /// Use only these subjects; a range such as 1-8 works too
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    subjects: Option<Vec<String>>,
    /// Use only this task of a BIDS folder
    #[arg(long, value_name = "NAME")]
    task: Option<String>,
    #[command(flatten)]
    read: ReadFlags,
}

impl DataFlags {
    pub fn options(&self) -> DatasetOptions {
        let Self { label, threshold, ties, subjects, task, read } = self;
        DatasetOptions {
            read: read.options(),
            label: label.clone(),
            threshold: *threshold,
            ties: *ties,
            subjects: subjects.clone(),
            task: task.clone(),
        }
    }
}

/// How to train. A flag wins over the recipe, and the recipe over the network's defaults.
#[derive(clap::Args)]
#[command(next_help_heading = "Training")]
pub struct TrainFlags {
    /// A TOML recipe, or a paper's by name: bitcan, bi-aan, 4d-ann or st-tcnn
    #[arg(long, visible_alias = "recipe", value_name = "FILE|NAME")]
    pub config: Option<PathBuf>,
    /// The network as published, or sized for a microcontroller [default: paper]
    #[arg(long, ignore_case = true, value_parser = one_of(Size::ALL))]
    size: Option<Size>,
    /// Leave a block of the network out
    #[arg(long, ignore_case = true, value_parser = one_of(Ablation::ALL))]
    ablation: Option<Ablation>,
    /// A list (F3,F4), a lobe (frontal, temporal, parietal, occipital, frontal-temporal) or a
    /// headset (muse, epoc, insight, cyton, crown) [default: all]
    #[arg(long, value_name = "SET")]
    electrodes: Option<String>,
    /// Stand-ins for electrodes that the data lack: `nearest`, or WANTED=FOUND,...
    #[arg(long, value_name = "PAIRS", num_args = 0..=1, default_missing_value = "nearest")]
    substitute: Option<String>,
    /// The model's rate, to which every recording is converted [default: 128]
    #[arg(long, value_name = "HZ")]
    rate: Option<f64>,
    /// The length of a window [default: 1, or 3 for 4d-ann and st-tcnn]
    #[arg(long, value_name = "SECONDS")]
    window: Option<f64>,
    /// The time between windows [default: half a window or a whole one, by network]
    #[arg(long, value_name = "SECONDS")]
    hop: Option<f64>,
    /// Subtract each trial's mean resting waveform
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL")]
    baseline: Option<bool>,
    /// The longest loss of signal that is filled in; 0 turns that off [default: 0.1]
    #[arg(long, value_name = "SECONDS")]
    bridge: Option<f64>,
    /// Align the signal to each subject before a published network; `calibrate` aligns it to a wearer
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL")]
    align: Option<bool>,
    /// Deal trials and subjects into folds at random, and not in the order of recording
    #[arg(long)]
    random_folds: bool,
    /// Passes over the data [default: by the data's size]
    #[arg(long)]
    epochs: Option<usize>,
    /// Windows in each optimiser step
    #[arg(long, alias = "batch-size")]
    batch: Option<usize>,
    /// Adam's first step size
    #[arg(long, alias = "lr", value_name = "RATE")]
    learning_rate: Option<f64>,
    /// The share of values that dropout zeroes
    #[arg(long, value_name = "SHARE")]
    dropout: Option<f64>,
    /// The weight of the L2 penalty
    #[arg(long, value_name = "WEIGHT")]
    l2: Option<f64>,
    /// The same seed gives the same result [default: 0]
    #[arg(long)]
    seed: Option<u64>,
    /// The memory for the windows' features; the rest go to a temporary file [default: 1.4]
    #[arg(long, value_name = "GB")]
    memory: Option<f64>,
    /// A model, often on more electrodes, whose answers guide this one
    #[arg(long, value_name = "MODEL")]
    pub teacher: Option<PathBuf>,
    /// Where to compute
    #[arg(long, default_value = "cpu", ignore_case = true, value_parser = one_of(Processor::ALL))]
    pub device: Processor,
    #[command(flatten)]
    pub data: DataFlags,
}

impl TrainFlags {
    /// The settings that the flags give.
    pub fn settings(&self) -> Settings {
        let Self {
            size,
            ablation,
            rate,
            window,
            hop,
            baseline,
            epochs,
            batch,
            learning_rate,
            dropout,
            l2,
            seed,
            memory,
            bridge,
            align,
            ..
        } = *self;
        let DatasetOptions { label, threshold, ties, .. } = self.data.options();
        let (electrodes, substitute) = (self.electrodes.clone(), self.substitute.clone());
        Settings {
            size,
            ablation,
            electrodes,
            substitute,
            rate,
            window,
            hop,
            baseline,
            label,
            threshold,
            ties,
            learning_rate,
            batch,
            epochs,
            dropout,
            l2,
            seed,
            memory,
            bridge,
            align,
            ordered_folds: self.random_folds.then_some(false),
            ..Settings::default()
        }
    }

    /// Opens the data set, and completes `settings` from the recipe. At a terminal, it asks about
    /// stand-ins for absent electrodes.
    pub fn open(&self, path: &Path, settings: Settings) -> Result<(Data, Settings)> {
        let recipe = self.config.as_deref().map(Settings::load).transpose()?.unwrap_or_default();
        let (data, mut settings) = Data::open_with(path, &self.data.options(), &settings, &recipe)?;
        warn(data.warnings());
        let montage = Montage::choose(
            settings.electrodes.as_deref(),
            settings.substitute.as_deref(),
            data.electrodes(),
        );
        if let Err(limbic_trainer::Error::Unconfirmed(proposal)) = montage
            && io::stdin().is_terminal()
            && io::stderr().is_terminal()
        {
            write!(io::stderr(), "{}: {proposal}. Train on those instead? [y/N] ", path.display())?;
            let mut answer = String::new();
            io::stdin().read_line(&mut answer)?;
            if ["y", "yes"].contains(&answer.trim().to_lowercase().as_str()) {
                settings.substitute =
                    Some(format!("{},nearest", settings.substitute.unwrap_or_default()));
            }
        }
        Ok((data, settings))
    }
}
