//! The layers of an int8 model. Tract's own are several times slower than its float ones.

use limbic_kernels::{ByteConvolution, ByteLayer, Levels};
use limbic_modelfile::{Node, Operator};

use super::convolution::{banded, sweeps};
use super::swap::{ON_ARM, Swap};
use super::typed::Typed;

/// With no more outputs than this, the bytes' own kernel is always the faster.
const FEW_OUTPUTS: usize = 8;

/// From a node's scale at this input, and the zero point after it.
fn levels(graph: &Typed<'_>, node: &Node, input: usize) -> Option<Levels> {
    Some(Levels { step: graph.scalar(node, input)?, zero: graph.scalar(node, input + 1)? })
}

pub fn conversion<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let (levels, input) = (levels(graph, node, 1)?, [node.inputs[0].as_str()]);
    match node.operator {
        Operator::QuantizeLinear => {
            Some(Swap::new(input, node, move |[x], y| levels.quantise(x, y)))
        }
        Operator::DequantizeLinear => {
            Some(Swap::new(input, node, move |[x], y| levels.dequantise(x, y)))
        }
        _ => None,
    }
}

pub fn convolution<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let Operator::QLinearConv(geometry) = &node.operator else { return None };
    let weights = graph.constant::<i8>(node, 3)?;
    let (input, output) = (graph.shape::<u8>(&node.inputs[0])?, graph.shape::<u8>(&node.output)?);
    let axes = sweeps(geometry, [input, graph.shape::<i8>(&node.inputs[3])?, output])?;
    let (from, to) = (levels(graph, node, 1)?, levels(graph, node, 6)?);
    let centred = graph.constant::<i8>(node, 5)?.iter().all(|&zero| zero == 0);
    let biases =
        graph.constant::<i32>(node, 8).filter(|biases| centred && biases.len() == output[1])?;
    let steps = graph.constant::<f32>(node, 4).filter(|steps| steps.len() == output[1])?;
    let steps: Vec<f32> = steps.iter().map(|step| from.step * step / to.step).collect();
    let layer = ByteLayer { images: input[0], axes: &axes, weights, biases, zero: from.zero };
    // Unless one instruction multiplies and adds bytes, minimal filtering is faster.
    #[cfg(target_arch = "x86_64")]
    if !ByteConvolution::has_fused_products()
        && let Some(plan) = limbic_kernels::ByteWinograd::new(layer, &steps, to)
    {
        return Some(Swap::new([&node.inputs[0]], node, move |[input], bytes| {
            plan.run(input, bytes)
        }));
    }
    let floats = || Vec::from_iter(weights.iter().map(|&weight| f32::from(weight)));
    if ByteConvolution::is_slower_than_floats()
        && output[1] > FEW_OUTPUTS
        && let Some(plan) = banded(input[0], [input[1], output[1]], &axes, &floats())
    {
        let (biases, whole) = (biases.to_vec(), Levels { step: 1.0, ..from });
        return Some(Swap::new([&node.inputs[0]], node, move |[input], bytes: &mut [u8]| {
            let load = |bytes: &[u8], values: &mut [f32]| whole.dequantise(bytes, values);
            plan.run(input, load, |output, at, sums| {
                to.requantise(sums, biases[output] as f32, steps[output], &mut bytes[at..]);
            });
        }));
    }
    let plan = ByteConvolution::new(layer)?;
    Some(Swap::new([&node.inputs[0]], node, move |[input], bytes: &mut [u8]| {
        plan.run(input, |output, at, sums| {
            to.requantise(sums, 0.0, steps[output], &mut bytes[at..])
        });
    }))
}

/// A product of bytes, and the cast of its sums to floats.
pub fn dense<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let plain = !ON_ARM && node.operator == Operator::MatMulInteger && node.inputs.len() == 3;
    let cast = graph.after(node, Operator::CastToFloat).filter(|_| plain)?;
    let (stored, &[depth, outputs]) =
        (graph.constant::<i8>(node, 1)?, graph.shape::<i8>(&node.inputs[1])?)
    else {
        return None;
    };
    let weights: Vec<i8> =
        (0..stored.len()).map(|index| stored[index % depth * outputs + index / depth]).collect();
    let rows = graph.shape::<u8>(&node.inputs[0])?.iter().product::<usize>() / depth;
    let (biases, zero) = (&vec![0; outputs], graph.scalar(node, 2)?);
    let plan = ByteConvolution::new(ByteLayer {
        images: rows,
        axes: &[],
        weights: &weights,
        biases,
        zero,
    })?;
    Some(Swap::new([&node.inputs[0]], cast, move |[input], sums| plan.run_on_rows(input, sums)))
}
