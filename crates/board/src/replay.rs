//! Streaming a recording through the emulated board.

use std::fmt;

use limbic_firmware::CALIBRATION_SECONDS;
use limbic_firmware::protocol::{
    Command, MAX_VALUES, Outcome, Prediction, Report, Samples, State, Status,
};
use limbic_signal::{Bridged, MAX_RATE, MIN_RATE, Quality};

use crate::emulator::SHIFT;
use crate::{Emulator, Error, Firmware, Result};

/// The board's answer for one window.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    /// Counts from 0. The window starts at `index * hop` seconds.
    pub index: u64,
    /// Whether the window could be classified.
    pub quality: Quality,
    /// What was filled in.
    pub bridged: Bridged,
    /// One for each class, or none if the window is spoiled.
    pub probabilities: Vec<f32>,
}

impl From<Prediction<'_>> for Row {
    fn from(Prediction { index, quality, bridged, probabilities, .. }: Prediction<'_>) -> Self {
        Self { index, quality, bridged, probabilities: probabilities.iter().collect() }
    }
}

/// What a run cost. The counts are means, and are of instructions, not of cycles.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct RunReport {
    /// The windows that were classified. With none, the counts for a window are zero.
    pub classified_windows: u64,
    /// From a window of microvolts to its probabilities: the front end and the network.
    pub instructions_per_window: u64,
    /// The network's part of that.
    pub network_instructions_per_window: u64,
    /// Checking, resampling and windowing one second of the recording.
    pub signal_instructions_per_second: u64,
    /// The deepest that the stack was, interrupts included.
    pub peak_stack_bytes: u64,
}

impl fmt::Display for RunReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.classified_windows {
            0 => writeln!(f, "model     no window was classified")?,
            _ => writeln!(
                f,
                "model     {} instructions a window, of which {} in the network",
                self.instructions_per_window, self.network_instructions_per_window
            )?,
        }
        writeln!(
            f,
            "signal    {} instructions a second to check and resample",
            self.signal_instructions_per_second
        )?;
        write!(f, "stack     {} bytes at its peak", self.peak_stack_bytes)
    }
}

impl Firmware {
    /// Boots the firmware in QEMU, sends it a recording through its UART, and calls `row` for
    /// each window.
    ///
    /// `frames` and `baseline` are interleaved microvolts at `input_rate`, in the order of the
    /// model's electrodes, and may hold fault marks. Only a model with a baseline takes one.
    pub fn run(
        &self,
        input_rate: f64,
        frames: &[f32],
        baseline: Option<&[f32]>,
        row: &mut dyn FnMut(Row),
    ) -> Result<RunReport> {
        self.run_calibrating(None, input_rate, frames, baseline, row)
    }

    /// Like [`run`](Self::run). With `seconds`, the board first re-centres its model on so much
    /// sound signal, and withholds those windows as calibrating.
    pub fn run_calibrating(
        &self,
        seconds: Option<f64>,
        input_rate: f64,
        frames: &[f32],
        baseline: Option<&[f32]>,
        row: &mut dyn FnMut(Row),
    ) -> Result<RunReport> {
        seconds.map_or(Ok(()), |seconds| self.check_calibration(seconds))?;
        self.check_input(input_rate, frames, baseline).map_err(|cause| Error::Input { cause })?;
        let mut emulator = self.emulate()?;
        let status = emulator.receive(|report| match report {
            Report::Status(status) => Some(status),
            _ => None,
        })?;
        if status.state == State::SelfTestFailed {
            let (difference, tolerance) =
                (status.self_test_difference, self.card.test_vector.tolerance);
            return Err(Error::SelfTest { difference, tolerance });
        }
        let mut replay =
            Replay { firmware: self, emulator, input_rate, calibration: seconds, status };
        if let Some(baseline) = baseline {
            replay.stream(baseline, true, &mut |_| {})?;
        }
        let (mut windows, mut front_end, mut network) = (0, 0, 0);
        replay.stream(frames, false, &mut |report| {
            let Report::Prediction(prediction) = report else { return };
            if prediction.quality == Quality::Ok {
                windows += 1;
                front_end += u64::from(prediction.front_end_nanoseconds);
                network += u64::from(prediction.network_nanoseconds);
            }
            row(prediction.into());
        })?;
        let seconds = (frames.len() / self.card.electrodes.len()).max(1) as f64 / input_rate;
        Ok(RunReport {
            classified_windows: windows,
            instructions_per_window: ((front_end + network) >> SHIFT) / windows.max(1),
            network_instructions_per_window: (network >> SHIFT) / windows.max(1),
            signal_instructions_per_second: ((replay.status.signal_nanoseconds >> SHIFT) as f64
                / seconds) as u64,
            peak_stack_bytes: replay.status.peak_stack_bytes.into(),
        })
    }

