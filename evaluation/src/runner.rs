//! Runs a study's folds side by side, and keeps each on disk so that a run can be resumed or shared.

use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Mutex;

use burn::tensor::Device;
use limbic_modelfile::write_atomically;
use limbic_recordings::Dataset;
use limbic_trainer::{Corpus, Error, Lessons, Result, digest};
use serde::{Deserialize, Serialize};

use crate::fold::{Bench, FoldResult};
use crate::protocol::{Fold, Permuter};
use crate::study::Arm;
use crate::{Results, Role, Study, predictions, report};

/// The format version of a fold's file. One of another version is computed again.
const FOLD_FORMAT: u32 = 1;

/// One machine's part of the folds, counted from 1.
#[derive(Clone, Copy, Debug)]
pub struct Shard {
    index: usize,
    count: usize,
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let numbers = text
            .split_once('/')
            .and_then(|(index, count)| Some((index.parse().ok()?, count.parse().ok()?)));
        let shard = numbers
            .filter(|(index, count)| (1..=*count).contains(index))
            .map(|(index, count)| Self { index, count });
        shard.ok_or_else(|| "write I/N with I from 1 to N, such as 1/4".into())
    }
}

/// Where and how a study runs.
pub struct Session<'a> {
    /// The folder for the folds and the results.
    pub folder: &'a Path,
    /// Where to compute.
    pub device: &'a Device,
    /// Whether folds may run side by side, as they can on a CPU.
    pub parallel: bool,
    /// Run only this part, and write no results.
    pub shard: Option<Shard>,
    /// The command line, for the report.
    pub command: String,
}

/// What a study reports as it goes.
#[allow(missing_docs)]
pub enum Progress<'a> {
    Warning(&'a str),
    Planned { folds: usize },
    Finished { arm: &'a str, reused: bool },
}

/// Everything that one arm's folds gave.
pub struct ArmRun<'a> {
    pub arm: &'a Arm,
    pub labels: Vec<usize>,
    pub folds: Vec<FoldResult>,
    /// The trial, start, reason and fold of each test window that had no answer.
    pub withheld: Vec<(usize, f64, String, Option<usize>)>,
}

#[derive(Serialize, Deserialize)]
struct Saved {
    format: u32,
    result: FoldResult,
}

impl Study {
    /// Each arm's labels and folds. It fails at once if the data cannot support the protocol.
    fn plan(
        &self,
        dataset: &Dataset,
        warn: &mut dyn FnMut(String),
    ) -> Result<Vec<(Vec<usize>, Vec<Fold>)>> {
        Corpus::check_classes(dataset)?;
        let (trials, truth): (_, Vec<usize>) =
            (&dataset.trials, dataset.trials.iter().map(|trial| trial.class).collect());
        let of_arm = |arm: &Arm| {
            let permuted = || {
                Permuter::new(trials, &truth, 0..trials.len()).draw_different(self.splitting.seed)
            };
            let labels = if arm.role == Role::LeakCheck { permuted() } else { truth.clone() };
            let (folds, warning) = self.splitting.folds(trials, &labels)?;
            warning.into_iter().for_each(&mut *warn);
            Ok((labels, folds))
        };
        self.arms.iter().map(of_arm).collect()
    }

    /// The number of models that it trains, each of which is one unit of work.
    pub fn size(&self, dataset: &Dataset) -> Result<usize> {
        Ok(self.plan(dataset, &mut drop)?.iter().map(|(_, folds)| folds.len()).sum())
    }
}

