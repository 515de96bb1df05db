//! Classifiers from outside Limbic, which a study sets beside its networks.

use limbic_modelfile::setting::ESTIMATORS;
use limbic_runtime::calibration::slices;
use limbic_signal::Electrode;
use limbic_trainer::{Corpus, Error, Result, WindowId};

/// Windows in the order of their trials and times.
#[non_exhaustive]
pub struct FoldWindows<'a> {
    /// Each one's microvolts, as `[electrode][sample]`.
    pub signal: Vec<&'a [f32]>,
    /// The rows of a window.
    pub electrodes: &'a [Electrode],
    /// The samples in one.
    pub samples: usize,
    /// Their rate, in hertz.
    pub rate: f64,
    /// Each one's trial, counted from 0.
    pub trials: Vec<usize>,
}

/// Something that can be trained on a fold.
pub trait Estimator: Send + Sync {
    /// Learns the `classes` of the `training` windows afresh. Gives each `test` window's
    /// probability of every class of the data set, or says why it cannot.
    fn answer(
        &self,
        training: &FoldWindows<'_>,
        classes: &[usize],
        test: &FoldWindows<'_>,
    ) -> std::result::Result<Vec<Vec<f32>>, String>;

    /// One that does not learn is given no training windows.
    fn learns(&self) -> bool {
        true
    }
}

/// The estimator's answers on one fold, checked.
pub fn answers(
    (name, estimator): (&str, &dyn Estimator),
    corpus: &Corpus,
    labels: &[usize],
    [training, test]: [&[WindowId]; 2],
) -> Result<Vec<Vec<f32>>> {
    let training = if estimator.learns() { training } else { &[] };
    let rows = [training, test].map(|ids| corpus.rows(ids));
    let windows = |ids: &[WindowId], signal| FoldWindows {
        signal,
        electrodes: &corpus.spec.electrodes,
        samples: corpus.spec.samples,
        rate: corpus.spec.rate,
        trials: ids.iter().map(|window| window.0).collect(),
    };
    let failed = |cause: String| {
        Error::Setting(ESTIMATORS, format!("the estimator {name:?} failed: {cause}"))
    };
    let classes: Vec<usize> = training.iter().map(|window| labels[window.0]).collect();
    let (learned, asked) = (windows(training, slices(&rows[0])), windows(test, slices(&rows[1])));
    let answers = estimator.answer(&learned, &classes, &asked).map_err(failed)?;
    let sound =
        |own: &Vec<f32>| own.len() == corpus.classes.len() && own.iter().all(|p| p.is_finite());
    if answers.len() != test.len() || !answers.iter().all(sound) {
        return Err(failed("it must give a finite probability for each window and class".into()));
    }
    Ok(answers)
}
