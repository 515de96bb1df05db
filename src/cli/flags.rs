//! Groups of flags that several commands share.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;
use limbic_recordings::DatasetOptions;
use limbic_trainer::{Montage, Processor, Settings, one_of};

use crate::cli::output::warn;
use crate::{Data, Unfamiliar};

/// Parses a length of time within limits.
pub fn seconds(least: f64, most: f64) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let value = text.parse().ok().filter(|value| (least..=most).contains(value));
        value.ok_or_else(|| format!("give seconds from {least} to {most}"))
    }
}

/// How to train. A flag wins over the recipe, and the recipe over the network's defaults.
#[derive(clap::Args)]
#[command(next_help_heading = "Training")]
pub struct TrainFlags {
    /// A TOML recipe, or a paper's by name: bitcan, bi-aan, 4d-ann or st-tcnn
    #[arg(long, visible_alias = "recipe", value_name = "FILE|NAME")]
    pub config: Option<PathBuf>,
    #[command(flatten)]
    settings: Settings,
    /// Deal trials and subjects into folds at random, and not in the order of recording
    #[arg(long)]
    random_folds: bool,
    /// A model, often on more electrodes, whose answers guide this one
    #[arg(long, value_name = "MODEL")]
    pub teacher: Option<PathBuf>,
    /// Where to compute
    #[arg(long, default_value = "cpu", ignore_case = true, value_parser = one_of(Processor::ALL))]
    pub device: Processor,
    #[command(flatten)]
    pub data: DatasetOptions,
}

impl TrainFlags {
    /// The settings that the flags give.
    pub fn settings(&self) -> Settings {
        let DatasetOptions { label, threshold, ties, .. } = self.data.clone();
        let ordered_folds = self.random_folds.then_some(false);
        Settings { label, threshold, ties, ordered_folds, ..self.settings.clone() }
    }

    /// Opens the data set, and completes `settings` from the recipe. At a terminal, it asks about
    /// stand-ins for absent electrodes.
    pub fn open(&self, path: &Path, settings: Settings) -> Result<(Data, Settings)> {
        let recipe = self.config.as_deref().map(Settings::load).transpose()?.unwrap_or_default();
        let (data, mut settings) =
            Data::open_with(|options| Data::open(path, options), &self.data, &settings, &recipe)?;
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

/// What a model does with signal that is unlike its training data.
#[derive(clap::Args)]
pub struct UnfamiliarFlag {
    /// What to do with a window that is unlike the signal that the model learned from
    #[arg(long, default_value = "withhold", ignore_case = true, value_parser = one_of(Unfamiliar::ALL))]
    pub unfamiliar: Unfamiliar,
}
