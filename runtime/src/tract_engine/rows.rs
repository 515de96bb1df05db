//! What lies between the layers: softmax, normalisation, reductions and picking.

use limbic_kernels::Reduction;
use limbic_modelfile::{Node, Operator};

use super::swap::{ON_ARM, Swap};
use super::typed::Typed;

/// The length of the input's last axis, if that is `axis`.
fn last_axis(graph: &Typed<'_>, node: &Node, axis: i64) -> Option<usize> {
    let shape = graph.shape::<f32>(&node.inputs[0])?;
    shape.last().copied().filter(|_| axis == -1 || axis + 1 == shape.len() as i64)
}

/// The length of the rows, if the node is a softmax of each row.
pub fn softmax_width(graph: &Typed<'_>, node: &Node) -> Option<usize> {
    let Operator::Softmax { axis } = node.operator else { return None };
    last_axis(graph, node, axis)
}

pub fn softmax<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let width = softmax_width(graph, node).filter(|_| !ON_ARM)?;
    Some(Swap::new([&node.inputs[0]], node, move |[input], rows| {
        rows.copy_from_slice(input);
        limbic_kernels::softmax(rows, width);
    }))
}

pub fn layer_norm<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let Operator::LayerNormalization { axis, epsilon } = node.operator else { return None };
    let width = last_axis(graph, node, axis).filter(|_| !ON_ARM)?;
    let columns =
        |input| Some(graph.constant(node, input).filter(|own| own.len() == width)?.to_vec());
    let (gains, shifts) = (columns(1)?, columns(2)?);
    Some(Swap::new([&node.inputs[0]], node, move |[input], rows| {
        rows.copy_from_slice(input);
        limbic_kernels::layer_norm(rows, [&gains, &shifts], epsilon);
    }))
}

pub fn reduction<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let reduction = match node.operator {
        Operator::ReduceSum => Reduction::Sum,
        Operator::ReduceMean => Reduction::Mean,
        Operator::ReduceMax => Reduction::Largest,
        _ => return None,
    };
    let shape = graph.shape::<f32>(&node.inputs[0]).filter(|shape| !shape.is_empty())?;
    let axis = graph.scalar::<i64>(node, 1)?.rem_euclid(shape.len() as i64) as usize;
    let lengths = [shape[axis], shape[axis + 1..].iter().product()];
    Some(Swap::new([&node.inputs[0]], node, move |[input], results| {
        reduction.apply(input, lengths, results)
    }))
}

/// A maximum over several axes, one after another. Tract's drops a NaN.
pub fn largest<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let axes = graph.constant::<i64>(node, 1).filter(|_| node.operator == Operator::ReduceMax)?;
    let mut shape = graph.shape::<f32>(&node.inputs[0]).filter(|own| !own.is_empty())?.to_vec();
    let mut passes: Vec<[usize; 2]> = Vec::new();
    for axis in axes {
        let axis = axis.rem_euclid(shape.len() as i64) as usize;
        passes.push([shape[axis], shape[axis + 1..].iter().product()]);
        shape[axis] = 1;
    }
    graph.shape::<f32>(&node.output).filter(|&output| output == shape)?;
    Some(Swap::new([&node.inputs[0]], node, move |[input]: [&[f32]; 1], results: &mut [f32]| {
        let mut values = input.to_vec();
        for &lengths in &passes {
            let mut fewer = vec![0.0; values.len() / lengths[0]];
            Reduction::Largest.apply(&values, lengths, &mut fewer);
            values = fewer;
        }
        results.copy_from_slice(&values);
    }))
}

/// Picks single values from each row.
pub fn gather<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let Operator::Gather { axis } = node.operator else { return None };
    let width = last_axis(graph, node, axis)?;
    let inside = |&index: &i64| usize::try_from(index).ok().filter(|&index| index < width);
    let indices: Vec<usize> = graph.constant(node, 1)?.iter().map(inside).collect::<Option<_>>()?;
    graph.shape::<f32>(&node.output)?;
    Some(Swap::new([&node.inputs[0]], node, move |[input]: [&[f32]; 1], picked: &mut [f32]| {
        for (row, picked) in input.chunks(width).zip(picked.chunks_mut(indices.len())) {
            picked.iter_mut().zip(&indices).for_each(|(own, &index)| *own = row[index]);
        }
    }))
}
