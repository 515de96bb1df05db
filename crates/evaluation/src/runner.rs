//! Runs a study's folds side by side, and keeps each on disk so that a run can be resumed or shared.

use std::path::Path;
use std::str::FromStr;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use burn::tensor::Device;
use limbic_modelfile::atomic::check_writable_folder;
use limbic_recordings::{Dataset, Design};
use limbic_trainer::{Corpus, Error, FolderLock, Lessons, Measures, Result, Seen, digest};

use crate::answers::{ArmRun, FoldResult, Withheld};
use crate::arm::Arm;
use crate::artefacts::Spectra;
use crate::fold::Bench;
use crate::permutation::Permuter;
use crate::protocol::Fold;
use crate::results::Finished;
use crate::scoring::{self, Circumstances};
use crate::store::{Evaluation, fold_path, keep_fold, read_fold};
use crate::{Protocol, Role, Study, predictions, report};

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
    /// The folder for the folds and the results. Without one, nothing is written.
    pub folder: Option<&'a Path>,
    /// Where to compute.
    pub device: &'a Device,
    /// Whether folds may run side by side, as they can on a CPU.
    pub parallel: bool,
    /// Run only this part, and write no results.
    pub shard: Option<Shard>,
    /// The command line, for the report.
    pub command: String,
    /// Once set, the study ends with [`Error::Interrupted`]. Its finished folds are kept.
    pub stop: &'a AtomicBool,
}

