//! Labelled trials, whatever layout they were downloaded or recorded in.

mod bids;
mod deap;
mod dreamer;
mod epochs;
mod events;
mod labels;
mod memory;
mod options;
mod published;
mod seed;
mod stimuli;
mod stretches;
mod subjects;
mod trials;

use std::cell::Cell;
use std::collections::HashMap;
use std::hash::{DefaultHasher, Hasher};
use std::ops::{ControlFlow, Range};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use limbic_modelfile::setting::{CHANNELS, LABEL, STIMULUS, TASK};
use limbic_signal::Electrode;

pub use epochs::{EpochFacts, epoch_facts};
pub use labels::Labelling;
pub use memory::{Epochs, HeldTrial};
pub use options::{DatasetOptions, Ties};
pub use trials::trial_column;

use crate::error::{Attempt, blaming, list, printable, quoted, refuse};
use crate::formats::refuse_if_foreign;
use crate::montage::locate;
use crate::text::finite;
use crate::{HeldRecording, ReadOptions, Result, grouped_by, paths};
use memory::Arrays;
use stretches::Stretch;

/// A list of labelled trials. Their signals stay on disk until [`load`](Self::load).
#[derive(Clone, Debug)]
pub struct Dataset {
    /// One of [`Dataset::KINDS`].
    pub kind: String,
    /// The classes that have a trial: names alphabetically, numbers by value, low before high.
    pub classes: Vec<String>,
    /// The electrodes that every trial has.
    pub electrodes: Vec<Electrode>,
    /// There is at least one. The list may be filtered or reordered before loading.
    pub trials: Vec<Trial>,
    /// How labels became classes.
    pub labelling: Labelling,
    /// What was found doubtful on opening.
    pub warnings: Vec<String>,
    /// What it was opened with.
    pub options: DatasetOptions,
    origin: Origin,
    files: Vec<DataFile>,
}

/// What a data set was made from, so that it can be opened again under another label.
#[derive(Clone, Debug)]
enum Origin {
    Path(PathBuf),
    Recording(Arc<HeldRecording>),
    Arrays(Arc<Arrays>),
}

impl Origin {
    fn path(&self) -> &Path {
        match self {
            Self::Path(path) => path,
            Self::Recording(recording) => Path::new(&recording.name),
            Self::Arrays(_) => Path::new(memory::NAME),
        }
    }

    fn recording(&self) -> Option<&Arc<HeldRecording>> {
        match self {
            Self::Recording(recording) => Some(recording),
            _ => None,
        }
    }
}

/// One labelled stretch of EEG.
#[derive(Clone, Debug)]
pub struct Trial {
    /// Says which trial this is in messages and reports.
    pub name: String,
    /// Who was recorded.
    pub subject: String,
    /// `1` where the data set has no sessions.
    pub session: String,
    /// An index into [`Dataset::classes`].
    pub class: usize,
    /// Whether its [`TrialSignal`] has a baseline.
    pub has_baseline: bool,
    /// What was shown, if the data set says. Subjects who met the same one share its name.
    pub stimulus: Option<String>,
    /// The file that holds it.
    pub path: PathBuf,
    /// Its place among all trials: subject by subject, each in the order of recording.
    pub order: usize,
    /// Whether that order is known. DEAP lists its trials by video.
    pub timed: bool,
    /// For an epoch, the seconds that it covered in the recording that it was cut from.
    pub cut_from: Option<Range<f64>>,
    file: usize,
    part: Part,
}

impl Trial {
    /// Whether the two are epochs that share some of their signal.
    pub fn overlaps(&self, other: &Self) -> bool {
        let (Some(own), Some(theirs)) = (&self.cut_from, &other.cut_from) else { return false };
        stretches::overlap(own, theirs)
            && (self.file, &self.subject, &self.session)
                == (other.file, &other.subject, &other.session)
    }

    /// Seconds from its file's start to its own, where the file is one continuous recording.
    pub fn start(&self) -> Option<f64> {
        match &self.part {
            Part::Stretch(stretch) => Some(stretch.span.start),
            _ => None,
        }
    }
}

/// A trial's interleaved frames, in microvolts.
#[derive(Clone, Debug)]
pub struct TrialSignal {
    /// The file's own rate.
    pub rate: f64,
    /// The whole trial.
    pub frames: Vec<f32>,
    /// The rest that the trial is compared with.
    pub baseline: Option<Vec<f32>>,
    /// Whether no rest was recorded, so that the baseline is the opening of `frames`.
    opens_with_baseline: bool,
}

impl TrialSignal {
    fn new(rate: f64, frames: Vec<f32>, baseline: Option<Vec<f32>>) -> Self {
        Self { rate, frames, baseline, opens_with_baseline: false }
    }

