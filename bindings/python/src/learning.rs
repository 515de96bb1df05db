//! Training, evaluation and export.

use std::path::PathBuf;
use std::sync::{Arc, mpsc};

use limbic::{Estimator, Evaluating, Exporting, FoldWindows, Importing, Training};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;

use crate::data::Data;
use crate::model::Model;
use crate::options::{parsed, recipe};
use crate::running::{Caller, run};

#[pyfunction]
pub fn train(
    reporter: &Bound<'_, PyAny>,
    data: &Data,
    plan: &str,
    config: Option<PathBuf>,
) -> PyResult<Model> {
    let data = Arc::clone(&data.0);
    let mut training: Training = parsed(plan)?;
    let trained = run(reporter, move |control, _| {
        let (data, settings) = data.under(&training.settings, &recipe(config)?)?;
        training.settings = settings;
        limbic::train(&data, &training, control)
    })?;
    Ok(trained.model.into())
}

/// Gives the texts of `results.json`, `predictions.csv` and `report.html`, and the verdict.
#[pyfunction]
pub fn evaluate(
    reporter: &Bound<'_, PyAny>,
    data: &Data,
    plan: &str,
    config: Option<PathBuf>,
    estimators: Vec<(String, Py<PyAny>)>,
) -> PyResult<(String, String, String, String)> {
    let data = Arc::clone(&data.0);
    let mut asked: Evaluating = parsed(plan)?;
    let done = run(reporter, move |control, caller| {
        let (data, settings) = data.under(&asked.settings, &recipe(config)?)?;
        asked.settings = settings;
        for (name, answer) in estimators {
            asked
                .estimators
                .push((name, Arc::new(InPython { answer: answer.into(), caller: caller.clone() })));
        }
        limbic::evaluate(&data, &asked, control)
    })?;
    let verdict = limbic::cli::describe(&done.results);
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
    options: &str,
) -> PyResult<(Model, Option<String>)> {
    let options: Exporting = parsed(options)?;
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
