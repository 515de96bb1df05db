//! Operators that work on each value alone.

use limbic_kernels::{at_least, larger, sigmoid, tanh, with_wide_vectors};
use limbic_modelfile::{Node, Operator};

use super::swap::Swap;
use super::typed::Typed;
use super::walk::{Walk, strides};

pub fn unary<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    graph.shape::<f32>(&node.output)?;
    match node.operator {
        Operator::Log => Some(each(node, f32::ln)),
        Operator::Sqrt => Some(each(node, f32::sqrt)),
        Operator::Identity => Some(each(node, |value| value)),
        _ => None,
    }
}

/// Tract's own turn a NaN into a number, so a window that must be withheld would get an answer.
pub fn limiting<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    graph.shape::<f32>(&node.output)?;
    match node.operator {
        Operator::Relu => Some(each(node, |value| at_least(0.0, value))),
        Operator::Sigmoid => Some(each(node, sigmoid)),
        Operator::Tanh => Some(each(node, tanh)),
        Operator::Max => pairs(graph, node, larger),
        Operator::Min => pairs(graph, node, |a, b| -larger(-a, -b)),
        _ => None,
    }
}

fn each(node: &Node, function: impl Fn(f32) -> f32 + Send + Sync + 'static) -> Swap<'_> {
    Swap::new([&node.inputs[0]], node, move |[input]: [&[f32]; 1], results: &mut [f32]| {
        with_wide_vectors(
            #[inline(always)]
            || fill(results, input.iter().map(|&value| function(value))),
        );
    })
}

pub fn binary<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    match node.operator {
        Operator::Add => pairs(graph, node, |a, b| a + b),
        Operator::Sub => pairs(graph, node, |a, b| a - b),
        Operator::Mul => pairs(graph, node, |a, b| a * b),
        Operator::Div => pairs(graph, node, |a, b| a / b),
        _ => None,
    }
}

/// A computed tensor times a smaller one, as in a gate, which tract does a value at a time.
pub fn gate<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let computed = |input: usize| graph.constant::<f32>(node, input).is_none();
    let shape = |input: usize| graph.shape::<f32>(node.inputs.get(input)?);
    let is_gate =
        node.operator == Operator::Mul && computed(0) && computed(1) && shape(0)? != shape(1)?;
    is_gate.then(|| binary(graph, node))?
}

/// An operand's steps along the result's axes: none where it is repeated.
fn broadcast(operand: &[usize], result: &[usize]) -> Option<Vec<usize>> {
    let mut steps = vec![0; result.len().checked_sub(operand.len())?];
    let own = strides(operand).into_iter().zip(operand);
    steps.extend(own.map(|(stride, &length)| if length == 1 { 0 } else { stride }));
    Some(steps)
}

fn pairs<'a>(
    graph: &Typed<'a>,
    node: &'a Node,
    join: impl Fn(f32, f32) -> f32 + Send + Sync + 'static,
) -> Option<Swap<'a>> {
    let ([left, right], shape) = (node.inputs.as_array()?, graph.shape::<f32>(&node.output)?);
    let steps = |operand: &str| broadcast(graph.shape::<f32>(operand)?, shape);
    let Walk { length, steps, starts } = Walk::new(shape, [steps(left)?, steps(right)?]);
    Some(Swap::new([left, right], node, move |[left, right]: [&[f32]; 2], results: &mut [f32]| {
        with_wide_vectors(
            #[inline(always)]
            || {
                for (run, &[first, other]) in results.chunks_exact_mut(length).zip(&starts) {
                    let (a, b) = (&left[first..], &right[other..]);
                    let (one_a, one_b) = (a[0], b[0]);
                    match steps {
                        [0, _] => fill(run, b.iter().map(|&b| join(one_a, b))),
                        [_, 0] => fill(run, a.iter().map(|&a| join(a, one_b))),
                        _ => fill(run, a.iter().zip(b).map(|(&a, &b)| join(a, b))),
                    }
                }
            },
        );
    }))
}

#[inline(always)]
fn fill(results: &mut [f32], values: impl Iterator<Item = f32>) {
    for (result, value) in results.iter_mut().zip(values) {
        *result = value;
    }
}
