//! Runs a part of a model's graph, and reads or sets its constants.

use std::path::Path;

use limbic_modelfile::{Constant, Data, FEATURES, ModelFile, Port};

use crate::{Engine, Error, Session};

/// Where windows enter the graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// As microvolts, with any baseline already subtracted.
    Signal,
    /// As the front end gives them.
    Features,
}

/// Runs each window from `stage` on, and hands over the tensors named `outputs`.
pub fn probe<'a>(
    file: &ModelFile,
    path: &Path,
    stage: Stage,
    outputs: &[&str],
    windows: impl IntoIterator<Item = &'a [f32]>,
    mut visit: impl FnMut(Vec<Vec<f32>>),
) -> Result<(), Error> {
    let card = &file.card;
    let inputs = match stage {
        Stage::Signal => file.graph.inputs.clone(),
        Stage::Features => {
            let shape = card.front_end.shape(card.electrodes.len(), card.samples());
            vec![Port { name: FEATURES.into(), shape }]
        }
    };
    let graph = file.graph.part(inputs, outputs);
    let mut session = Session::new(&graph, path, Engine::Tract)?;
    let silence = vec![0.0; card.electrodes.len() * card.samples()];
    for window in windows {
        visit(session.run(1, &[window, &silence][..graph.inputs.len()])?);
    }
    Ok(())
}

/// One tensor's values for each window.
pub fn tensor(
    file: &ModelFile,
    path: &Path,
    stage: Stage,
    name: &str,
    windows: &[&[f32]],
) -> Result<Vec<Vec<f32>>, Error> {
    if (stage, name) == (Stage::Features, FEATURES) {
        return Ok(windows.iter().map(|window| window.to_vec()).collect());
    }
    let mut rows = Vec::new();
    probe(file, path, stage, &[name], windows.iter().copied(), |outputs| rows.extend(outputs))?;
    Ok(rows)
}

/// The values, for each window, of the tensor that meets the constant `name` in the graph.
pub fn operand_of(
    file: &ModelFile,
    path: &Path,
    name: &str,
    features: &[&[f32]],
) -> Result<Vec<Vec<f32>>, Error> {
    let reader =
        file.graph.nodes.iter().find(|node| node.inputs.get(1).is_some_and(|input| input == name));
    let operand = &reader.ok_or_else(|| unfit(path, name))?.inputs[0];
    tensor(file, path, Stage::Features, operand, features)
}

/// A float constant's values; none if the model lacks it.
pub fn floats(file: &ModelFile, name: &str) -> Vec<f32> {
    file.graph.constants.get(name).and_then(Constant::as_floats).unwrap_or_default().to_vec()
}

/// Gives a float constant as many new values. An absent one takes none.
pub fn set(file: &mut ModelFile, path: &Path, name: &str, values: Vec<f32>) -> Result<(), Error> {
    match file.graph.constants.get_mut(name) {
        Some(Constant { data: Data::F32(old), .. }) if old.len() == values.len() => *old = values,
        None if values.is_empty() => {}
        _ => return Err(unfit(path, name)),
    }
    Ok(())
}

pub fn unfit(path: &Path, name: &str) -> Error {
    Error::Unadaptable { path: path.into(), tensor: name.into() }
}
