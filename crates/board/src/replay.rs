//! Streaming a recording through the emulated board.

use std::fmt;

use limbic_compiler::{CLOCK_SHIFT, Firmware};
use limbic_firmware::protocol::{
    Command, MAX_VALUES, Outcome, Prediction, Report, Samples, State, Status,
};
use limbic_signal::calibration::CalibrationRule;
use limbic_signal::{Bridged, MAX_RATE, MIN_RATE, Quality};

use crate::{Emulator, Error, Result};

/// What a board is sent. Frames are interleaved microvolts in the order of the model's electrodes,
/// and may hold fault marks.
#[derive(Clone, Copy, Debug)]
pub struct Recording<'a> {
    /// The rate of all its frames, in hertz.
    pub rate: f64,
    /// The signal to classify.
    pub frames: &'a [f32],
    /// Frames at rest, for a model that takes a baseline.
    pub baseline: Option<&'a [f32]>,
    /// The seconds of usable signal that the board first re-centres its model on. It withholds
    /// those windows as calibrating.
    pub calibration: Option<f64>,
}

impl<'a> Recording<'a> {
    /// One with no baseline and no calibration.
    pub fn new(rate: f64, frames: &'a [f32]) -> Self {
        Self { rate, frames, baseline: None, calibration: None }
    }
}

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

/// Boots the firmware in QEMU, sends it a recording through its UART, and calls `row` for each
/// window.
pub fn replay(
    firmware: &Firmware,
    recording: Recording<'_>,
    row: &mut dyn FnMut(Row),
) -> Result<RunReport> {
    let Recording { rate, frames, baseline, calibration } = recording;
    if let Some(seconds) = calibration {
        check_calibration(firmware, seconds)?;
    }
    check_input(firmware, recording).map_err(|cause| Error::Input { cause })?;

    // Until the board has answered `Replay`, its predictions are of its own amplifier's signal.
    let mut board = Replay::boot(firmware, rate)?;
    if let Some(baseline) = baseline {
        board.ask(Command::Replay { rate, baseline: true }, &mut |_| {})?;
        board.stream(baseline, &mut |_| {})?;
    }
    board.ask(Command::Replay { rate, baseline: false }, &mut |_| {})?;
    if let Some(seconds) = calibration {
        board.ask(Command::Calibrate { seconds }, &mut |_| {})?;
    }
    let (mut windows, mut front_end, mut network) = (0, 0, 0);
    board.stream(frames, &mut |report| {
        let Report::Prediction(prediction) = report else { return };
        if prediction.quality == Quality::Ok {
            windows += 1;
            front_end += u64::from(prediction.front_end_nanoseconds);
            network += u64::from(prediction.network_nanoseconds);
        }
        row(prediction.into());
    })?;

    let seconds = (frames.len() / firmware.card().electrodes.len()).max(1) as f64 / rate;
    let signal_instructions = board.status.signal_nanoseconds >> CLOCK_SHIFT;
    Ok(RunReport {
        classified_windows: windows,
        instructions_per_window: ((front_end + network) >> CLOCK_SHIFT) / windows.max(1),
        network_instructions_per_window: (network >> CLOCK_SHIFT) / windows.max(1),
        signal_instructions_per_second: (signal_instructions as f64 / seconds) as u64,
        peak_stack_bytes: board.status.peak_stack_bytes.into(),
    })
}

fn check_calibration(firmware: &Firmware, seconds: f64) -> Result<()> {
    let card = firmware.card();
    let allowed = CalibrationRule::of(card.windowing(card.rate)).seconds();
    let fix = if !firmware.calibrates {
        "Firmware re-centres only `wearable`, on up to eight electrodes. Run `limbic calibrate` \
         first, and build its file"
            .into()
    } else if !allowed.contains(&seconds) {
        format!("Give {} to {} seconds", allowed.start(), allowed.end())
    } else {
        return Ok(());
    };
    Err(Error::Calibration { seconds, fix })
}

fn check_input(firmware: &Firmware, recording: Recording<'_>) -> std::result::Result<(), String> {
    let Recording { rate, frames, baseline, .. } = recording;
    let electrodes = firmware.card().electrodes.len();
    if !(MIN_RATE..=MAX_RATE).contains(&rate) {
        return Err(format!("its rate is {rate} Hz, and must be from {MIN_RATE} to {MAX_RATE}"));
    }
    for values in [baseline.unwrap_or_default().len(), frames.len()] {
        if !values.is_multiple_of(electrodes) {
            return Err(format!("{values} values are not whole frames of {electrodes} electrodes"));
        }
    }
    match (firmware.card().baseline, baseline) {
        (true, None) => Err("the model takes a baseline. Give it a recording at rest".into()),
        (false, Some(_)) => Err("the model takes no baseline. Leave it out".into()),
        _ => Ok(()),
    }
}

struct Replay<'a> {
    firmware: &'a Firmware,
    emulator: Emulator,
    input_rate: f64,
    status: Status,
}

impl<'a> Replay<'a> {
    fn boot(firmware: &'a Firmware, input_rate: f64) -> Result<Self> {
        let mut emulator = Emulator::start(firmware)?;
        let status = emulator.receive(|report| match report {
            Report::Status(status) => Some(status),
            _ => None,
        })?;
        if status.state == State::SelfTestFailed {
            return Err(Error::SelfTest {
                difference: status.self_test_difference,
                tolerance: firmware.card().test_vector.tolerance,
            });
        }
        Ok(Self { firmware, emulator, input_rate, status })
    }

    /// Sends the frames of a replay that has begun, and ends it.
    fn stream(&mut self, frames: &[f32], watch: &mut dyn FnMut(Report<'_>)) -> Result<()> {
        let electrodes = self.firmware.card().electrodes.len();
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
                    self.firmware.scratch_bytes(rate)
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