/// Runs the folds that are not on disk yet. Unless this is a shard, it then writes `results.json`,
/// `predictions.csv` and `report.html`, and gives the results.
pub fn evaluate(
    study: &Study,
    dataset: &Dataset,
    session: &Session<'_>,
    tell: &(dyn Fn(Progress<'_>) + Sync),
) -> Result<Option<Results>> {
    let mut warnings = Vec::new();
    let mut warn = |warning: String| {
        if !warnings.contains(&warning) {
            tell(Progress::Warning(&warning));
            warnings.push(warning);
        }
    };
    study.warnings.iter().cloned().for_each(&mut warn);
    let plan = study.plan(dataset, &mut warn)?;
    let mine =
        |unit: usize| session.shard.is_none_or(|shard| unit % shard.count == shard.index - 1);
    tell(Progress::Planned {
        folds: (0..plan.iter().map(|(_, folds)| folds.len()).sum())
            .filter(|&unit| mine(unit))
            .count(),
    });

    let teacher = study
        .extras
        .teacher
        .as_ref()
        .map(|(file, path)| Lessons::corpus(file, path, dataset))
        .transpose()?;
    let (mut loaded, mut runs, mut first_unit) = (None::<Corpus>, Vec::new(), 0);
    for (index, (arm, (labels, folds))) in study.arms.iter().zip(plan).enumerate() {
        let corpus = match loaded.take().and_then(|corpus| corpus.for_recipe(&arm.recipe)) {
            Some(corpus) => loaded.insert(corpus),
            None => loaded.insert(Corpus::load(dataset, &arm.recipe, &|| {})?),
        };
        corpus.warnings.iter().cloned().for_each(&mut warn);
        let (extras, first, explained) = (&study.extras, index == 0, arm.role == Role::Network);
        let bench = Bench {
            corpus,
            labels: &labels,
            extras,
            first,
            explained,
            teacher: teacher.as_ref(),
            device: session.device,
        };
        let variants = first.then(|| (extras.budget, teacher.as_ref().map(Corpus::fingerprint)));
        let key = digest(&(
            corpus.fingerprint(),
            &labels,
            &folds,
            extras.adaptation,
            variants,
            explained,
        ));
        let path =
            |fold: usize| session.folder.join("folds").join(format!("{key}-{}.json", fold + 1));

        let own = (0..folds.len()).filter(|fold| mine(first_unit + fold));
        let (done, pending): (Vec<_>, Vec<_>) = own.partition(|&fold| read(&path(fold)).is_some());
        first_unit += folds.len();
        done.iter().for_each(|_| tell(Progress::Finished { arm: &arm.name, reused: true }));
        in_parallel(pending, session.parallel, &|fold| {
            let saved = Saved { format: FOLD_FORMAT, result: bench.run(&folds[fold])? };
            write(&path(fold), &serde_json::to_vec(&saved).expect("keys are strings"))?;
            tell(Progress::Finished { arm: &arm.name, reused: false });
            Ok(())
        })?;
        if session.shard.is_none() {
            // Always from the files, so that a resumed run gives the very same numbers.
            let results = (0..folds.len())
                .map(|fold| read(&path(fold)).ok_or_else(|| unreadable(path(fold))));
            runs.push(ArmRun {
                arm,
                folds: results.collect::<Result<_>>()?,
                withheld: withheld(corpus, &folds),
                labels,
            });
        }
    }
    if session.shard.is_some() {
        return Ok(None);
    }
    let results = Results::new(study, dataset, &runs, &session.command, warnings)?;
    write(
        &session.folder.join("predictions.csv"),
        predictions::csv(study, dataset, &runs).as_bytes(),
    )?;
    write(&session.folder.join("report.html"), report::html(&results).as_bytes())?;
    write(
        &Results::path(session.folder),
        &serde_json::to_vec_pretty(&results).expect("keys are strings"),
    )?;
    Ok(Some(results))
}

fn withheld(corpus: &Corpus, folds: &[Fold]) -> Vec<(usize, f64, String, Option<usize>)> {
    let of_trial = |trial: usize| {
        let testing: Vec<_> =
            (0..folds.len()).filter(|&fold| folds[fold].test.contains(&trial)).collect();
        let (tested, fold) =
            (!testing.is_empty(), testing.first().copied().filter(|_| testing.len() == 1));
        corpus
            .withheld(trial)
            .filter(move |_| tested)
            .map(move |(start, reason)| (trial, start, reason, fold))
    };
    (0..corpus.trials.len()).flat_map(of_trial).collect()
}

fn read(path: &Path) -> Option<FoldResult> {
    let saved: Saved = serde_json::from_slice(&std::fs::read(path).ok()?).ok()?;
    (saved.format == FOLD_FORMAT).then_some(saved.result)
}

fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    write_atomically(path, bytes).map_err(|cause| Error::unwritable(path, &cause))
}

fn unreadable(path: PathBuf) -> Error {
    Error::File { path, cause: "this fold's answers cannot be read back; its network may have diverged. Lower --learning-rate".into() }
}

/// Each worker has its own thread pool. In a shared one, a thread that waits inside one fold's
/// operator would start another fold on top of it.
fn in_parallel(
    folds: Vec<usize>,
    parallel: bool,
    work: &(dyn Fn(usize) -> Result<()> + Sync),
) -> Result<()> {
    let threads = rayon::current_num_threads();
    let workers = folds.len().min(if parallel { threads } else { 1 });
    let queue = Mutex::new(folds.into_iter());
    let next = || queue.lock().expect("no worker panics with the lock").next();
    let worker = || {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads / workers)
            .build()
            .expect("threads can be started");
        let outcome = pool.install(|| std::iter::from_fn(next).try_for_each(work));
        // After a failure, the other workers find nothing left.
        std::iter::from_fn(next).for_each(drop);
        outcome
    };
    std::thread::scope(|scope| {
        let handles: Vec<_> = (0..workers).map(|_| scope.spawn(worker)).collect();
        handles.into_iter().try_for_each(|handle| {
            handle.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    })
}
