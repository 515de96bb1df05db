//! What a program can do with a `Model`, with the default features and without.

use std::error::Error as _;
use std::path::{Path, PathBuf};

use limbic_modelfile::{Attributes, ModelFile, Node, Operator, PROBABILITIES};
use limbic_runtime::{Engine, Error, Model};

fn stored() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/fixtures/format-2/wearable.onnx")
}

/// The stored model with one more node, which changes no probability.
fn ending_in(operator: &str) -> Vec<u8> {
    let mut file = ModelFile::read(&stored()).unwrap();
    file.graph.rename(PROBABILITIES, "before");
    let operator = Operator::parse(operator, Attributes::new());
    file.graph.nodes.push(Node::new(operator, &["before"], PROBABILITIES));
    file.to_bytes()
}

fn answer(model: &mut Model) -> Vec<f32> {
    let (window, baseline) = model.card().test_input();
    model.predict(&window, baseline.as_deref()).unwrap()
}

#[test]
fn clones_share_the_file_and_answer_alike_on_other_threads() {
    // Our kernels alone run the first. The second has an operator that only tract knows.
    let mut cases =
        vec![(std::fs::read(stored()).unwrap(), Engine::Tract), (ending_in("Clip"), Engine::Tract)];
    if cfg!(feature = "ort") {
        cases.push((ending_in("Clip"), Engine::Ort));
    }
    for (bytes, engine) in cases {
        let mut model = Model::from_bytes(&bytes, engine).unwrap();
        let clones = [model.clone(), model.clone()];
        assert!(std::ptr::eq(model.card(), clones[0].card()));
        let threads = clones.map(|mut clone| std::thread::spawn(move || answer(&mut clone)));
        let expected = answer(&mut model);
        for thread in threads {
            assert_eq!(thread.join().unwrap(), expected);
        }
    }
}

#[test]
fn debug_names_the_model_without_its_weights() {
    let text = format!("{:?}", Model::open(stored(), Engine::Tract).unwrap());
    assert!(text.contains("wearable.onnx") && text.len() < 500, "{text}");
}

#[test]
fn an_absent_file_keeps_the_systems_error() {
    let error = Model::open(stored().with_extension("absent"), Engine::Tract).unwrap_err();
    let source = error.source().unwrap().downcast_ref::<std::io::Error>().unwrap();
    assert_eq!(source.kind(), std::io::ErrorKind::NotFound);
}

#[test]
fn a_malformed_graph_is_blamed_on_the_file() {
    let error = Model::from_bytes(&ending_in("MatMul"), Engine::Tract).unwrap_err();
    assert!(matches!(error, Error::Graph { .. }), "{error}");
}

#[cfg(not(feature = "ort"))]
#[test]
fn without_the_feature_onnxruntime_is_refused_by_name() {
    for engine in [Engine::Ort, Engine::Cuda] {
        let error = Model::open(stored(), engine).unwrap_err();
        assert!(error.is_unavailable_engine() && error.to_string().contains("`ort` feature"));
    }
}
