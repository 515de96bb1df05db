//! Operators that only move values.

use limbic_modelfile::{Node, Operator};

use super::swap::Swap;
use super::typed::Typed;
use super::walk::{Walk, strides};

/// Reads the node's input from `first` on, by these steps along the result's axes.
fn strided<'a>(
    graph: &Typed<'a>,
    node: &'a Node,
    first: usize,
    strides: Vec<usize>,
) -> Option<Swap<'a>> {
    let shape = graph.shape::<f32>(&node.output).filter(|shape| shape.len() == strides.len())?;
    let Walk { length, steps: [step], starts } = Walk::new(shape, [strides]);
    Some(Swap::new([&node.inputs[0]], node, move |[input]: [&[f32]; 1], results: &mut [f32]| {
        for (run, [start]) in results.chunks_exact_mut(length).zip(&starts) {
            let input = &input[first + start..][..(length - 1) * step + 1];
            match step {
                1 => run.copy_from_slice(input),
                _ => run
                    .iter_mut()
                    .zip(input.iter().step_by(step))
                    .for_each(|(to, from)| *to = *from),
            }
        }
    }))
}

pub fn transpose<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let Operator::Transpose { order: Some(order) } = &node.operator else { return None };
    let own = strides(graph.shape::<f32>(&node.inputs[0])?);
    let stride = |&axis: &usize| own.get(axis).copied();
    strided(graph, node, 0, order.iter().map(stride).collect::<Option<_>>()?)
}

/// A stretch of one axis.
pub fn slice<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let plain = node.operator == Operator::Slice && node.inputs.len() == 4;
    let own = strides(graph.shape::<f32>(&node.inputs[0]).filter(|_| plain)?);
    let index = |input: usize| usize::try_from(graph.scalar::<i64>(node, input)?).ok();
    strided(graph, node, index(1)?.checked_mul(*own.get(index(3)?)?)?, own)
}

pub fn concat<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let Operator::Concat { axis } = node.operator else { return None };
    let axis = usize::try_from(axis).ok()?;
    let width = |tensor: &String| Some(graph.shape::<f32>(tensor)?.get(axis..)?.iter().product());
    let widths: Vec<usize> = node.inputs.iter().map(width).collect::<Option<_>>()?;
    let whole: usize = width(&node.output)?;
    let inputs = node.inputs.iter().map(String::as_str).collect();
    Some(Swap::on_any_count(inputs, node, move |inputs: &[&[f32]], results: &mut [f32]| {
        let mut start = 0;
        for (input, &width) in inputs.iter().zip(&widths) {
            for (row, part) in results.chunks_exact_mut(whole).zip(input.chunks_exact(width)) {
                row[start..][..width].copy_from_slice(part);
            }
            start += width;
        }
    }))
}
