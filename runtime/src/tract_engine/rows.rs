//! What lies between the layers: softmax, normalisation, reductions and picking.

use limbic_kernels::Reduction;
use limbic_modelfile::{Attribute, Node};

use super::swap::{ON_ARM, Swap};
use super::typed::Typed;

/// The length of the input's last axis, if that is the node's `axis`.
pub fn last_axis(graph: &Typed<'_>, node: &Node) -> Option<usize> {
    let (shape, axis) = (graph.shape::<f32>(&node.inputs[0])?, node.int("axis").unwrap_or(-1));
    shape.last().copied().filter(|_| axis == -1 || axis + 1 == shape.len() as i64)
}

pub fn softmax<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let width = last_axis(graph, node).filter(|_| !ON_ARM && node.operator == "Softmax")?;
    Some(Swap::new([&node.inputs[0]], node, move |[input], rows| {
        rows.copy_from_slice(input);
        limbic_kernels::softmax(rows, width);
    }))
}

pub fn layer_norm<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let width =
        last_axis(graph, node).filter(|_| !ON_ARM && node.operator == "LayerNormalization")?;
    let columns =
        |input| Some(graph.constant(node, input).filter(|own| own.len() == width)?.to_vec());
    let (gains, shifts) = (columns(1)?, columns(2)?);
    let &Attribute::Float(epsilon) = node.attributes.get("epsilon")? else { return None };
    Some(Swap::new([&node.inputs[0]], node, move |[input], rows| {
        rows.copy_from_slice(input);
        limbic_kernels::layer_norm(rows, [&gains, &shifts], epsilon);
    }))
}

pub fn reduction<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let reduction = match node.operator.as_str() {
        "ReduceSum" => Reduction::Sum,
        "ReduceMean" => Reduction::Mean,
        "ReduceMax" => Reduction::Largest,
        _ => return None,
    };
    let shape = graph.shape::<f32>(&node.inputs[0]).filter(|shape| !shape.is_empty())?;
    let axis = graph.scalar::<i64>(node, 1)?.rem_euclid(shape.len() as i64) as usize;
    let lengths = [shape[axis], shape[axis + 1..].iter().product()];
    Some(Swap::new([&node.inputs[0]], node, move |[input], results| {
        reduction.apply(input, lengths, results)
    }))
}

/// Picks single values from each row.
pub fn gather<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let width = last_axis(graph, node)
        .filter(|_| node.operator == "Gather" && node.int("axis").is_some())?;
    let inside = |&index: &i64| usize::try_from(index).ok().filter(|&index| index < width);
    let indices: Vec<usize> = graph.constant(node, 1)?.iter().map(inside).collect::<Option<_>>()?;
    graph.shape::<f32>(&node.output)?;
    Some(Swap::new([&node.inputs[0]], node, move |[input]: [&[f32]; 1], picked: &mut [f32]| {
        for (row, picked) in input.chunks(width).zip(picked.chunks_mut(indices.len())) {
            picked.iter_mut().zip(&indices).for_each(|(own, &index)| *own = row[index]);
        }
    }))
}
