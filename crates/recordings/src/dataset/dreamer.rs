//! `DREAMER.mat`, which holds every subject.

use std::path::{Path, PathBuf};

use limbic_signal::Electrode;

use super::published::{Cutter, Ratings};
use super::{DataFile, DatasetOptions, Listing, Part, Trial, TrialSignal, subjects};
use crate::arrays::{self, Array, Request, Value};
use crate::error::{Attempt, blaming, refuse};
use crate::montage::electrodes_named;
use crate::paths::name_of;

const RATE: f64 = 128.0;
const ELECTRODES: &str = "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4";
const CHANNELS: usize = 14;
const RATINGS: Ratings =
    Ratings { names: &["valence", "arousal", "dominance"], scale: 1.0..=5.0, threshold: 3.0 };
const SCORES: [&str; 3] = ["ScoreValence", "ScoreArousal", "ScoreDominance"];
const FIELDS: [&str; 5] = ["DREAMER", "Data", "EEG", "baseline", "stimuli"];

pub(super) fn is_named(path: &Path) -> bool {
    let name = name_of(path).to_lowercase();
    name.starts_with("dreamer") && name.ends_with(".mat")
}

pub(super) fn list(files: &[PathBuf], options: &DatasetOptions) -> Attempt<Option<Listing>> {
    let Some(path) = files.iter().find(|path| is_named(path)) else { return Ok(None) };
    let mut listing =
        Listing { kind: "dreamer", labelling: RATINGS.labelling(options)?, ..Listing::default() };
    blaming(path, || {
        let people = read(path, false)?;
        let mut people: Vec<_> = people
            .items()
            .iter()
            .enumerate()
            .map(|(at, p)| ((at + 1).to_string(), at, p))
            .collect();
        subjects::keep(&mut people, |(subject, ..)| subject, options)?;
        let file = listing.add_arrays(path, electrodes_named(ELECTRODES), options);
        for (subject, at, person) in people {
            for film in 0..person.field("EEG").field("stimuli").items().len() {
                signals(person, film)?;
                let rating = |at: usize| {
                    person.field(SCORES[at]).array().map_or(f64::NAN, |scores| scores.at(film))
                };
                if let Some(label) = RATINGS.label(rating, path, &mut listing) {
                    let name = format!("subject {subject} trial {}", film + 1);
                    let part = Part::Dreamer { person: at, film };
                    let added = listing.add(&name, [&subject, "1"], file, part, label);
                    added.stimulus = Some(format!("film {}", film + 1));
                }
            }
        }
        Ok(())
    })?;
    Ok(Some(listing))
}

/// The list of subjects.
fn read(path: &Path, signals: bool) -> Attempt<Value> {
    let wanted = |name: &str| FIELDS.contains(&name) || SCORES.contains(&name);
    let people = arrays::read(path, Request { wanted: &wanted, signals })?
        .into_field("DREAMER")
        .into_field("Data");
    if people.items().is_empty() {
        refuse!("has no structure DREAMER with subjects in its Data; use the original download");
    }
    Ok(people)
}

/// The film's signal and its baseline.
fn signals(person: &Value, film: usize) -> Attempt<[&Array; 2]> {
    let part = |name: &str| {
        let array = person.field("EEG").field(name).items().get(film).and_then(Value::array);
        match array.filter(|array| matches!(array.shape[..], [_, CHANNELS])) {
            Some(array) => Ok(array),
            None => refuse!(
                "EEG.{name} of trial {} is not samples by {CHANNELS} electrodes; \
                 use the original download",
                film + 1
            ),
        }
    };
    Ok([part("stimuli")?, part("baseline")?])
}

pub(super) fn load(
    file: &DataFile,
    trials: &[(usize, &Trial)],
    electrodes: &[Electrode],
    visit: &mut dyn FnMut(usize, TrialSignal),
) -> Attempt<Vec<String>> {
    let people = read(&file.path, true)?;
    let mut cutter = Cutter::new(file, electrodes, RATE)?;
    for &(index, trial) in trials {
        let Part::Dreamer { person, film } = trial.part else { continue };
        let arrays = signals(people.items().get(person).unwrap_or(&Value::Nothing), film)?;
        let [frames, baseline] =
            arrays.map(|array| cutter.frames(array, 0, [1, 0], 0..array.shape[0]));
        visit(index, TrialSignal::new(RATE, frames, Some(baseline)));
    }
    Ok(cutter.warnings)
}
