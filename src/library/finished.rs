//! Scores a finished model file on the windows and beside the baselines of an evaluation.

use std::path::Path;
use std::sync::{Arc, Mutex};

use limbic_evaluation::{Estimator, Extras, FoldWindows, Splitting, Study};
use limbic_models::Kind;
use limbic_runtime::{Engine, Model};
use limbic_trainer::Settings;

use crate::{Data, Error, ErrorKind, Result};

struct Finished {
    model: Mutex<Model>,
    /// For each class of the data set, the model's column.
    columns: Vec<usize>,
}

pub fn study(
    path: &Path,
    data: &Data,
    settings: &Settings,
    splitting: Splitting,
    extras: Extras,
) -> Result<Study> {
    let model = Model::open(path, Engine::Tract)?;
    let (card, classes) = (model.card(), &data.dataset.classes);
    let column = |name: &String| card.classes.iter().position(|own| own.eq_ignore_ascii_case(name));
    let columns: Option<Vec<usize>> = classes.iter().map(column).collect();
    let columns = columns.filter(|columns| columns.len() == card.classes.len()).ok_or_else(|| {
        let cause = format!("its classes are {:?}, and the data set's are {classes:?}. Choose the model's --label", card.classes);
        Error::new(ErrorKind::Data, format!("{}: {cause}", path.display()))
    })?;

    let mut settings = settings.clone();
    let names: Vec<&str> = card.electrodes.iter().map(|electrode| electrode.name()).collect();
    (settings.electrodes, settings.baseline) = (Some(names.join(",")), Some(card.baseline));
    (settings.rate, settings.window) = (Some(card.rate), Some(card.window));
    (settings.hop, settings.bridge) = (settings.hop.or(Some(card.hop)), Some(card.bridge));
    let mut study = Study::new(&data.dataset, &settings, &[Kind::Linear], None, splitting, extras)
        .map_err(data.blame())?;
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    study.lead_with(&name, Arc::new(Finished { model: model.into(), columns }))?;
    Ok(study)
}

impl Estimator for Finished {
    fn answer(
        &self,
        _: &FoldWindows<'_>,
        _: &[usize],
        test: &FoldWindows<'_>,
    ) -> std::result::Result<Vec<Vec<f32>>, String> {
        let mut model = self.model.lock().expect("nothing panics with the lock");
        // The windows come with their baseline already subtracted.
        let silence =
            model.card().baseline.then(|| vec![0.0; test.electrodes.len() * test.samples]);
        let answer = |window: &&[f32]| {
            let own =
                model.predict(window, silence.as_deref()).map_err(|cause| cause.to_string())?;
            Ok(self.columns.iter().map(|&column| own[column]).collect())
        };
        test.signal.iter().map(answer).collect()
    }

    fn learns(&self) -> bool {
        false
    }
}
