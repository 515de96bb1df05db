//! Captures a burn network's graph, lowers it to ONNX with its front end inside, and checks the
//! file against burn before it is handed over.
//!
//! Only the operators that Limbic's networks use are lowered; any other is an error. This crate
//! is a part of the `limbic` command, with no stable interface of its own.
#![forbid(unsafe_code)]

mod capture;
mod convolutions;

mod int8;
mod lower;
mod narrow;
mod simplify;

use std::path::Path;

use limbic_modelfile::names::ALIGNMENT;
use limbic_modelfile::setting::{INT8, LEARNING_RATE};
use limbic_modelfile::{Card, FORMAT, Graph, ModelFile, Operator, Step, TestVector};
use limbic_models::{Classifier, parameters};
use limbic_runtime::Model;
use limbic_runtime::test_vector::{self, CANDIDATES, TOLERANCE, candidates, least_certain};

use convolutions::Precision;
pub use int8::{Agreement, Labelled};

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
         written. If training diverged, train again with a lower {LEARNING_RATE}"
    )]
    Disagrees(f32),
    #[error("{0} has no float layer large enough to gain from int8. Export it without {INT8}")]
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
    let (eeg, baseline) = test_vector::inputs(&file.card, &candidates(3));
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
    quantise(&float_model(classifier, card, Precision::Int8)?, path, calibration, check)
}

/// The same for a finished float file.
pub fn quantise(
    float: &ModelFile,
    path: &Path,
    calibration: &Labelled<'_>,
    check: &Labelled<'_>,
) -> Result<(ModelFile, Agreement), Error> {
    let graph = int8::quantise(float, path, calibration)?;
    let mut file = ModelFile { card: float.card.clone(), graph };
    file.card.record(Step::Quantised);
    let agreement = Agreement::measure(float, &file, path, check)?;
    test_vector::renew(&mut file, path)?;
    Ok((file, agreement))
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
    card.aligned = spec.alignment.is_some();
    if let Some(alignment) = &spec.alignment {
        name_alignment(&mut graph, alignment);
    }
    simplify::simplify(&mut graph, &shapes);
    convolutions::rewrite(&mut graph, &shapes, precision);
    if precision == Precision::Float {
        narrow::rewrite(&mut graph, &shapes);
    }
    card.multiply_adds = multiply_adds;

    let answer = |few: &[TestVector]| {
        let (eeg, baseline) = test_vector::inputs(&card, few);
        classifier.predict(&eeg, baseline.as_deref())
    };
    let probabilities: Vec<f32> = candidates(CANDIDATES).chunks(4).flat_map(answer).collect();
    if probabilities.iter().any(|p| !p.is_finite()) {
        return Err(Error::Disagrees(f32::NAN));
    }
    card.test_vector = least_certain(&probabilities, TOLERANCE);
    Ok(ModelFile { card, graph })
}

/// The front end's constants have no names of their own, and calibration must find this one.
fn name_alignment(graph: &mut Graph, alignment: &[f32]) {
    let mixes = |name: &str| {
        graph.constants.get(name).is_some_and(|own| own.as_floats() == Some(alignment))
    };
    let product = graph
        .nodes
        .iter()
        .position(|node| node.operator == Operator::MatMul && mixes(&node.inputs[0]));
    let product = product.expect("the front end multiplies by the alignment");
    let old = std::mem::replace(&mut graph.nodes[product].inputs[0], ALIGNMENT.into());
    let constant = graph.constants.remove(&old).expect("it was just found");
    graph.constants.insert(ALIGNMENT.into(), constant);
}

fn reopen(file: &ModelFile, path: &Path) -> Result<Model, Error> {
    match test_vector::reopen(file, path) {
        Err(limbic_runtime::Error::TestVector { difference, .. }) => {
            Err(Error::Disagrees(difference))
        }
        opened => Ok(opened?),
    }
}
