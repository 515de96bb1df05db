//! Operators are parsed as ONNX defines them and written back without loss, and edits keep a
//! graph whole.

use std::path::Path;

use limbic_modelfile::Attribute::{Float, Int, Ints};
use limbic_modelfile::{
    Attribute, Attributes, Editor, Geometry, Graph, Links, ModelFile, Node, Operator, Port,
};

fn attributes(listed: &[(&str, Attribute)]) -> Attributes {
    listed.iter().map(|(name, value)| (name.to_string(), value.clone())).collect()
}

fn stored(format: u32) -> (Vec<u8>, ModelFile) {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/fixtures");
    let path = fixtures.join(format!("format-{format}/wearable.onnx"));
    (std::fs::read(&path).unwrap(), ModelFile::read(&path).unwrap())
}

#[test]
fn absent_attributes_have_onnxs_defaults() {
    for expected in [
        Operator::Elu { alpha: 1.0 },
        Operator::LeakyRelu { alpha: 0.01 },
        Operator::Softmax { axis: -1 },
        Operator::LayerNormalization { axis: -1, epsilon: 1e-5 },
        Operator::Gather { axis: 0 },
        Operator::Transpose { order: None },
        Operator::AveragePool { geometry: Geometry::default(), counts_padding: false },
        Operator::ReduceMean,
    ] {
        assert_eq!(Operator::parse(expected.name(), Attributes::new()), expected);
    }
}

#[test]
fn a_geometry_pairs_its_pads_by_axis() {
    let given = attributes(&[
        ("pads", Ints(vec![1, 2, 3, 4])),
        ("strides", Ints(vec![5, 6])),
        ("group", Int(7)),
    ]);
    let operator = Operator::parse("Conv", given.clone());
    assert_eq!(operator.attributes(), given);
    let Operator::Conv(geometry) = operator else { panic!("{operator:?}") };
    assert_eq!([geometry.padding(0), geometry.padding(1)], [[1, 3], [2, 4]]);
    assert_eq!([geometry.stride(1), geometry.dilation(1), geometry.group_count()], [6, 1, 7]);
    assert_eq!(geometry.check(2, 6), Ok(()));
    assert!(geometry.check(2, 5).unwrap_err().contains("strides"));
    assert!(geometry.check(3, 6).is_err());
}

#[test]
fn what_no_variant_holds_is_saved_again_as_it_came() {
    let (_, mut file) = stored(2);
    for (name, listed) in [
        ("Selu", vec![("gamma", Float(1.5))]),
        ("Relu", vec![("stray", Int(1))]),
        ("Elu", vec![("alpha", Int(2))]),
        ("ReduceSum", vec![("keepdims", Int(0))]),
        ("MaxPool", vec![("kernel_shape", Ints(vec![2])), ("ceil_mode", Int(1))]),
        ("Conv", vec![("pads", Ints(vec![-1, 0]))]),
        ("Conv", vec![("pads", Ints(vec![1, 1, 1]))]),
        ("Cast", vec![("to", Int(7))]),
        ("Concat", vec![]),
    ] {
        let operator = Operator::parse(name, attributes(&listed));
        assert_eq!(
            operator,
            Operator::Other { name: name.into(), attributes: attributes(&listed) }
        );
        file.graph.nodes[0].operator = operator;
        assert_eq!(ModelFile::from_bytes(&file.to_bytes(), Path::new(name)).unwrap(), file);
    }
}

#[test]
fn stored_files_have_known_operators_and_keep_their_bytes() {
    for format in [1, 2] {
        let (_, file) = stored(format);
        let is_other = |node: &Node| matches!(node.operator, Operator::Other { .. });
        assert!(!file.graph.nodes.iter().any(is_other));
    }
    // The card comes last, and may gain fields.
    let (bytes, file) = stored(2);
    assert!(bytes.starts_with(&file.graph.to_bytes()));
}

/// `t1 = -x`, `t2 = t1 * t1`, `t4 = t2 + t3` with a constant `t3`, and `t5 = relu(t4)`.
fn small() -> Graph {
    let mut editor = Editor::new(Graph::default(), "t");
    let negated = editor.node(Operator::Neg, &["x"]);
    let square = editor.node(Operator::Mul, &[&negated, &negated]);
    let one = editor.scalar(1.0);
    let sum = editor.node(Operator::Add, &[&square, &one]);
    editor.node(Operator::Relu, &[&sum]);
    editor.graph
}

#[test]
fn the_index_and_the_search_find_the_same_nodes() {
    for graph in [small(), stored(2).1.graph] {
        let links = Links::new(&graph);
        for tensor in graph.nodes.iter().flat_map(|node| &node.inputs) {
            assert_eq!(links.producer(tensor), graph.producer(tensor));
            assert_eq!(links.readers(tensor), graph.readers(tensor));
        }
    }
    let graph = small();
    assert!(graph.only_reader("t1").unwrap().is_square());
    assert_eq!([1, 2].map(|place| graph.result_of(&graph.nodes[place])), ["t2", "t5"]);
}

#[test]
fn edits_reach_every_reader() {
    let mut graph = small();
    graph.bypass(0);
    graph.rename("t3", "one");
    graph.rename("t2", "square");
    graph.replace("t5", [Node::new(Operator::Tanh, &["t4"], "t5")]);
    let expected = [
        Node::new(Operator::Mul, &["x", "x"], "square"),
        Node::new(Operator::Add, &["square", "one"], "t4"),
        Node::new(Operator::Tanh, &["t4"], "t5"),
    ];
    assert_eq!(graph.nodes, expected);
    let part = graph.part(vec![Port { name: "square".into(), shape: Vec::new() }], &["t4"]);
    assert_eq!(part.nodes, expected[1..2]);
    assert_eq!(Vec::from_iter(part.constants.keys()), ["one"]);
}
