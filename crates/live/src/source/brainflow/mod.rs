//! A headset that BrainFlow drives.

mod boards;
mod library;
mod playback;
mod request;

use std::time::{Duration, Instant};

use limbic_modelfile::setting::FROM;
use limbic_recordings::{Arrivals, ReadOptions};

use super::Opened;
use super::sampled::{self, Patience, Pulled, Sampler};
use crate::error::{Error, Result, printable, unusable};
use boards::Description;
use library::{Code, Library, Session};
pub(super) use request::Request;

/// BrainFlow cannot wake us, so this is the most that it adds to the latency.
const POLL: Duration = Duration::from_millis(1);
const RETRY_PAUSE: Duration = Duration::from_millis(250);
/// What BrainFlow holds for us: two minutes at 256 Hz.
const RING_SAMPLES: u16 = 1 << 15;

/// The address and a description of each EEG board, or why BrainFlow cannot be used.
pub(super) fn list() -> std::result::Result<Vec<(String, String)>, String> {
    let library = Library::get()?;
    let entry = |board| {
        let own = Description::of(library, board)?;
        let unnamed = || format!("{} unnamed channels", own.eeg_channels.len());
        let electrodes =
            own.eeg_names.as_ref().map_or_else(unnamed, |names| names.replace(',', " "));
        let description = printable(format!("{} Hz, {electrodes}", own.sampling_rate));
        Some((format!("brainflow:{}", boards::name(board)), description))
    };
    Ok(boards::NUMBERS.filter_map(entry).collect())
}

pub(super) fn connect(
    request: &Request,
    options: &ReadOptions,
    patience: &Patience<'_>,
) -> Result<Opened> {
    let name = patience.name;
    let library = Library::get().map_err(|problem| unusable(name, problem))?;
    let Some(description) = Description::of(library, request.described) else {
        let problem = "is not an EEG board in this BrainFlow; `limbic stream --list` shows those";
        return Err(unusable(name, problem));
    };
    let arrivals = Arrivals::new(name, &description.device(), options)?;
    let width = description.num_rows;
    let count = |path| playback::count_samples(path, width, &description.name);
    let left = request.playback().map(count).transpose()?;

    // A Crown is looked for only when its stream starts, so each attempt goes that far.
    let attempt = || {
        let mut session = Session::prepare(library, request.board, &request.json(), width)?;
        if left.is_some() {
            // The file's own times show its losses.
            session.configure(c"old_timestamps")?;
        }
        session.start(RING_SAMPLES).map(|()| session)
    };
    let began = Instant::now();
    let session = loop {
        patience.check_stop()?;
        match attempt() {
            Ok(session) => break session,
            Err(code) if code.may_pass() && began.elapsed() < patience.wait => {
                std::thread::sleep(RETRY_PAUSE)
            }
            Err(code) => return Err(code.explain(name)),
        }
    };
    let board = Board { name: name.to_owned(), session, description, left, values: Vec::new() };
    sampled::open(board, arrivals, patience, "check its power and its range")
}

struct Board {
    name: String,
    session: Session,
    description: Description,
    /// The samples that a file has yet to give.
    left: Option<u64>,
    values: Vec<f64>,
}

impl Sampler for Board {
    fn pull(&mut self, arrivals: &mut Arrivals, warnings: &mut Vec<String>) -> Result<Pulled> {
        if self.left == Some(0) {
            return Ok(Pulled::End);
        }
        let count = self.session.take(&mut self.values).map_err(|code| code.explain(&self.name))?;
        if count == 0 {
            std::thread::sleep(POLL);
            return Ok(Pulled::Silence);
        }
        // The ring keeps one place free, and overwrites its oldest sample without a word.
        if count + 1 >= RING_SAMPLES.into() {
            let overflow = "BrainFlow's buffer overflowed, so samples were lost";
            if self.left.is_some() {
                let fix = format!("give the file's path straight to {FROM}");
                return Err(unusable(&self.name, format!("{overflow}; {fix}")));
            }
            warnings.push(format!("{}: {overflow}; give this computer less to do", self.name));
        }
        let mut sample = Vec::new();
        for at in 0..count {
            let value = |channel: usize| self.values[channel * count + at];
            sample.clear();
            sample.extend(self.description.channels().map(value));
            arrivals.push(value(self.description.timestamp_channel), &sample);
        }
        self.left = self.left.map(|left| left.saturating_sub(count as u64));
        Ok(Pulled::Samples)
    }
}

/// The numbers are those of `BrainFlowExitCodes`.
impl Code {
    /// Whether the board may only be off or out of range.
    fn may_pass(self) -> bool {
        matches!(self.0, 4..=7 | 15 | 18)
    }

    fn explain(self, name: &str) -> Error {
        let problem = match self.0 {
            _ if self.may_pass() => {
                "does not answer; switch it on, bring it near, and close other programs that use it"
            }
            1 | 8 | 16 => "is already in use in this program; close that connection first",
            2 | 3 => {
                "its port or Bluetooth cannot be opened; plug it in or switch Bluetooth on, check \
                 your permission to use it, and close other programs that do"
            }
            13 => {
                "a parameter is missing or wrong; add what BrainFlow's documentation lists for \
                 this board, as in brainflow:cyton,serial_port=COM3"
            }
            17 => {
                "BrainFlow failed, most often because the Bluetooth or maker's library in its lib folder \
                 cannot be loaded; on Linux install libdbus-1-3, and see what else ldd lacks for it"
            }
            14 => "BrainFlow has no driver for it on this system; connect it through LSL",
            _ => {
                "BrainFlow failed; check that the board is on, and has the drivers that BrainFlow lists"
            }
        };
        unusable(name, format!("{problem} (BrainFlow's code {})", self.0))
    }
}
