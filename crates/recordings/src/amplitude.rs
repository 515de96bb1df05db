//! Notices values that are too small or too large to be EEG in microvolts.

use limbic_modelfile::setting::UNIT;

use crate::Unit;
use crate::montage::Montage;

/// The typical change over [`LAG_SECONDS`] lies in this range for any scalp recording.
const PLAUSIBLE_MICROVOLTS: std::ops::Range<f32> = 0.2..2000.0;
/// Where no unit is stated, a larger change than this is more likely in counts.
const LARGEST_UNSTATED: f32 = 500.0;
/// Half a cycle of alpha. A change this quick is blind to offset and drift.
const LAG_SECONDS: f64 = 0.05;
/// Enough changes for a steady median, and few enough to warn within seconds.
const CHANGES: usize = 2000;

/// Looks at the start of a recording, and gives its verdict once.
pub(crate) struct AmplitudeCheck {
    /// What the values were taken to be in, before they became microvolts.
    unit: Unit,
    is_unit_guessed: bool,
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
            is_unit_guessed: false,
            lag,
            skip: 0,
            previous: vec![f32::NAN; electrodes],
            changes: Vec::new(),
            done: false,
        }
    }

    pub(crate) fn of(montage: &Montage, rate: f64) -> Self {
        Self {
            is_unit_guessed: montage.is_unit_guessed,
            ..Self::new(rate, montage.picks.len(), montage.unit)
        }
    }

    /// A converter's counts are whole numbers around the middle of its range.
    fn rests_mid_scale(&self, typical: f32) -> bool {
        let is_near =
            |middle: f32| self.previous.iter().all(|value| (value - middle).abs() < 0.25 * middle);
        typical >= 2.0
            && self.changes.iter().all(|change| change.fract() == 0.0)
            && [10, 12, 16, 24].into_iter().any(|bits| is_near(2_f32.powi(bits - 1)))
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
            let are_counts = self.is_unit_guessed
                && (typical > LARGEST_UNSTATED || self.rests_mid_scale(typical));
            return are_counts.then(|| {
                format!(
                    "states no unit, and its values, which move by about {typical:.0}, may be raw counts; \
                     convert them to microvolts, or give {UNIT} if they are a voltage"
                )
            });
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
