//! SEED's `Preprocessed_EEG` and SEED-IV's `eeg_raw_data`.

use std::path::{Path, PathBuf};

use limbic_modelfile::setting::LABEL;
use limbic_signal::Electrode;

use super::labels::{Label, Labelling};
use super::published::Cutter;
use super::{DataFile, DatasetOptions, Listing, Part, Trial, TrialSignal, subjects};
use crate::arrays::{self, Array, Request, Value};
use crate::error::{Attempt, blaming, quoted, refuse};
use crate::montage::electrodes_named;
use crate::paths::{name_of, resolve};

const RATE: f64 = 200.0;
/// No rest was recorded, so the first 3 s of each film stand in for it.
const BASELINE_SAMPLES: usize = 600;
const ELECTRODES: &str = "Fp1 Fpz Fp2 AF3 AF4 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FC5 FC3 FC1 FCz FC2 \
                          FC4 FC6 FT8 T7 C5 C3 C1 Cz C2 C4 C6 T8 TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 \
                          TP8 P7 P5 P3 P1 Pz P2 P4 P6 P8 PO7 PO5 PO3 POz PO4 PO6 PO8 \
                          CB1 O1 Oz O2 CB2";
const CHANNELS: usize = 62;
const EMOTIONS: [&str; 3] = ["negative", "neutral", "positive"];
/// What `label.mat` holds, for a download without it.
const FILMS: [i8; 15] = [1, 0, -1, -1, 0, 1, -1, 0, 1, 1, 0, -1, 0, 1, -1];
const EMOTIONS_IV: [&str; 4] = ["neutral", "sad", "fear", "happy"];
const FILMS_IV: [[usize; 24]; 3] = [
    [1, 2, 3, 0, 2, 0, 0, 1, 0, 1, 2, 1, 1, 1, 2, 3, 2, 2, 3, 3, 0, 3, 0, 3],
    [2, 1, 3, 0, 0, 2, 0, 2, 3, 3, 2, 3, 2, 0, 1, 1, 2, 1, 0, 3, 0, 1, 3, 1],
    [1, 2, 2, 1, 3, 3, 3, 1, 1, 2, 1, 0, 2, 3, 3, 0, 2, 3, 0, 0, 2, 0, 1, 0],
];

/// The subject and date of a file named like `1_20131027.mat`.
pub(super) fn subject_and_date(path: &Path) -> Option<(u32, u32)> {
    let name = name_of(path).to_lowercase();
    let (subject, date) = name.strip_suffix(".mat")?.split_once('_')?;
    (date.len() == 8).then_some((subject.parse().ok()?, date.parse().ok()?))
}

/// The film's number in a variable named like `djc_eeg12`.
fn film(variable: &str) -> Option<usize> {
    variable.rsplit_once("eeg")?.1.parse().ok().filter(|&number| number > 0)
}

/// One sitting of one subject.
struct Sitting<'a> {
    subject: String,
    order: (u32, u32),
    path: &'a Path,
    films: Vec<usize>,
}

pub(super) fn list(files: &[PathBuf], options: &DatasetOptions) -> Attempt<Option<Listing>> {
    let sitting = |path| {
        let order = subject_and_date(path)?;
        Some(Sitting { subject: order.0.to_string(), order, path, films: Vec::new() })
    };
    let mut sittings: Vec<Sitting<'_>> =
        files.iter().map(PathBuf::as_path).filter_map(sitting).collect();
    if sittings.is_empty() {
        return Ok(None);
    }
    if let Some(label) = options
        .label
        .as_deref()
        .filter(|label| !["emotion", "label"].contains(&label.to_lowercase().as_str()))
    {
        refuse!("has no label {}, only each film's emotion; leave {LABEL} out", quoted(label));
    }
    subjects::keep(&mut sittings, |sitting| &sitting.subject, options)?;
    for sitting in &mut sittings {
        sitting.films = blaming(sitting.path, || films(&read(sitting.path, false)?))?;
    }
    // The folders of extracted features have files of the same names.
    sittings.retain(|sitting| !sitting.films.is_empty());
    sittings.sort_by_key(|sitting| sitting.order);
    sittings.dedup_by_key(|sitting| sitting.order);
    let is_iv = |sitting: &Sitting<'_>| sitting.films.last() > Some(&FILMS.len());
    let Some(iv) = sittings.first().map(is_iv) else {
        refuse!(
            "holds SEED's extracted features, not EEG; \
             give Preprocessed_EEG, or eeg_raw_data of SEED-IV"
        );
    };
    if let Some(other) = sittings.iter().find(|sitting| is_iv(sitting) != iv) {
        refuse!(
            "mixes SEED and SEED-IV ({} and {}); give the folder of one",
            sittings[0].path.display(),
            other.path.display()
        );
    }
    let kind = if iv { "seed-iv" } else { "seed" };
    let mut listing =
        Listing { kind, labelling: Labelling::new("emotion", options, None), ..Listing::default() };
    for own in sittings.chunk_by(|a, b| a.subject == b.subject) {
        for (rank, sitting) in (1..).zip(own) {
            blaming(sitting.path, || add(&mut listing, sitting, (!iv).then_some(rank), options))?;
        }
    }
    Ok(Some(listing))
}