    /// The frames that are left to a model, which uses the baseline or does not.
    pub fn frames_for(&self, uses_baseline: bool) -> &[f32] {
        let taken = self.baseline.as_ref().filter(|_| uses_baseline && self.opens_with_baseline);
        &self.frames[taken.map_or(0, Vec::len)..]
    }
}

#[derive(Clone, Debug)]
struct DataFile {
    path: PathBuf,
    options: ReadOptions,
    /// It may name a column, which `--channels` then does not count.
    label: Option<String>,
    electrodes: Vec<Electrode>,
}

/// Where in its file a trial lies.
#[derive(Clone, Debug)]
enum Part {
    Stretch(Stretch),
    /// The trial's index.
    Deap(usize),
    /// The film's number.
    Seed(usize),
    Dreamer {
        person: usize,
        film: usize,
    },
    Held(Arc<TrialSignal>),
}

/// What each layout's reader collects. A trial's class is settled once all labels are known.
#[derive(Default)]
struct Listing {
    kind: &'static str,
    files: Vec<DataFile>,
    trials: Vec<(Trial, labels::Label)>,
    labelling: Labelling,
    warnings: Vec<String>,
}

impl Listing {
    /// Adds a trial of the file at `file`.
    fn add(
        &mut self,
        name: &str,
        [subject, session]: [&str; 2],
        file: usize,
        part: Part,
        label: labels::Label,
    ) -> &mut Trial {
        let has_baseline = match &part {
            Part::Stretch(stretch) => stretch.baseline.is_some(),
            Part::Held(_) => false,
            _ => true,
        };
        let [name, subject, session] = [name, subject, session].map(printable);
        let trial = Trial {
            name,
            subject,
            session,
            class: 0,
            has_baseline,
            stimulus: None,
            path: self.files[file].path.clone(),
            order: 0,
            timed: !matches!(part, Part::Deap(_)),
            cut_from: None,
            file,
            part,
        };
        &mut self.trials.push_mut((trial, label)).0
    }

    fn into_dataset(
        self,
        classes: Vec<String>,
        origin: &Origin,
        options: &DatasetOptions,
    ) -> Attempt<Dataset> {
        let Self { kind, files, trials, labelling, mut warnings } = self;
        let mut trials: Vec<Trial> = trials.into_iter().map(|(trial, _)| trial).collect();
        number_in_order(&mut trials);
        let electrodes = common_electrodes(&files, &mut warnings)?;
        let (kind, warnings) = (kind.to_owned(), condensed(warnings));
        let (origin, options) = (origin.clone(), options.clone());
        Ok(Dataset {
            kind,
            classes,
            electrodes,
            trials,
            labelling,
            warnings,
            options,
            origin,
            files,
        })
    }

