//! Chooses the generated input that a model file is checked with.

use std::path::Path;

use limbic_modelfile::{Card, ModelFile, TestVector};

use crate::{Engine, Error, Model, Session};

/// The largest difference in probability between engines, in float and in int8.
pub const TOLERANCE: f32 = 1e-4;
/// One rounding that falls the other way in a quantised layer moves its output a whole step.
const INT8_TOLERANCE: f32 = 0.03;
/// How many inputs are tried.
pub const CANDIDATES: u32 = 12;

/// The first few of the inputs that are tried.
pub fn candidates(count: u32) -> Vec<TestVector> {
    let candidate = |seed: u32| TestVector {
        seed,
        microvolts: [8.0, 4.0, 16.0, 32.0][seed as usize % 4],
        ..Default::default()
    };
    (0..count).map(candidate).collect()
}

/// Their windows, and their baselines if the model takes one.
pub fn inputs(card: &Card, vectors: &[TestVector]) -> (Vec<f32>, Option<Vec<f32>>) {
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

/// From the answers to all the candidates. An answer of exactly 0 and 1 would pass on a broken
/// engine, so the least certain one is kept.
pub fn least_certain(probabilities: &[f32], tolerance: f32) -> TestVector {
    let certainty = |answer: &[f32]| {
        if answer.iter().all(|p| p.is_finite()) {
            answer.iter().copied().fold(0.0, f32::max)
        } else {
            f32::INFINITY
        }
    };
    let answers = probabilities
        .chunks_exact(probabilities.len() / CANDIDATES as usize)
        .zip(candidates(CANDIDATES));
    let (answer, vector) = answers
        .min_by(|a, b| certainty(a.0).total_cmp(&certainty(b.0)))
        .expect("there are candidates");
    TestVector { probabilities: answer.to_vec(), tolerance, ..vector }
}

/// Gives a file whose graph was edited a test vector of its own, and checks that it opens.
pub fn renew(file: &mut ModelFile, path: &Path) -> Result<(), Error> {
    let mut session = Session::new(&file.graph, path, Engine::Tract)?;
    let mut probabilities = Vec::new();
    for candidate in candidates(CANDIDATES) {
        let (eeg, baseline) = inputs(&file.card, &[candidate]);
        let inputs: Vec<&[f32]> =
            [Some(eeg.as_slice()), baseline.as_deref()].into_iter().flatten().collect();
        probabilities.extend(session.run(1, &inputs)?.swap_remove(0));
    }
    let tolerance = if file.graph.is_int8() { INT8_TOLERANCE } else { TOLERANCE };
    file.card.test_vector = least_certain(&probabilities, tolerance);
    reopen(file, path).map(drop)
}

/// Opens the very bytes that will be written, which also runs the test vector.
pub fn reopen(file: &ModelFile, path: &Path) -> Result<Model, Error> {
    Model::load(&ModelFile::from_bytes(&file.to_bytes(), path)?, path, Engine::Tract)
}
