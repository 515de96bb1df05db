//! DEAP's preprocessed files, as Python pickles or in MAT format.

use std::path::{Path, PathBuf};

use limbic_signal::Electrode;

use super::published::{Cutter, Ratings};
use super::{DataFile, DatasetOptions, Listing, Part, Trial, TrialSignal, subjects};
use crate::arrays::{self, Array, Request, Value};
use crate::error::{Attempt, blaming, refuse};
use crate::montage::electrodes_named;
use crate::paths::{extension, name_of};
use crate::text::key;

const RATE: f64 = 128.0;
const BASELINE_SAMPLES: usize = 384;
/// The eight channels after these are not EEG.
const ELECTRODES: &str = "Fp1 AF3 F3 F7 FC5 FC1 C3 T7 CP5 CP1 P3 P7 PO3 O1 Oz Pz \
                          Fp2 AF4 Fz F4 F8 FC6 FC2 Cz C4 T8 CP6 CP2 P4 P8 PO4 O2";
const RATINGS: Ratings = Ratings {
    names: &["valence", "arousal", "dominance", "liking"],
    scale: 1.0..=9.0,
    threshold: 5.0,
};

/// The subject of a file named like `s01.dat` or `s01.mat`.
pub(super) fn subject(path: &Path) -> Option<String> {
    let name = name_of(path).to_lowercase();
    let digits = name.strip_suffix(".dat").or(name.strip_suffix(".mat"))?.strip_prefix('s')?;
    (digits.len() == 2).then_some(digits.parse::<u8>().ok()?.to_string())
}

/// Other data sets number their MAT files in the same way. A damaged file counts as DEAP's.
pub(super) fn may_be_own(path: &Path) -> bool {
    subject(path).is_some()
        && (extension(path) == "dat" || !read(path, false).is_ok_and(|own| parts(&own).is_err()))
}

/// Whether a file is named like `s01.bdf`.
pub(super) fn is_named_as_raw(path: &Path) -> bool {
    extension(path) == "bdf" && subject(&path.with_extension("dat")).is_some()
}

/// The raw download has no ratings and no trials, and its electrodes' order differs by subject.
pub(super) fn refuse_if_raw(path: &Path) -> Attempt<()> {
    let path = std::path::absolute(path)?;
    let is_in_folder =
        path.parent().is_some_and(|folder| key(&name_of(folder)).starts_with("dataoriginal"));
    if is_named_as_raw(&path) && is_in_folder {
        refuse!(
            "is DEAP's raw download (data_original), which holds no labels; fetch and give the \
             preprocessed one, data_preprocessed_python or data_preprocessed_matlab"
        );
    }
    Ok(())
}

pub(super) fn list(files: &[PathBuf], options: &DatasetOptions) -> Attempt<Option<Listing>> {
    let mut found: Vec<(String, &PathBuf)> =
        files.iter().filter_map(|path| Some((subject(path)?, path))).collect();
    if found.is_empty() {
        return Ok(None);
    }
    // A full download has every subject twice, once in each format.
    found.sort_by_key(|(subject, path)| (subject.len(), subject.clone(), extension(path)));
    found.dedup_by(|later, first| later.0 == first.0);
    subjects::keep(&mut found, |(subject, _)| subject, options)?;
    let mut listing =
        Listing { kind: "deap", labelling: RATINGS.labelling(options)?, ..Listing::default() };
    for (subject, path) in found {
        blaming(path, || {
            let contents = read(path, false)?;
            let (data, ratings) = parts(&contents)?;
            let file = listing.add_arrays(path, electrodes_named(ELECTRODES), options);
            for trial in 0..data.shape[0] {
                let rating =
                    |at: usize| ratings.at(trial * ratings.stride(0) + at * ratings.stride(1));
                if let Some(label) = RATINGS.label(rating, path, &mut listing) {
                    let name = format!("{} trial {}", name_of(path), trial + 1);
                    let added = listing.add(&name, [&subject, "1"], file, Part::Deap(trial), label);
                    added.stimulus = Some(format!("video {}", trial + 1));
                }
            }
            Ok(())
        })?;
    }
    Ok(Some(listing))
}

fn read(path: &Path, signals: bool) -> Attempt<Value> {
    arrays::read(path, Request { wanted: &|name| name == "data" || name == "labels", signals })
}

fn parts(contents: &Value) -> Attempt<(&Array, &Array)> {
    let [data, ratings] = ["data", "labels"].map(|name| contents.field(name).array());
    if let Some((data, ratings)) = data.zip(ratings)
        && let [trials @ 1..=1000, 32 | 40, samples] = data.shape[..]
        && samples > BASELINE_SAMPLES
        && ratings.shape == [trials, 4]
    {
        return Ok((data, ratings));
    }
    let [data, ratings] = [data, ratings]
        .map(|array| array.map_or("absent".to_owned(), |a| format!("{:?}", a.shape)));
    refuse!(
        "is named like a file of DEAP, whose data are [40, 40, 8064] and labels [40, 4], \
         but its data are {data} and its labels {ratings}; if it is DEAP, use the \
         preprocessed download, and otherwise list its recordings in a trials.csv"
    )
}

pub(super) fn load(
    file: &DataFile,
    trials: &[(usize, &Trial)],
    electrodes: &[Electrode],
    visit: &mut dyn FnMut(usize, TrialSignal),
) -> Attempt<Vec<String>> {
    let contents = read(&file.path, true)?;
    let data = parts(&contents)?.0;
    let mut cutter = Cutter::new(file, electrodes, RATE)?;
    for &(index, trial) in trials {
        let Part::Deap(number) = trial.part else { continue };
        let mut cut = |samples| cutter.frames(data, number * data.stride(0), [1, 2], samples);
        let (frames, baseline) =
            (cut(BASELINE_SAMPLES..data.shape[2]), Some(cut(0..BASELINE_SAMPLES)));
        visit(index, TrialSignal::new(RATE, frames, baseline));
    }
    Ok(cutter.warnings)
}
