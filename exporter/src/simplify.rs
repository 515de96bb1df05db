//! Removes the nodes that only exist because of how a network was written. At one window a call,
//! a small network's time goes mostly to the number of its nodes.

use limbic_modelfile::{Attribute, Constant, Data, FEATURES, Graph};

use crate::edit::readers;
use crate::lower::Shapes;

pub fn simplify(graph: &mut Graph, shapes: &Shapes) {
    loop {
        graph.prune();
        let step = |graph: &mut Graph, index| {
            merge_layout(graph, index)
                || drop_idle(graph, shapes, index)
                || fold_affine(graph, index)
        };
        if !(0..graph.nodes.len()).any(|index| step(graph, index)) {
            return;
        }
    }
}

/// Two reshapes in a row are one, and so are two transposes. `features` stays on the path.
fn merge_layout(graph: &mut Graph, index: usize) -> bool {
    let node = &graph.nodes[index];
    let earlier = graph
        .producer(&node.inputs[0])
        .filter(|earlier| earlier.operator == node.operator && earlier.output != FEATURES);
    let Some(earlier) = earlier.cloned() else { return false };
    let node = &mut graph.nodes[index];
    match (node.operator.as_str(), earlier.ints("perm"), node.ints("perm")) {
        ("Reshape", ..) => {}
        ("Transpose", Some(first), Some(second)) => {
            let order = second.iter().map(|&axis| first[axis as usize]).collect();
            node.attributes.insert("perm".into(), Attribute::Ints(order));
        }
        _ => return false,
    }
    node.inputs[0] = earlier.inputs[0].clone();
    true
}

/// A node that changes nothing hands its readers its input.
fn drop_idle(graph: &mut Graph, shapes: &Shapes, index: usize) -> bool {
    let node = graph.nodes[index].clone();
    let idle = match node.operator.as_str() {
        "Reshape" => {
            node.output != FEATURES
                && shapes
                    .get(&node.inputs[0])
                    .is_some_and(|shape| shapes.get(&node.output) == Some(shape))
        }
        "Transpose" => node.ints("perm").is_some_and(|order| order.is_sorted()),
        _ => false,
    };
    if idle {
        bypass(graph, index);
    }
    idle
}

fn bypass(graph: &mut Graph, index: usize) {
    let node = graph.nodes.remove(index);
    let inputs = graph.nodes.iter_mut().flat_map(|reader| &mut reader.inputs);
    inputs
        .filter(|input| **input == node.output)
        .for_each(|input| input.clone_from(&node.inputs[0]));
}

/// Folds a constant gain or shift for each column into the linear layer before it.
fn fold_affine(graph: &mut Graph, index: usize) -> bool {
    let Some((values, weight, bias)) = affine_after_linear(graph, index) else { return false };
    let scales = graph.nodes[index].operator == "Mul";
    for name in [Some(bias), scales.then_some(weight)].into_iter().flatten() {
        if let Some(Constant { data: Data::F32(target), .. }) = graph.constants.get_mut(&name) {
            let pairs = target.iter_mut().zip(values.iter().cycle());
            pairs.for_each(|(target, value)| {
                *target = if scales { *target * value } else { *target + value }
            });
        }
    }
    bypass(graph, index);
    true
}

/// The node's constant, and the names of the layer's weight and bias.
fn affine_after_linear(graph: &Graph, index: usize) -> Option<(Vec<f32>, String, String)> {
    let node = &graph.nodes[index];
    let add = graph.producer(&node.inputs[0]).filter(|add| add.operator == "Add")?;
    let product = graph.producer(&add.inputs[0]).filter(|product| product.operator == "MatMul")?;
    let (constant, bias) =
        (graph.constants.get(node.inputs.get(1)?)?, graph.constants.get(&add.inputs[1])?);
    let private = [&add.output, &product.output, &add.inputs[1], &product.inputs[1]]
        .iter()
        .all(|name| readers(graph, name).len() == 1);
    let linear = matches!(graph.constants.get(&product.inputs[1])?.shape[..], [_, columns] if bias.shape.last() == Some(&columns) && bias.as_floats()?.len() == columns);
    let per_column = constant.shape.is_empty()
        || constant.shape.last() == bias.shape.last() && constant.shape.len() == 1;
    (matches!(node.operator.as_str(), "Mul" | "Add") && private && linear && per_column).then(
        || Some((constant.as_floats()?.to_vec(), product.inputs[1].clone(), add.inputs[1].clone())),
    )?
}