/// What a study reports as it goes.
#[allow(missing_docs)]
pub enum Progress<'a> {
    Warning(&'a str),
    Planned {
        folds: usize,
    },
    Finished {
        arm: &'a str,
        reused: bool,
    },
    /// Another evaluation's files were moved to this folder.
    KeptEarlier(&'a Path),
}

type Tell<'a> = &'a (dyn Fn(Progress<'_>) + Sync);

impl Study {
    /// Each arm's labels and folds. It fails at once if the data cannot support the protocol.
    fn plan(
        &self,
        dataset: &Dataset,
        warn: &mut dyn FnMut(String),
    ) -> Result<Vec<(Vec<usize>, Vec<Fold>)>> {
        Corpus::check_classes(dataset)?;
        let (trials, truth) = (&dataset.trials, dataset.labels());
        let permuted = || {
            let (design, all) =
                (Design { trials, labels: &truth }, Vec::from_iter(0..trials.len()));
            // Where a session or a subject has one class, only whole ones can exchange it.
            Permuter::of_trials(design, &all, Protocol::Subjects)
                .draw_different(self.splitting.seed)
        };
        let of_arm = |arm: &Arm| {
            let labels = if arm.role == Role::LeakCheck { permuted() } else { truth.clone() };
            let design = Design { trials, labels: &labels };
            if arm.role == Role::StimulusCheck {
                let folds = self.splitting.on_unseen_stimuli(design).map_err(Error::Data)?;
                return Ok((labels, folds));
            }
            let (folds, warning) = self.splitting.folds(design)?;
            if let Some(warning) = warning {
                warn(warning);
            }
            Ok((labels, folds))
        };
        self.arms.iter().map(of_arm).collect()
    }

    /// The number of models that it trains, each of which is one unit of work.
    pub fn size(&self, dataset: &Dataset) -> Result<usize> {
        Ok(self.plan(dataset, &mut drop)?.iter().map(|(_, folds)| folds.len()).sum())
    }
}

/// Runs the folds that are not on disk yet. Unless this is a shard, it then gives the evaluation,
/// and writes it to the session's folder.
pub fn evaluate(
    study: &Study,
    dataset: &Dataset,
    session: &Session<'_>,
    tell: Tell<'_>,
) -> Result<Option<Evaluation>> {
    if let Some(folder) = session.folder {
        check_writable_folder(folder).map_err(|cause| Error::unwritable(folder, cause))?;
    }
    // The caller was told of these on opening the data.
    let mut warnings = dataset.warnings.clone();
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
    let units = 0..plan.iter().map(|(_, folds)| folds.len()).sum();
    tell(Progress::Planned { folds: units.filter(|&unit| mine(unit)).count() });
    let first_folds = plan[0].1.clone();
    let first_spec = study.arms[0].recipe.spec(dataset.classes.len());
    let mut spectra = Spectra::new(first_spec.samples, first_spec.rate, dataset.trials.len());
    let mut measures = Measures::new(&study.arms[0].recipe, dataset.trials.len());
    let mut finished = None;

    let Session { device, stop, .. } = *session;
    let go_on = || if stop.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(()) };
    let (extras, teacher) = (&study.extras, study.extras.teacher.as_ref());
    let teacher = teacher.map(|(file, path)| Lessons::corpus(file, path, dataset)).transpose()?;
    let (mut loaded, mut runs, mut first_unit) = (None::<Corpus>, Vec::new(), 0);
    for (index, (arm, (labels, folds))) in study.arms.iter().zip(plan).enumerate() {
        let (first, teacher) = (index == 0, teacher.as_ref());
        let mut watch = |window: Seen<'_>| {
            if first && session.shard.is_none() {
                spectra.add(&window);
                measures.add(&window);
            }
        };
        let corpus = match loaded.take().and_then(|own| own.for_recipe(arm.stage(), &arm.recipe)) {
            Some(corpus) => loaded.insert(corpus),
            None => loaded.insert(Corpus::load_watched(
                arm.stage(),
                dataset,
                &arm.recipe,
                &go_on,
                &mut watch,
            )?),
        };
        measures.close()?;
        corpus.warnings.iter().cloned().for_each(&mut warn);
        if let Some(card) = study.finished.as_ref().filter(|_| first) {
            let learned = card.read_recipe().trial_digests;
            let seen = corpus.trial_digests().iter().filter(|own| learned.contains(own)).count();
            finished = Some(Finished { trials_seen: (!learned.is_empty()).then_some(seen) });
        }
        let bench = Bench {
            arm,
            corpus,
            labels: &labels,
            extras,
            first,
            folds: folds.len(),
            teacher,
            device,
            stop,
        };
        let own: Vec<usize> = (0..folds.len()).filter(|fold| mine(first_unit + fold)).collect();
        first_unit += folds.len();
        let results = run_folds(&bench, &folds, own, session, tell)?;
        runs.push(ArmRun { arm, folds: results, withheld: withheld(corpus, &folds), labels });
    }
    if session.shard.is_some() {
        return Ok(None);
    }
    let circumstances = Circumstances {
        command: session.command.clone(),
        warnings,
        folds: first_folds,
        spectra,
        measures,
        finished,
    };
    let results = scoring::results(study, dataset, &runs, circumstances)?;
    let (predictions, report) = (predictions::csv(study, dataset, &runs), report::html(&results));
    let evaluation = Evaluation { results, predictions, report };
    if let Some(folder) = session.folder {
        // Shards share the folder, and folds never clash. Only the three results must stay together.
        let _lock = FolderLock::wait_for(folder, go_on)?;
        if let Some(kept) = evaluation.write(folder)? {
            tell(Progress::KeptEarlier(&kept));
        }
    }
    Ok(Some(evaluation))
}

/// The results of the `own` folds, in order.
fn run_folds(
    bench: &Bench<'_>,
    folds: &[Fold],
    own: Vec<usize>,
    session: &Session<'_>,
    tell: Tell<'_>,
) -> Result<Vec<FoldResult>> {
    let Bench { arm, corpus, labels, extras, first, teacher, .. } = *bench;
    let variants = first.then(|| (extras.budget, teacher.map(Corpus::fingerprint)));
    let key = digest(&(corpus.fingerprint(), labels, folds, extras.adaptation, variants, arm.role));
    // Nothing shows whether an outside estimator has changed, so its folds are never kept.
    let ours = arm.estimator.is_none();
    let results = Mutex::new(Vec::new());
    in_parallel(own, session.parallel && ours, &|fold| {
        let path = session.folder.filter(|_| ours).map(|folder| fold_path(folder, &key, fold));
        let saved = path.as_deref().and_then(read_fold);
        let reused = saved.is_some();
        let result = match saved {
            Some(result) => result,
            None => keep_fold(path.as_deref(), &bench.run(&folds[fold])?)?,
        };
        results.lock().expect("no worker panics with the lock").push((fold, result));
        tell(Progress::Finished { arm: &arm.name, reused });
        Ok(())
    })?;
    let mut results = results.into_inner().expect("no worker panics with the lock");
    results.sort_by_key(|(fold, _)| *fold);
    Ok(results.into_iter().map(|(_, result)| result).collect())
}

fn withheld(corpus: &Corpus, folds: &[Fold]) -> Vec<Withheld> {
    let mut testing = vec![Vec::new(); corpus.trials.len()];
    for (index, fold) in folds.iter().enumerate() {
        fold.test.iter().for_each(|&trial| testing[trial].push(index));
    }
    let of_trial = |(trial, folds): (usize, &Vec<usize>)| {
        let fold = (folds.len() == 1).then(|| folds[0]);
        corpus.withheld(trial).map(move |(start, reason)| Withheld { trial, start, reason, fold })
    };
    testing.iter().enumerate().filter(|(_, folds)| !folds.is_empty()).flat_map(of_trial).collect()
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