    fn check_calibration(&self, seconds: f64) -> Result<()> {
        let [least, most] = CALIBRATION_SECONDS;
        let least = least.max(self.card.window);
        let fix = if !self.calibrates {
            "Firmware re-centres only `wearable`, on up to eight electrodes. Run `limbic calibrate` \
             first, and build its file".into()
        } else if !(least..=most).contains(&seconds) {
            format!("Give {least} to {most} seconds")
        } else {
            return Ok(());
        };
        Err(Error::Setting { flag: "--calibrate", value: seconds.to_string(), fix })
    }

    fn check_input(
        &self,
        rate: f64,
        frames: &[f32],
        baseline: Option<&[f32]>,
    ) -> std::result::Result<(), String> {
        let electrodes = self.card.electrodes.len();
        if !(MIN_RATE..=MAX_RATE).contains(&rate) {
            return Err(format!(
                "its rate is {rate} Hz, and must be from {MIN_RATE} to {MAX_RATE}"
            ));
        }
        if let Some(values) =
            baseline.into_iter().chain([frames]).find(|v| !v.len().is_multiple_of(electrodes))
        {
            return Err(format!(
                "{} values are not whole frames of {electrodes} electrodes",
                values.len()
            ));
        }
        match (self.card.baseline, baseline) {
            (true, None) => Err("the model takes a baseline. Give it a recording at rest".into()),
            (false, Some(_)) => Err("the model takes no baseline. Leave it out".into()),
            _ => Ok(()),
        }
    }
}

struct Replay<'a> {
    firmware: &'a Firmware,
    emulator: Emulator,
    input_rate: f64,
    calibration: Option<f64>,
    status: Status,
}

impl Replay<'_> {
    fn stream(
        &mut self,
        frames: &[f32],
        baseline: bool,
        watch: &mut dyn FnMut(Report<'_>),
    ) -> Result<()> {
        // Until the board has answered, its predictions are of its own amplifier's signal.
        self.ask(Command::Replay { rate: self.input_rate, baseline }, &mut |_| {})?;
        if let (Some(seconds), false) = (self.calibration, baseline) {
            self.ask(Command::Calibrate { seconds }, &mut |_| {})?;
        }
        let electrodes = self.firmware.card.electrodes.len();
        let packet_frames = MAX_VALUES / electrodes;
        for (packet, values) in frames.chunks(packet_frames * electrodes).enumerate() {
            let samples = Samples { first: (packet * packet_frames) as u64, values: values.into() };
            self.ask(Command::Samples(samples), watch)?;
        }
        self.ask(Command::End, watch)
    }

    fn ask(&mut self, command: Command<'_>, watch: &mut dyn FnMut(Report<'_>)) -> Result<()> {
        let sent = self.emulator.send(&command)?;
        let outcome = self.emulator.receive(|report| {
            match report {
                Report::Answer { sequence, outcome } if sequence == sent => {
                    return Some(Some(outcome));
                }
                // Nothing disturbs an emulated line, so sending the packet again would not help.
                Report::Status(status) if status.bad_packets > 0 => return Some(None),
                Report::Status(status) => self.status = status,
                _ => watch(report),
            }
            None
        })?;
        let (rate, board) = (self.input_rate, self.firmware.board);
        match outcome {
            Some(Outcome::Done) => Ok(()),
            Some(Outcome::BadRate) => Err(Error::Input {
                cause: format!(
                    "resampling {rate} Hz takes {} bytes, and {board} has too little RAM left. \
                     Lower the recording's rate, or run it on qemu-m4",
                    4 * self.firmware.settings.scratch_len(&self.firmware.card, rate)
                ),
            }),
            Some(Outcome::NoBaseline) => Err(Error::Input {
                cause:
                    "the baseline has no whole second of sound signal. Give a longer or cleaner one"
                        .into(),
            }),
            Some(other) => {
                Err(Error::Emulator { cause: format!("it refused a command: {other:?}") })
            }
            None => Err(Error::Emulator { cause: "its UART lost bytes".into() }),
        }
    }
}