/// `rank` is the session of a SEED file. That of a SEED-IV file is the name of its folder.
fn add(
    listing: &mut Listing,
    sitting: &Sitting<'_>,
    rank: Option<usize>,
    options: &DatasetOptions,
) -> Attempt<()> {
    let whole = std::path::absolute(sitting.path)?;
    let folder = whole.parent().unwrap_or(Path::new(""));
    let (session, emotions) = match (rank, name_of(folder).parse::<usize>()) {
        (Some(rank), _) => (rank, emotions(folder)?),
        (None, Ok(session @ 1..=3)) => {
            (session, FILMS_IV[session - 1].map(|at| EMOTIONS_IV[at]).to_vec())
        }
        (None, _) => refuse!(
            "is of SEED-IV, whose labels depend on the session; keep it in its folder 1, 2 or 3"
        ),
    };
    if sitting.films.len() < emotions.len() {
        listing.warn(
            sitting.path,
            format!("has only {} of {} trials", sitting.films.len(), emotions.len()),
        );
    }
    let file = listing.add_arrays(sitting.path, electrodes_named(ELECTRODES), options);
    for &number in &sitting.films {
        let Some(emotion) = emotions.get(number - 1) else {
            refuse!(
                "has a trial {number}, but there are {} films; use the original download",
                emotions.len()
            );
        };
        let name = format!("{} trial {number}", name_of(sitting.path));
        let label = Label::Text((*emotion).to_owned());
        let sitter = [sitting.subject.as_str(), &session.to_string()];
        // SEED shows the same films in each session, and SEED-IV new ones.
        listing.add(&name, sitter, file, Part::Seed(number), label).stimulus = Some(match rank {
            Some(_) => format!("film {number}"),
            None => format!("film {number} of session {session}"),
        });
    }
    Ok(())
}

fn emotions(folder: &Path) -> Attempt<Vec<&'static str>> {
    let Some(path) = resolve(folder, "label.mat") else {
        return Ok(FILMS.map(|code| EMOTIONS[(code + 1) as usize]).to_vec());
    };
    Ok(blaming(&path, || {
        let contents =
            arrays::read(&path, Request { wanted: &|name| name == "label", signals: false })?;
        let codes = contents.field("label").array().filter(|codes| codes.len() == FILMS.len());
        let emotion = |code: f64| {
            [-1.0, 0.0, 1.0].iter().position(|known| *known == code).map(|at| EMOTIONS[at])
        };
        match codes.and_then(|codes| (0..codes.len()).map(|at| emotion(codes.at(at))).collect()) {
            Some(emotions) => Ok(emotions),
            None => refuse!(
                "does not hold 15 labels of -1, 0 or 1; \
                 restore it, or remove it to use the published ones"
            ),
        }
    })?)
}

fn read(path: &Path, signals: bool) -> Attempt<Value> {
    arrays::read(path, Request { wanted: &|name| film(name).is_some(), signals })
}

/// The numbers of the films in a file, in order.
fn films(contents: &Value) -> Attempt<Vec<usize>> {
    let mut numbers: Vec<usize> =
        contents.fields().iter().filter_map(|(name, _)| film(name)).collect();
    numbers.sort_unstable();
    if let Some([number, _]) = numbers.array_windows().find(|[a, b]| a == b) {
        refuse!("has two variables for trial {number}; use the original download");
    }
    numbers.iter().take(100).try_for_each(|&number| signal(contents, number).map(drop))?;
    Ok(numbers)
}

fn signal(contents: &Value, number: usize) -> Attempt<&Array> {
    let array = contents
        .fields()
        .iter()
        .find(|(name, _)| film(name) == Some(number))
        .and_then(|(_, v)| v.array());
    match array {
        Some(array) if matches!(array.shape[..], [CHANNELS, n] if n > BASELINE_SAMPLES) => {
            Ok(array)
        }
        _ => refuse!(
            "its trial {number} is not {CHANNELS} electrodes by over 3 s of samples; \
             use the original download"
        ),
    }
}

pub(super) fn load(
    file: &DataFile,
    trials: &[(usize, &Trial)],
    electrodes: &[Electrode],
    visit: &mut dyn FnMut(usize, TrialSignal),
) -> Attempt<Vec<String>> {
    let contents = read(&file.path, true)?;
    let mut cutter = Cutter::new(file, electrodes, RATE)?;
    for &(index, trial) in trials {
        let Part::Seed(number) = trial.part else { continue };
        let array = signal(&contents, number)?;
        let frames = cutter.frames(array, 0, [0, 1], 0..array.shape[1]);
        let baseline = Some(frames[..BASELINE_SAMPLES * electrodes.len()].to_vec());
        visit(index, TrialSignal { rate: RATE, frames, baseline, opens_with_baseline: true });
    }
    Ok(cutter.warnings)
}
