//! Removes the nodes that only exist because of how a network was written. At one window a call,
//! a small network's time goes mostly to the number of its nodes.

use limbic_modelfile::{Constant, Data, FEATURES, Graph, Operator};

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
    let earlier = graph.producer(&node.inputs[0]).filter(|earlier| earlier.output != FEATURES);
    let Some(earlier) = earlier.cloned() else { return false };
    let node = &mut graph.nodes[index];
    match (&earlier.operator, &mut node.operator) {
        (Operator::Reshape, Operator::Reshape) => {}
        (
            Operator::Transpose { order: Some(first) },
            Operator::Transpose { order: Some(second) },
        ) => {
            *second = second.iter().map(|&axis| first[axis]).collect();
        }
        _ => return false,
    }
    node.inputs[0] = earlier.inputs[0].clone();
    true
}

/// A node that changes nothing hands its readers its input.
fn drop_idle(graph: &mut Graph, shapes: &Shapes, index: usize) -> bool {
    let node = graph.nodes[index].clone();
    let idle = match &node.operator {
        Operator::Reshape => {
            node.output != FEATURES
                && shapes
                    .get(&node.inputs[0])
                    .is_some_and(|shape| shapes.get(&node.output) == Some(shape))
        }
        Operator::Transpose { order: Some(order) } => order.is_sorted(),
        _ => false,
    };
    if idle {
        graph.bypass(index);
    }
    idle
}

/// Folds a constant gain or shift for each column into the linear layer before it.
fn fold_affine(graph: &mut Graph, index: usize) -> bool {
    let Some((values, weight, bias)) = affine_after_linear(graph, index) else { return false };
    let scales = graph.nodes[index].operator == Operator::Mul;
    for name in [Some(bias), scales.then_some(weight)].into_iter().flatten() {
        if let Some(Constant { data: Data::F32(target), .. }) = graph.constants.get_mut(&name) {
            for (target, value) in target.iter_mut().zip(values.iter().cycle()) {
                *target = if scales { *target * value } else { *target + value };
            }
        }
    }
    graph.bypass(index);
    true
}

/// The node's constant, and the names of the layer's weight and bias.
fn affine_after_linear(graph: &Graph, index: usize) -> Option<(Vec<f32>, String, String)> {
    let node = &graph.nodes[index];
    let add = graph.producer(&node.inputs[0]).filter(|add| add.operator == Operator::Add)?;
    let product =
        graph.producer(&add.inputs[0]).filter(|product| product.operator == Operator::MatMul)?;
    let (constant, bias) = (graph.constant(node, 1)?, graph.constant(add, 1)?);
    let &[_, columns] = &graph.constant(product, 1)?.shape[..] else { return None };
    let is_affine = matches!(node.operator, Operator::Mul | Operator::Add);
    let has_one_bias_each =
        bias.shape.last() == Some(&columns) && bias.as_floats()?.len() == columns;
    let is_per_column = constant.shape.is_empty() || constant.shape == [columns];
    let is_private = [&add.output, &product.output, &add.inputs[1], &product.inputs[1]]
        .iter()
        .all(|name| graph.only_reader(name).is_some());
    if !(is_affine && has_one_bias_each && is_per_column && is_private) {
        return None;
    }
    Some((constant.as_floats()?.to_vec(), product.inputs[1].clone(), add.inputs[1].clone()))
}