    fn settle_stimuli(&mut self, options: &DatasetOptions) -> Attempt<()> {
        let is_of_tables = ["trials", "bids", "events"].contains(&self.kind);
        let has_any = self.trials.iter().any(|(trial, _)| trial.stimulus.is_some());
        match stimuli::asked(options) {
            Some(name) if !is_of_tables || !has_any => {
                refuse!(
                    "has no column {} that names its trials' stimuli; leave {STIMULUS} out",
                    quoted(name)
                )
            }
            None if options.stimulus.is_some() => {
                for (trial, _) in &mut self.trials {
                    trial.stimulus = None;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn warn(&mut self, path: &Path, warning: impl std::fmt::Display) {
        self.warnings.push(format!("{}: {warning}", path.display()));
    }
}

/// Whether `path` is better described as a data set than as a recording.
pub(crate) fn is_dataset(path: &Path) -> bool {
    path.is_dir() || trials::is_table(path) || is_published(path)
}

/// Whether `path` is named like a file of DEAP, SEED or DREAMER.
pub(crate) fn is_published(path: &Path) -> bool {
    // BrainVision's samples may also be called s01.dat.
    (!path.with_extension("vhdr").exists() && deap::may_be_own(path))
        || seed::subject_and_date(path).is_some()
        || dreamer::is_named(path)
}

fn list_trials(path: &Path, options: &DatasetOptions) -> Attempt<Listing> {
    let files = match path.metadata()?.is_dir() {
        true if let Some(table) = trials::table_in(path) => {
            return Ok(blaming(&table, || trials::list(&table, options))?);
        }
        true => paths::files_under(path)?,
        false if is_published(path) => vec![path.to_owned()],
        false if trials::is_table(path) => return trials::list(path, options),
        false => {
            deap::refuse_if_raw(path)?;
            return events::list(path, None, options);
        }
    };
    for list in [bids::list, deap::list, seed::list, dreamer::list] {
        if let Some(listing) = list(&files, options)? {
            return Ok(listing);
        }
    }
    files.iter().try_for_each(|file| deap::refuse_if_raw(file))?;
    refuse_if_foreign(path)?;
    let may_be_deap = files.iter().any(|file| deap::is_named_as_raw(file));
    refuse!(
        "is not DEAP, SEED, SEED-IV, DREAMER or BIDS as downloaded, and has no trials.csv; \
         add one, with the columns file, subject and label and a row for each trial{}",
        if may_be_deap { " (if it is DEAP's raw download, give the preprocessed one)" } else { "" }
    )
}

impl Dataset {
    /// Every layout's name.
    pub const KINDS: [&str; 8] =
        ["deap", "seed", "seed-iv", "dreamer", "trials", "events", "bids", "arrays"];

    /// Recognises the data set at `path`: a folder, its `trials.csv`, or one recording with events.
    pub fn open(path: &Path, options: &DatasetOptions) -> Result<Self> {
        Self::of(&Origin::Path(path.into()), options)
    }

    /// The trials of a recording in memory, which are those of its saved FIF file.
    pub fn from_recording(recording: Arc<HeldRecording>, options: &DatasetOptions) -> Result<Self> {
        Self::of(&Origin::Recording(recording), options)
    }

    /// The same files or arrays under other options.
    pub fn reopened(&self, options: &DatasetOptions) -> Result<Self> {
        Self::of(&self.origin, options)
    }

    /// Where it was opened, or what stands for that in messages.
    pub fn path(&self) -> &Path {
        self.origin.path()
    }

    /// Whether it came [from arrays](Self::from_arrays).
    pub fn is_arrays(&self) -> bool {
        matches!(self.origin, Origin::Arrays(_))
    }

    fn of(origin: &Origin, options: &DatasetOptions) -> Result<Self> {
        let path = origin.path();
        blaming(path, || {
            labels::check(options)?;
            let mut listing = match origin {
                Origin::Path(path) => list_trials(path, options)?,
                Origin::Recording(recording) => events::list(path, Some(recording), options)?,
                Origin::Arrays(arrays) => arrays.list(options)?,
            };
            if listing.trials.is_empty() {
                let cause =
                    condensed(listing.warnings).pop().map(|warning| format!(" ({warning})"));
                refuse!(
                    "has no labelled trials{}; check its labels and {LABEL}",
                    cause.unwrap_or_default()
                );
            }
            if options.task.is_some() && listing.kind != "bids" {
                listing.warn(path, format!("is not a BIDS folder, so {TASK} is not used"));
            }
            listing.settle_stimuli(options)?;
            let classes = match origin {
                Origin::Arrays(arrays) if !options.concern_trials() => arrays.classes.clone(),
                _ => labels::assign(&mut listing, path, options)?,
            };
            listing.into_dataset(classes, origin, options)
        })
    }

    /// Each trial's class.
    pub fn labels(&self) -> Vec<usize> {
        self.trials.iter().map(|trial| trial.class).collect()
    }

    /// Whether [`simulate`](crate::simulate) made all of it.
    pub fn is_simulated(&self) -> bool {
        self.trials.iter().all(|trial| crate::simulate::made(&trial.path))
    }

    /// Calls `visit` once for each trial with its index and signal, and returns new warnings.
    ///
    /// Frames hold `electrodes` in that order. Each file is read once, one at a time, so the
    /// indices need not come in order.
    pub fn load(
        &self,
        electrodes: &[Electrode],
        visit: &mut dyn FnMut(usize, TrialSignal),
    ) -> Result<Vec<String>> {
        self.load_until(electrodes, &mut |index, signal| {
            visit(index, signal);
            ControlFlow::Continue(())
        })
    }

    /// Like [`load`](Self::load), but no further file is read once `visit` breaks.
    pub fn load_until(
        &self,
        electrodes: &[Electrode],
        visit: &mut dyn FnMut(usize, TrialSignal) -> ControlFlow<()>,
    ) -> Result<Vec<String>> {
        let mut by_file = vec![Vec::new(); self.files.len()];
        for (index, trial) in self.trials.iter().enumerate() {
            by_file[trial.file].push((index, trial));
        }
        let used = || self.files.iter().zip(&by_file).filter(|(_, trials)| !trials.is_empty());
        for (file, _) in used() {
            locate(&file.path.display().to_string(), electrodes, &file.electrodes)?;
        }
        let (mut warnings, mut copies, mut seen) = (Vec::new(), Vec::new(), HashMap::new());
        let stopped = Cell::new(false);
        let mut visit = |index: usize, signal: TrialSignal| {
            if let Some(first) =
                fingerprint(&signal.frames).and_then(|print| seen.insert(print, index))
            {
                copies.push(format!("{} = {}", self.trials[first].name, self.trials[index].name));
            }
            stopped.set(stopped.get() || visit(index, signal).is_break());
        };
        for (file, trials) in used().take_while(|_| !stopped.get()) {
            warnings.extend(blaming(&file.path, || match trials[0].1.part {
                Part::Stretch(_) => {
                    stretches::load(file, self.origin.recording(), trials, electrodes, &mut visit)
                }
                Part::Deap(_) => deap::load(file, trials, electrodes, &mut visit),
                Part::Seed(_) => seed::load(file, trials, electrodes, &mut visit),
                Part::Dreamer { .. } => dreamer::load(file, trials, electrodes, &mut visit),
                Part::Held(_) => memory::load(file, trials, electrodes, &mut visit),
            })?);
        }
        // A recording that was read through for its events has said these already.
        warnings.retain(|warning| !self.warnings.iter().any(|said| said.starts_with(warning)));
        if !copies.is_empty() {
            warnings.push(format!(
                "some trials hold the same signal, which inflates held-out scores; \
                 remove the copies: {}",
                list(copies)
            ));
        }
        Ok(condensed(warnings))
    }
}

/// Sessions follow their numbers, or else the list. So do a session's files, and within a file
/// the trials follow their times.
fn number_in_order(trials: &mut [Trial]) {
    let mut ordered = Vec::new();
    for own in grouped_by(0..trials.len(), |&trial| &trials[trial].subject) {
        let mut sessions = grouped_by(own, |&trial| &trials[trial].session);
        let number = |session: &Vec<usize>| finite(&trials[session[0]].session);
        if sessions.iter().all(|session| number(session).is_some()) {
            sessions.sort_by(|a, b| number(a).unwrap_or(0.0).total_cmp(&number(b).unwrap_or(0.0)));
        }
        for session in sessions {
            for mut of_file in grouped_by(session, |&trial| trials[trial].file) {
                let start = |trial: usize| match &trials[trial].cut_from {
                    Some(span) => span.start,
                    None => trials[trial].start().unwrap_or(0.0),
                };
                of_file.sort_by(|&a, &b| start(a).total_cmp(&start(b)));
                ordered.extend(of_file);
            }
        }
    }
    for (order, trial) in ordered.into_iter().enumerate() {
        trials[trial].order = order;
    }
}

/// Tells copies of a signal from different ones. A signal that never moves has none.
fn fingerprint(frames: &[f32]) -> Option<u64> {
    let mut hasher = DefaultHasher::new();
    hasher.write_usize(frames.len());
    let spread = frames.iter().step_by(frames.len() / 4096 + 1).filter(|value| value.is_finite());
    spread.clone().for_each(|value| hasher.write_u32(value.to_bits()));
    spread.clone().zip(spread.skip(1)).any(|(a, b)| a != b).then(|| hasher.finish())
}

fn common_electrodes(files: &[DataFile], warnings: &mut Vec<String>) -> Attempt<Vec<Electrode>> {
    let mut common = files[0].electrodes.clone();
    for file in files {
        let lacking: Vec<_> = common.extract_if(.., |e| !file.electrodes.contains(e)).collect();
        if common.is_empty() {
            refuse!(
                "no electrode is in every recording: {} has {}, and those before it share {}; \
                 leave one kind out, or rename channels or ask for bad ones with {CHANNELS}",
                file.path.display(),
                list(&file.electrodes),
                list(&lacking)
            );
        }
        if !lacking.is_empty() {
            warnings.push(format!(
                "{}: lacks {}, so no trial uses them",
                file.path.display(),
                list(&lacking)
            ));
        }
    }
    Ok(common)
}

/// Says once what many files have in common.
fn condensed(warnings: Vec<String>) -> Vec<String> {
    let (mut kept, mut positions) = (Vec::<(&String, usize)>::new(), HashMap::new());
    for warning in &warnings {
        let cause = warning.split_once(": ").map_or(warning.as_str(), |(_, cause)| cause);
        let position = *positions.entry(cause).or_insert(kept.len());
        match kept.get_mut(position) {
            Some((_, others)) => *others += 1,
            None => kept.push((warning, 0)),
        }
    }
    let show = |(warning, others): (&String, usize)| match others {
        0 => printable(warning),
        _ => printable(format!("{warning} (and the same in {others} more)")),
    };
    kept.into_iter().map(show).collect()
}
