//! Scores a finished model file on the windows and beside the baselines of an evaluation.

use std::path::Path;
use std::sync::{Arc, Mutex};

use limbic_evaluation::{Estimator, Extras, FoldWindows, Splitting, Study};
use limbic_modelfile::setting::{BASELINE, BRIDGE, ELECTRODES, LABEL, RATE, WINDOW};
use limbic_models::Kind;
use limbic_runtime::{Card, Engine, Model};
use limbic_trainer::{Montage, Settings};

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
        let cause = format!("its classes are {:?}, and the data set's are {classes:?}. Choose the model's {LABEL}", card.classes);
        Error::new(ErrorKind::Data, format!("{}: {cause}", path.display()))
    })?;

    let settings = cut_as_trained(path, card, settings)?;
    let mut study = Study::new(&data.dataset, &settings, &[Kind::Linear], None, splitting, extras)
        .map_err(data.blame())?;
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    study.lead_with(&name, Arc::new(Finished { model: model.clone().into(), columns }), card)?;
    Ok(study)
}

/// The model's own windows. A setting that asks for others is refused.
fn cut_as_trained(path: &Path, card: &Card, asked: &Settings) -> Result<Settings> {
    let differs =
        |asked: Option<f64>, own: f64| asked.is_some_and(|asked| (asked - own).abs() > 1e-9);
    let has_other_electrodes = |names: &str| {
        let chosen = Montage::choose(Some(names), None, &card.electrodes);
        !chosen.is_ok_and(|chosen| chosen.electrodes.len() == card.electrodes.len())
    };
    let conflicts = [
        (ELECTRODES, asked.electrodes.as_deref().is_some_and(has_other_electrodes)),
        (BASELINE, asked.baseline.is_some_and(|asked| asked != card.baseline)),
        (RATE, differs(asked.rate, card.rate)),
        (WINDOW, differs(asked.window, card.window)),
        (BRIDGE, differs(asked.bridge, card.bridge)),
    ];
    if let Some((setting, _)) = conflicts.into_iter().find(|(_, conflicts)| *conflicts) {
        let cause = format!(
            "a finished model is scored as it was trained, and {setting} asks for something else. Leave it out"
        );
        return Err(Error::of_setting(setting, format!("{}: {cause}", path.display())));
    }
    let names: Vec<&str> = card.electrodes.iter().map(|electrode| electrode.name()).collect();
    Ok(Settings {
        electrodes: Some(names.join(",")),
        baseline: Some(card.baseline),
        rate: Some(card.rate),
        window: Some(card.window),
        hop: asked.hop.or(Some(card.hop)),
        bridge: Some(card.bridge),
        ..asked.clone()
    })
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
