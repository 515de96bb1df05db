//! What the range of familiar signal is learned from: a few numbers for each window.

use std::borrow::Cow;

use limbic_recordings::{Trial, grouped_by};
use limbic_runtime::calibration::slices;
use limbic_runtime::familiar::{self, Familiar, Measurer};
use limbic_signal::familiar::BANDS;

use crate::shelf::Shelf;
use crate::{Recipe, Result, Seen};

/// The share of the recipe's memory that they may take before they go to disk.
const MEMORY_SHARE: f64 = 1.0 / 16.0;
/// A range is settled long before this many windows.
const MOST_WINDOWS: usize = 8000;

/// The measure of every sound window that starts on a hop.
pub struct Measures {
    measurer: Measurer,
    /// A block for each trial, and the start of each of its rows.
    shelf: Shelf,
    starts: Vec<Vec<f64>>,
    /// The trial that is being read, and its rows so far.
    open: Option<(usize, Vec<f32>)>,
}

impl Measures {
    /// For the windows that `recipe` cuts from this many trials.
    pub fn new(recipe: &Recipe, trials: usize) -> Self {
        let spec = recipe.spec(2);
        Self {
            measurer: Measurer::new(spec.electrodes.len(), spec.samples, spec.rate),
            shelf: Shelf::new(spec.electrodes.len() * BANDS, None, MEMORY_SHARE * recipe.memory),
            starts: vec![Vec::new(); trials],
            open: None,
        }
    }

    /// A trial's windows must come one after another.
    pub fn add(&mut self, window: &Seen<'_>) {
        if let Some((trial, rows)) = self.open.take_if(|(trial, _)| *trial != window.trial) {
            self.shelf.put(trial, rows);
        }
        let (_, rows) = self.open.get_or_insert((window.trial, Vec::new()));
        rows.extend(self.measurer.measure(window.values));
        self.starts[window.trial].push(window.start);
    }

    /// Call this once every window has been added.
    pub fn close(&mut self) -> Result<()> {
        if let Some((trial, rows)) = self.open.take() {
            self.shelf.put(trial, rows);
        }
        self.shelf.check()
    }

    /// The range of the trials in `among`.
    pub fn learn(&self, trials: &[Trial], among: &[usize]) -> Option<Familiar> {
        let subjects = grouped_by(among.iter().copied(), |&trial| &trials[trial].subject);
        let (mut rows, mut people) = (Vec::<Cow<'_, [f32]>>::new(), Vec::new());
        for (person, own) in subjects.iter().enumerate() {
            let windows = || {
                own.iter()
                    .flat_map(|&trial| (0..self.starts[trial].len()).map(move |row| (trial, row)))
            };
            let step = windows().count() * subjects.len() / MOST_WINDOWS + 1;
            rows.extend(windows().step_by(step).map(|(trial, row)| self.shelf.row(trial, row)));
            people.resize(rows.len(), person);
        }
        familiar::learn(&self.measurer, &slices(&rows), &people)
    }

    /// Whether a model with this range would answer the trial's window that begins at `start`.
    pub fn admits(&self, range: &Familiar, trial: usize, start: f64) -> bool {
        let row = self.starts[trial].partition_point(|&earlier| earlier < start - 1e-6);
        familiar::admits(&self.measurer, range, &self.shelf.row(trial, row))
    }
}
