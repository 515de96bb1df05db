//! Training, evaluation and export.

use std::path::PathBuf;
use std::sync::{Arc, mpsc};

use limbic::{
    Adaptation, Comparing, Estimator, Evaluating, Exporting, FoldWindows, Importing, Kind,
    Processor, Protocol, Settings, Training,
};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use serde::Deserialize;

use crate::data::Data;
use crate::model::Model;
use crate::options::parsed;
use crate::running::{Caller, run};

/// The arguments of `train` and `evaluate`.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Plan {
    settings: Settings,
    config: Option<PathBuf>,
    teacher: Option<PathBuf>,
    device: Processor,
    out: Option<PathBuf>,
    restart: bool,
    models: Vec<Kind>,
    protocol: Protocol,
    pooled: bool,
    folds: Option<usize>,
    study: Option<Comparing>,
    leak_check: Option<bool>,
    calibrate_trials: Option<usize>,
    calibrate_seconds: Option<f64>,
    budget: Option<usize>,
    command: String,
}

impl Plan {
    /// The data under the recipe's label, and the settings with the recipe's in their gaps.
    fn resolve(&self, data: &limbic::Data) -> limbic::Result<(limbic::Data, Settings)> {
        match &self.config {
            Some(name) => data.under(&self.settings, &Settings::load(name)?),
            None => data.under(&self.settings, &Settings::default()),
        }
    }
}

/// Gives the model, and its learning curve as JSON.
#[pyfunction]
pub fn train(reporter: &Bound<'_, PyAny>, data: &Data, plan: &str) -> PyResult<(Model, String)> {
    let (data, plan) = (Arc::clone(&data.0), parsed::<Plan>(plan)?);
    let trained = run(reporter, move |control, _| {
        let ((data, settings), mut training) = (plan.resolve(&data)?, Training::default());
        (training.settings, training.teacher, training.device) =
            (settings, plan.teacher, plan.device);
        (training.folder, training.restart) = (plan.out, plan.restart);
        limbic::train(&data, &training, control)
    })?;
    Ok((trained.model.into(), serde_json::json!(trained.history).to_string()))
}

/// Gives the texts of `results.json`, `predictions.csv` and `report.html`, and the verdict.
#[pyfunction]
pub fn evaluate(
    reporter: &Bound<'_, PyAny>,
    data: &Data,
    plan: &str,
    estimators: Vec<(String, Py<PyAny>)>,
) -> PyResult<(String, String, String, String)> {
    let (data, plan) = (Arc::clone(&data.0), parsed::<Plan>(plan)?);
    let done = run(reporter, move |control, caller| {
        let ((data, settings), mut asked) = (plan.resolve(&data)?, Evaluating::default());
        (asked.settings, asked.models, asked.study) = (settings, plan.models, plan.study);
        (asked.protocol, asked.pooled, asked.folds) = (plan.protocol, plan.pooled, plan.folds);
        (asked.leak_check, asked.budget, asked.teacher) =
            (plan.leak_check, plan.budget, plan.teacher);
        (asked.device, asked.folder, asked.command) = (plan.device, plan.out, plan.command);
        let by_trials = plan.calibrate_trials.map(Adaptation::Trials);
        asked.calibration = by_trials.or(plan.calibrate_seconds.map(Adaptation::Seconds));
        for (name, answer) in estimators {
            asked
                .estimators
                .push((name, Arc::new(InPython { answer: answer.into(), caller: caller.clone() })));
        }
        limbic::evaluate(&data, &asked, control)
    })?;
    let verdict = limbic::as_arguments(&limbic::cli::describe(&done.results));
    let results = serde_json::to_string(&done.results).expect("keys are strings");
    Ok((results, done.predictions, done.report, verdict))
}

/// A function of the training windows, their classes and trials, the test windows, and the
/// windows' electrodes and rate.
struct InPython {
    answer: Arc<Py<PyAny>>,
    caller: Caller,
}

impl Estimator for InPython {
    fn answer(
        &self,
        training: &FoldWindows<'_>,
        classes: &[usize],
        test: &FoldWindows<'_>,
    ) -> Result<Vec<Vec<f32>>, String> {
        let ((sender, answers), answer) = (mpsc::channel(), Arc::clone(&self.answer));
        let owned = |windows: &FoldWindows<'_>| {
            (
                windows.signal.concat(),
                [windows.signal.len(), windows.electrodes.len(), windows.samples],
            )
        };
        let (known, unknown, classes, trials) =
            (owned(training), owned(test), classes.to_vec(), training.trials.clone());
        let (electrodes, rate) =
            (Vec::from_iter(test.electrodes.iter().map(ToString::to_string)), test.rate);
        self.caller.send(move |reporter| {
            let py = reporter.py();
            let [known, unknown] = [known, unknown]
                .map(|(values, shape)| PyArray1::from_vec(py, values).reshape(shape));
            let given = answer.call1(py, (known?, classes, trials, unknown?, electrodes, rate))?;
            sender.send(given.extract::<Vec<Vec<f32>>>(py)?).ok();
            Ok(())
        });
        answers.recv().map_err(|_| "it raised an exception".into())
    }
}

/// Gives the model, and for int8 how it compares with the float one.
#[pyfunction]
pub fn export(
    reporter: &Bound<'_, PyAny>,
    folder: PathBuf,
    int8: bool,
    data: Option<PathBuf>,
    label: Option<String>,
    force: bool,
) -> PyResult<(Model, Option<String>)> {
    let mut options = Exporting::default();
    (options.int8, options.data, options.label, options.force) = (int8, data, label, force);
    let exported = run(reporter, move |control, _| limbic::export(folder, &options, control))?;
    let comparison = exported.comparison();
    Ok((exported.model.into(), comparison))
}

/// Gives the model, and what was found and checked.
#[pyfunction]
pub fn import_network(
    reporter: &Bound<'_, PyAny>,
    network: PathBuf,
    description: &str,
) -> PyResult<(Model, String)> {
    let options: Importing = parsed(description)?;
    let imported = run(reporter, move |control, _| limbic::import(network, &options, control))?;
    Ok((imported.model.into(), imported.summary))
}
