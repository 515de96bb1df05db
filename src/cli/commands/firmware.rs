use std::path::PathBuf;

use anyhow::{Context, Result};
use limbic_board::{Recording, Row};
use limbic_compiler::{Board, Settings, Target};
use limbic_modelfile::ModelFile;
use limbic_recordings::ReadOptions;
use limbic_recordings::Reader;
use limbic_runtime::calibration::LEAST_SECONDS;
use limbic_runtime::{Engine, MAX_SECONDS, Model, Prediction};
use limbic_trainer::one_of;

use super::predict::conclude;
use crate::Predicting;
use crate::cli::baseline::BaselineFlag;
use crate::cli::flags::{UnfamiliarFlag, seconds};
use crate::cli::meter::shown;
use crate::cli::output;
use crate::cli::rows::Rows;
use crate::library::predicting::Resting;

#[derive(clap::Args)]
pub struct Args {
    /// The model file
    model: PathBuf,
    /// The board to build for
    #[arg(long, ignore_case = true, value_parser = one_of(&Board::ALL), required_unless_present = "target")]
    board: Option<Board>,
    /// Build only the C library, for this core
    #[arg(long, value_name = "TRIPLE", value_parser = one_of(&Target::ALL))]
    #[arg(conflicts_with_all = ["board", "run", "gain", "lead_off", "crystal", "flash_offset"])]
    target: Option<Target>,
    /// The folder for the firmware project
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Stream this recording through the emulated board, and print the rows of `predict`
    #[arg(long, value_name = "RECORDING")]
    run: Option<PathBuf>,
    /// With --run, first re-centre `wearable` on this much opening signal, as `stream` does
    #[arg(long, value_name = "SECONDS", requires = "run", value_parser = seconds(LEAST_SECONDS, MAX_SECONDS))]
    calibrate: Option<f64>,
    /// Average the probabilities over this long
    #[arg(long, value_name = "SECONDS", default_value_t = 0.0, value_parser = seconds(0.0, MAX_SECONDS))]
    smooth: f64,
    /// The amplifier's rate: 250, 500 or 1000, or with --target, any
    #[arg(long, value_name = "HZ", default_value_t = Settings::default().rate)]
    rate: f64,
    /// The amplifier's gain: 1, 2, 4, 6, 8, 12 or 24. Dry electrodes may need less than 24
    #[arg(long, default_value_t = Settings::default().gain)]
    gain: u8,
    /// The current that finds loose electrodes: 6, 24, or 0 for none
    #[arg(long, value_name = "NANOAMPS", default_value_t = Settings::default().lead_off)]
    lead_off: u8,
    /// Run the stm32f405 on a crystal of this frequency, and not on its internal oscillator
    #[arg(long, value_name = "MHZ")]
    crystal: Option<u32>,
    /// Leave this much at the start of flash to a bootloader, such as 0x26000
    #[arg(long, value_name = "BYTES", default_value_t = 0, value_parser = address)]
    flash_offset: u32,
    #[command(flatten)]
    baseline: BaselineFlag,
    #[command(flatten)]
    range: UnfamiliarFlag,
    #[command(flatten)]
    read: ReadOptions,
}

fn address(text: &str) -> Result<u32, String> {
    let number = match text.to_ascii_lowercase().strip_prefix("0x") {
        Some(digits) => u32::from_str_radix(digits, 16),
        None => text.parse(),
    };
    number.map_err(|_| "give a number of bytes, such as 0x26000".to_owned())
}

impl Args {
    fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        (settings.smooth, settings.rate) = (self.smooth, self.rate);
        (settings.gain, settings.lead_off) = (self.gain, self.lead_off);
        (settings.crystal, settings.flash_offset) = (self.crystal, self.flash_offset);
        settings.unfamiliar = self.range.unfamiliar;
        settings
    }
}

pub fn run(args: Args, json: bool) -> Result<()> {
    if args.run.is_none()
        && (args.baseline.baseline.is_some() || args.read != ReadOptions::default())
    {
        output::warn([
            "--baseline and the flags for reading a recording are not used without --run",
        ]);
    }
    let file = ModelFile::read(&args.model)?;
    Model::load(&file, &args.model, Engine::Tract)?;
    if args.calibrate.is_some() && file.card.read_recipe().calibration.is_some() {
        output::warn([
            "the model is already calibrated, and firmware starts from that wearer. For a new one, build it from the original model file",
        ]);
    }
    let (settings, out) = (args.settings(), args.out.as_path());
    let model_name = || args.model.display().to_string();
    if let Some(target) = args.target {
        output::note(format!("Building the C library for {target} in {}.", out.display()));
        let library = limbic_compiler::build_library(&file, target, &settings, out);
        let library = library.with_context(model_name)?;
        return output::result(json, &library, &library);
    }
    let board = args.board.context("give --board or --target")?;
    let build = || {
        output::note(format!("Building firmware for {board} in {}.", out.display()));
        let firmware = limbic_compiler::build_with(&file, board, &settings, out);
        firmware.inspect(|firmware| output::warn(&firmware.warnings)).with_context(model_name)
    };
    let Some(recording) = &args.run else {
        let firmware = build()?;
        return output::result(json, &firmware, &firmware);
    };

    // The recording is read first, so that a fault in it does not wait for the build.
    let (card, options) = (&file.card, args.read.clone());
    let mut reader = Reader::open(recording, &options)?;
    let (rate, frames) = (reader.info().rate, reader.read_all(&card.electrodes, usize::MAX)?);
    output::warn(reader.take_warnings());
    let predicting = Predicting {
        read: options,
        baseline: args.baseline.baseline.clone(),
        ..Predicting::default()
    };
    let resting = shown(None, |control| predicting.resting(card, rate, control))?;
    let place = |seconds: f64| (seconds * rate).round() as usize * card.electrodes.len();
    let too_short =
        || format!("{}: {}", recording.display(), limbic_runtime::Error::EndsInBaseline);
    let baseline = match &resting {
        Resting::Unused => None,
        Resting::Within(span) => {
            Some(frames.get(place(span.start)..place(span.end)).with_context(too_short)?)
        }
        Resting::Frames(frames) => Some(frames.as_slice()),
    };
    let firmware = build()?;
    output::note(&firmware);
    let (mut rows, mut written) = (Rows::new(card, json), Ok(()));
    let report = limbic_board::replay(
        &firmware,
        Recording { rate, frames: &frames, baseline, calibration: args.calibrate },
        &mut |Row { index, quality, bridged, probabilities }| {
            if written.is_ok() {
                let mut prediction = Prediction::new(card, index, quality, probabilities);
                prediction.bridged = bridged;
                written = rows.write(&prediction).and_then(|()| rows.flush());
            }
        },
    );
    let report = report.with_context(|| recording.display().to_string())?;
    written?;
    output::note(if json { serde_json::to_string(&report)? } else { report.to_string() });
    conclude(rows, card, recording)
}
