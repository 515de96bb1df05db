//! Captures a burn network's graph, lowers it to ONNX with its front end inside, and checks the
//! file against burn before it is handed over.
//!
//! Only the operators that Limbic's networks use are lowered; any other is an error. This crate
//! is a part of the `limbic` command, with no stable interface of its own.
#![forbid(unsafe_code)]

mod capture;
mod convolutions;
mod edit;
mod int8;
mod lower;
mod narrow;
mod simplify;

use std::path::Path;

use limbic_modelfile::{Card, FEATURES, FORMAT, Graph, ModelFile, Port, TestVector};
use limbic_models::{Classifier, parameters};
use limbic_runtime::{Engine, Model, Session};

use convolutions::Precision;
pub use int8::{Agreement, Labelled};

/// The largest difference in probability between engines, in float and in int8.
const TOLERANCE: f32 = 1e-4;
/// One rounding that falls the other way in a quantised layer moves its output a whole step.
const INT8_TOLERANCE: f32 = 0.03;

/// Why a model could not be exported.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs)]
pub enum Error {
    #[error(
        "the network uses {0}, which the exporter cannot lower to ONNX. This is a bug in Limbic: please report it"
    )]
    Unsupported(String),
    #[error(
        "the exported graph differs from the trained network by {0:.1e} in probability, so no file was \
         written. If training diverged, train again with a lower --learning-rate"
    )]
    Disagrees(f32),
    #[error("{0} has no layer large enough to gain from int8. Export it without --int8")]
    NothingToQuantise(String),
    #[error(transparent)]
    Runtime(#[from] limbic_runtime::Error),
    #[error(transparent)]
    File(#[from] limbic_modelfile::Error),
}

/// Exports `classifier` and checks the result against it. `card` gives what training knows: the
/// hop, classes, baseline, recipe, scores and substitutions. `path` names the file in errors.
pub fn export(classifier: &Classifier, card: Card, path: &Path) -> Result<ModelFile, Error> {
    let file = float_model(classifier, card, Precision::Float)?;
    let (eeg, baseline) = test_inputs(&file.card, &candidates(3));
    let expected = classifier.predict(&eeg, baseline.as_deref());
    let answer = reopen(&file, path)?.predict(&eeg, baseline.as_deref())?;
    match (TestVector { probabilities: expected, ..Default::default() }).difference(&answer) {
        difference if difference <= TOLERANCE => Ok(file),
        difference => Err(Error::Disagrees(difference)),
    }
}

/// Like [`export`], with the large layers in int8. Their ranges come from `calibration`, and the
/// agreement with the float model from `check`.
pub fn export_int8(
    classifier: &Classifier,
    card: Card,
    path: &Path,
    calibration: &Labelled<'_>,
    check: &Labelled<'_>,
) -> Result<(ModelFile, Agreement), Error> {
    let mut file = float_model(classifier, card, Precision::Int8)?;
    let float = file.clone();
    file.graph = int8::quantise(&float, path, calibration)?;
    file.card.recipe["int8"] = true.into();
    let agreement = Agreement::measure(&float, &file, path, check)?;
    renew_test_vector(&mut file, path)?;
    Ok((file, agreement))
}

/// Gives a file whose graph was edited a test vector of its own, and checks that it opens.
pub fn renew_test_vector(file: &mut ModelFile, path: &Path) -> Result<(), Error> {
    let mut session = Session::new(&file.graph, path, Engine::Tract)?;
    let mut probabilities = Vec::new();
    for candidate in candidates(CANDIDATES) {
        let (eeg, baseline) = test_inputs(&file.card, &[candidate]);
        let inputs: Vec<&[f32]> =
            [Some(eeg.as_slice()), baseline.as_deref()].into_iter().flatten().collect();
        probabilities.extend(session.run(1, &inputs)?.swap_remove(0));
    }
    let tolerance = if is_quantised(&file.graph) { INT8_TOLERANCE } else { TOLERANCE };
    file.card.test_vector = least_certain(&probabilities, tolerance);
    reopen(file, path).map(drop)
}

/// Runs the network alone on each window's features, and hands over the tensors named `outputs`.
pub fn run_from_features<'a>(
    file: &ModelFile,
    outputs: &[&str],
    path: &Path,
    features: impl IntoIterator<Item = &'a [f32]>,
    mut visit: impl FnMut(Vec<Vec<f32>>),
) -> Result<(), Error> {
    let shape = file.card.front_end.shape(file.card.electrodes.len(), file.card.samples());
    let mut graph = file.graph.clone();
    graph.inputs = vec![Port { name: FEATURES.into(), shape }];
    graph.outputs =
        outputs.iter().map(|&name| Port { name: name.into(), shape: Vec::new() }).collect();
    graph.prune();
    let mut session = Session::new(&graph, path, Engine::Tract)?;
    for window in features {
        visit(session.run(1, &[window])?);
    }
    Ok(())
}

