//! Keeps onnxruntime from packing a long linear layer that has only a few outputs. It fills packed
//! weights up to sixteen columns and reads them all, but leaves a weight of three axes as it is.

use limbic_modelfile::{Editor, Graph, Operator};

use crate::lower::Shapes;

const LEAST_INPUTS: usize = 8192;
const MOST_OUTPUTS: usize = 8;

pub fn rewrite(graph: &mut Graph, shapes: &Shapes) {
    let source = graph.clone();
    let mut editor = Editor::rewriting(&source, "n");
    for node in &source.nodes {
        let weight = node.inputs.get(1).and_then(|name| editor.graph.constants.get_mut(name));
        let narrow = weight.filter(|weight| {
            matches!(weight.shape[..], [(LEAST_INPUTS..), 0..=MOST_OUTPUTS])
                && node.operator == Operator::MatMul
                && source.readers(&node.inputs[1]).len() == 1
        });
        let Some(weight) = narrow else {
            editor.graph.nodes.push(node.clone());
            continue;
        };
        let inputs = weight.shape[0] as i64;
        weight.shape.insert(0, 1);
        let rows = editor.reshape(&node.inputs[0], vec![1, -1, inputs]);
        let sums = editor.node(Operator::MatMul, &[&rows, &node.inputs[1]]);
        editor.reshape(&sums, shapes[&node.output].clone());
        editor.name_last(&node.output);
    }
    *graph = editor.graph;
}
