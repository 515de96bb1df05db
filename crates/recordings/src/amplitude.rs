//! Notices values that are too small or too large to be EEG in microvolts.

use limbic_modelfile::setting::UNIT;

use crate::Unit;

/// The typical change over [`LAG_SECONDS`] lies in this range for any scalp recording.
const PLAUSIBLE_MICROVOLTS: std::ops::Range<f32> = 0.2..2000.0;
/// Half a cycle of alpha. A change this quick is blind to offset and drift.
const LAG_SECONDS: f64 = 0.05;
/// Enough changes for a steady median, and few enough to warn within seconds.
const CHANGES: usize = 2000;

/// Looks at the start of a recording, and gives its verdict once.
pub(crate) struct AmplitudeCheck {
    /// What the values were taken to be in, before they became microvolts.
    unit: Unit,
    lag: usize,
    skip: usize,
    previous: Vec<f32>,
    changes: Vec<f32>,
    done: bool,
}

impl AmplitudeCheck {
    pub(crate) fn new(rate: f64, electrodes: usize, unit: Unit) -> Self {
        let lag = ((rate * LAG_SECONDS) as usize).max(1);
        Self {
            unit,
            lag,
            skip: 0,
            previous: vec![f32::NAN; electrodes],
            changes: Vec::new(),
            done: false,
        }
    }

    /// Takes the next frames, or none at the end, and may give a warning.
    pub(crate) fn look(&mut self, frames: &[f32]) -> Option<String> {
        if self.done {
            return None;
        }
        let enough = CHANGES.min(100 * self.previous.len());
        for frame in frames.chunks_exact(self.previous.len()) {
            if self.skip == 0 && self.changes.len() < enough {
                let changes = frame.iter().zip(&self.previous).map(|(now, was)| (now - was).abs());
                self.changes.extend(changes.filter(|change| *change > 0.0));
                self.previous.copy_from_slice(frame);
            }
            self.skip = (self.skip + 1) % self.lag;
        }
        self.done = frames.is_empty() || self.changes.len() >= enough;
        if !self.done || self.changes.is_empty() {
            return None;
        }
        self.changes.sort_by(f32::total_cmp);
        let typical = self.changes[self.changes.len() / 2];
        if PLAUSIBLE_MICROVOLTS.contains(&typical) {
            return None;
        }
        let fix = self.fix(typical);
        Some(format!("the signal moves by about {typical:.1e} uV, and EEG by 1 to 100 uV; {fix}"))
    }

    /// `--unit` takes the place of the file's unit, so the hint starts from the file's numbers.
    fn fix(&self, typical: f32) -> String {
        let units = [
            (Unit::Microvolt, "microvolts"),
            (Unit::Millivolt, "millivolts"),
            (Unit::Volt, "volts"),
            (Unit::Nanovolt, "nanovolts"),
        ];
        let read_as = |unit: Unit| typical * (unit.microvolts() / self.unit.microvolts()) as f32;
        let fitting = units.iter().find(|(unit, _)| PLAUSIBLE_MICROVOLTS.contains(&read_as(*unit)));
        let counts = "check that they are not raw counts";
        let advice = match fitting {
            Some((Unit::Nanovolt, name)) => {
                format!("if they are {name}, give {unit_nv}, and {counts}", unit_nv = UNIT.to("nV"))
            }
            Some((unit, name)) => format!("if they are {name}, give {UNIT} {unit}"),
            None => format!("no {UNIT} would fit, so {counts} or scaled scores"),
        };
        format!("its values are read as {}; {advice}", self.unit)
    }
}