fn is_quantised(graph: &Graph) -> bool {
    graph.nodes.iter().any(|node| node.operator == "QuantizeLinear")
}

fn float_model(
    classifier: &Classifier,
    mut card: Card,
    precision: Precision,
) -> Result<ModelFile, Error> {
    let spec = &classifier.spec;
    card.format = FORMAT;
    card.network = spec.kind.to_string();
    card.electrodes = spec.electrodes.clone();
    (card.rate, card.window) = (spec.rate, spec.samples as f64 / spec.rate);
    card.front_end = spec.front_end();
    card.parameters = parameters(&classifier.network.weights()) as u64;
    let lower::Lowered { mut graph, shapes, multiply_adds } =
        lower::lower(capture::capture(classifier, &card)?, &card)?;
    simplify::simplify(&mut graph, &shapes);
    convolutions::rewrite(&mut graph, &shapes, precision);
    if precision == Precision::Float {
        narrow::rewrite(&mut graph, &shapes);
    }
    card.multiply_adds = multiply_adds;

    let answer = |few: &[TestVector]| {
        let (eeg, baseline) = test_inputs(&card, few);
        classifier.predict(&eeg, baseline.as_deref())
    };
    let probabilities: Vec<f32> = candidates(CANDIDATES).chunks(4).flat_map(answer).collect();
    if probabilities.iter().any(|p| !p.is_finite()) {
        return Err(Error::Disagrees(f32::NAN));
    }
    card.test_vector = least_certain(&probabilities, TOLERANCE);
    Ok(ModelFile { card, graph })
}

/// Opens the very bytes that will be written, which also runs the test vector.
fn reopen(file: &ModelFile, path: &Path) -> Result<Model, Error> {
    match Model::load(&ModelFile::from_bytes(&file.to_bytes(), path)?, path, Engine::Tract) {
        Err(limbic_runtime::Error::TestVector { difference, .. }) => {
            Err(Error::Disagrees(difference))
        }
        opened => Ok(opened?),
    }
}

const CANDIDATES: u32 = 12;

fn candidates(count: u32) -> Vec<TestVector> {
    let candidate = |seed: u32| TestVector {
        seed,
        microvolts: [8.0, 4.0, 16.0, 32.0][seed as usize % 4],
        ..Default::default()
    };
    (0..count).map(candidate).collect()
}

fn test_inputs(card: &Card, vectors: &[TestVector]) -> (Vec<f32>, Option<Vec<f32>>) {
    let mut card = card.clone();
    let (mut eeg, mut baselines) = (Vec::new(), Vec::new());
    for vector in vectors {
        card.test_vector = vector.clone();
        let (window, baseline) = card.test_input();
        eeg.extend(window);
        baselines.extend(baseline.into_iter().flatten());
    }
    (eeg, card.baseline.then_some(baselines))
}

/// An answer of exactly 0 and 1 would pass on a broken engine, so the least certain one is kept.
fn least_certain(probabilities: &[f32], tolerance: f32) -> TestVector {
    let certainty = |answer: &[f32]| answer.iter().copied().fold(0.0, f32::max);
    let answers = probabilities
        .chunks_exact(probabilities.len() / CANDIDATES as usize)
        .zip(candidates(CANDIDATES));
    let (answer, vector) = answers
        .min_by(|a, b| certainty(a.0).total_cmp(&certainty(b.0)))
        .expect("there are candidates");
    TestVector { probabilities: answer.to_vec(), tolerance, ..vector }
}
