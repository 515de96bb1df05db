//! Could eyes or muscles explain a score? Each is measured in every window, and scored alone. If
//! one goes with the class, band powers are scored without the windows and bands that it reaches.

mod control;
mod spectra;

use limbic_recordings::grouped_by;
use limbic_signal::Electrode;

use crate::results::{Artefact, Artefacts, Control, Scores};
use crate::statistics::SIGNIFICANCE;
pub use control::Bench;
use control::Features;
pub use spectra::Spectra;
use spectra::{BANDS, MUSCLE, WIDTH};

/// A window is marked if its measure has this many times the power of its session's lower quartile.
/// Slow waves vary much more by themselves than the median of many high frequencies does.
const MARKING_EYES: f32 = 10.0;
const MARKING_MUSCLES: f32 = 4.0;
/// Blinks reach into theta near the eyes, and muscles reach down into beta everywhere.
const LAST_BAND_OF_BLINKS: usize = 1;
const FIRST_BAND_OF_MUSCLES: usize = 3;
/// An artefact goes with the class if alone it gains this share of what the model gains over chance.
const TELLING_GAIN: f64 = 0.25;
/// The score stands if what remains keeps this share of the gain that band powers had before.
const STANDING_GAIN: f64 = 0.5;

/// The first model's result, which the controls are held against.
#[derive(Clone, Copy)]
pub struct Claim {
    score: f64,
    chance: f64,
    /// Whether there is anything to explain.
    pub looks_real: bool,
}

impl Claim {
    pub fn of(model: &Scores, chance: f64) -> Self {
        let score = model.metrics.balanced_accuracy;
        Self { score, chance, looks_real: score > chance && model.apparent_p() < SIGNIFICANCE }
    }

    fn is_matched(self, control: Control, share: f64) -> bool {
        let gain = control.balanced_accuracy - self.chance;
        control.p_above_chance < SIGNIFICANCE && gain >= share * (self.score - self.chance)
    }

    pub fn goes_with_class(self, artefact: &Artefact) -> bool {
        self.is_matched(artefact.alone, TELLING_GAIN)
    }
}

/// The electrodes of the forehead and of the row behind it.
fn is_near_the_eyes(electrode: &Electrode) -> bool {
    let row =
        electrode.name().trim_end_matches(|c: char| c.is_ascii_digit() || c == 'z' || c == 'h');
    ["N", "Fp", "AF", "AFp", "AFF", "F"].contains(&row)
}

/// Where in a window's numbers an artefact shows, and when it stands out.
struct Measure {
    columns: Vec<usize>,
    marking: f32,
}

struct Study<'a> {
    bench: Bench<'a>,
    spectra: &'a Spectra,
    /// For each trial, the lower quartile of each number over its session.
    quiet: Vec<Vec<f32>>,
}

pub fn examine(
    bench: Bench<'_>,
    spectra: &Spectra,
    electrodes: &[Electrode],
    claim: Claim,
) -> Artefacts {
    let study = Study { bench, spectra, quiet: quiet_levels(bench, spectra) };
    let column = |electrode: usize, band: usize| electrode * WIDTH + band;
    let (all, slowest) = (0..electrodes.len(), spectra.slowest_band());
    let front: Vec<usize> = all.clone().filter(|&at| is_near_the_eyes(&electrodes[at])).collect();
    let eyes = Measure {
        columns: front.iter().map(|&at| column(at, slowest)).collect(),
        marking: MARKING_EYES,
    };
    let shown = all.clone().filter(|_| spectra.show_muscles());
    let muscles =
        Measure { columns: shown.map(|at| column(at, MUSCLE)).collect(), marking: MARKING_MUSCLES };
    let mut found = Artefacts {
        eyes: study.alone(&eyes),
        muscles: study.alone(&muscles),
        ..Artefacts::default()
    };

    let tells = |artefact: &Option<Artefact>| {
        artefact.as_ref().is_some_and(|own| claim.goes_with_class(own))
    };
    let (eyes_tell, muscles_tell) = (tells(&found.eyes), tells(&found.muscles));
    if !claim.looks_real || !(eyes_tell || muscles_tell) {
        return found;
    }
    let (mut every_band, mut clean) = (Vec::new(), Vec::new());
    for (electrode, band) in all.flat_map(|at| (0..BANDS.len()).map(move |band| (at, band))) {
        every_band.push(column(electrode, band));
        let has_blinks =
            band <= slowest || (band <= LAST_BAND_OF_BLINKS && front.contains(&electrode));
        if !(eyes_tell && has_blinks || muscles_tell && band >= FIRST_BAND_OF_MUSCLES) {
            clean.push(column(electrode, band));
        }
    }
    let is_clean = |trial: usize, row: &[f32]| {
        !(eyes_tell && study.marks(&eyes, trial, row)
            || muscles_tell && study.marks(&muscles, trial, row))
    };
    found.remaining = study.score(&clean, is_clean);
    found.all_bands = study.score(&every_band, |_, _| true);
    // Band powers are weaker than a network, and must not be blamed for that.
    let reachable =
        found.all_bands.map_or(claim.score, |all| all.balanced_accuracy.min(claim.score));
    let claim = Claim { score: reachable, ..claim };
    found.explain =
        !found.remaining.is_some_and(|remaining| claim.is_matched(remaining, STANDING_GAIN));
    found
}

fn quiet_levels(bench: Bench<'_>, spectra: &Spectra) -> Vec<Vec<f32>> {
    let trials = bench.design.trials;
    let mut levels = vec![Vec::new(); trials.len()];
    for session in grouped_by(0..trials.len(), |&at| (&trials[at].subject, &trials[at].session)) {
        let rows: Vec<&Vec<f32>> =
            session.iter().flat_map(|&trial| spectra.of_trial(trial)).collect();
        let quartile = |column: usize| {
            let mut values: Vec<f32> = rows.iter().map(|row| row[column]).collect();
            *values.select_nth_unstable_by(rows.len() / 4, f32::total_cmp).1
        };
        let level: Vec<f32> = (0..rows.first().map_or(0, |row| row.len())).map(quartile).collect();
        for trial in session {
            levels[trial].clone_from(&level);
        }
    }
    levels
}

impl Study<'_> {
    fn marks(&self, measure: &Measure, trial: usize, row: &[f32]) -> bool {
        measure
            .columns
            .iter()
            .any(|&column| row[column] - self.quiet[trial][column] > measure.marking.ln())
    }

    /// Each number is given as it is and against its session's level, which uses no labels. Without
    /// that, the differences between people would hide an artefact that a network does find.
    fn score(&self, columns: &[usize], keeps: impl Fn(usize, &[f32]) -> bool) -> Option<Control> {
        if columns.is_empty() {
            return None;
        }
        let of_trial = |trial: usize| {
            let both = |row: &Vec<f32>| {
                columns.iter().flat_map(|&at| [row[at], row[at] - self.quiet[trial][at]]).collect()
            };
            self.spectra.of_trial(trial).iter().filter(|row| keeps(trial, row)).map(both).collect()
        };
        let features: Features = (0..self.quiet.len()).map(of_trial).collect();
        self.bench.score(&features)
    }

    fn alone(&self, measure: &Measure) -> Option<Artefact> {
        let alone = self.score(&measure.columns, |_, _| true)?;
        let (mut microvolts, mut marked_share) = (Vec::new(), Vec::new());
        for class in 0..self.bench.classes {
            let (mut windows, mut marked, mut log_power) = (0.0f64, 0.0, 0.0);
            for trial in (0..self.quiet.len()).filter(|&at| self.bench.design.labels[at] == class) {
                for row in self.spectra.of_trial(trial) {
                    windows += 1.0;
                    marked += f64::from(self.marks(measure, trial, row));
                    log_power += f64::from(
                        measure.columns.iter().map(|&at| row[at]).fold(f32::MIN, f32::max),
                    );
                }
            }
            microvolts.push((log_power / windows.max(1.0) / 2.0).exp());
            marked_share.push(marked / windows.max(1.0));
        }
        Some(Artefact { alone, microvolts, marked_share })
    }
}
