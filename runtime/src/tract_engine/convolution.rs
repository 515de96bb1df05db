//! Large 2-D convolutions. Tract's own copy every patch of the image first, and take two
//! to four times as long as onnxruntime's.

use limbic_kernels::{Axis, Banded, Sweep, at_least, with_wide_vectors};
use limbic_modelfile::{Geometry, Node, Operator};

use super::swap::Swap;
use super::typed::Typed;

/// How an ungrouped convolution's kernel moves, from the shapes of its input, weights and output.
pub fn sweeps(geometry: &Geometry, [input, weights, output]: [&[usize]; 3]) -> Option<Vec<Sweep>> {
    let plain = geometry.group_count() == 1
        && input.len() > 2
        && [weights.len(), output.len()] == [input.len(); 2]
        && [weights[0], weights[1], output[0]] == [output[1], input[1], input[0]]
        && geometry.check(input.len() - 2, usize::MAX).is_ok();
    let sweep = |axis: usize| Sweep {
        inputs: input[2 + axis],
        outputs: output[2 + axis],
        taps: weights[2 + axis],
        before: geometry.padding(axis)[0],
        stride: geometry.stride(axis),
        dilation: geometry.dilation(axis),
    };
    plain.then(|| (0..input.len() - 2).map(sweep).collect())
}

/// The plan of a convolution of this many images and channels, if it is one that gains.
pub fn banded(
    images: usize,
    channels: [usize; 2],
    sweeps: &[Sweep],
    weights: &[f32],
) -> Option<Banded> {
    let axis = |&Sweep { inputs, outputs, taps, before, stride, dilation }: &Sweep| {
        (stride * dilation == 1).then_some(Axis { inputs, outputs, taps, before })
    };
    let [down, across] = sweeps else { return None };
    Banded::new(images, channels, [axis(down)?, axis(across)?], weights)
}

pub fn large<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let Operator::Conv(geometry) = &node.operator else { return None };
    let weights = graph.constant(node, 1)?;
    let (mut source, output) = (&node.inputs[0], graph.shape::<f32>(&node.output)?);
    let input = graph.shape::<f32>(source)?;
    let mut sweeps = sweeps(geometry, [input, graph.shape::<f32>(&node.inputs[1])?, output])?;
    if let Some(pad) = graph.links.producer(source).filter(|pad| pad.pads_with_zeros())
        && let Some(&[0, 0, top @ (0..), left @ (0..), 0, 0, (0..), (0..)]) =
            graph.constant::<i64>(pad, 1)
        && let Some(&[_, _, rows, columns]) = graph.shape::<f32>(&pad.inputs[0])
    {
        for (sweep, (before, inputs)) in sweeps.iter_mut().zip([(top, rows), (left, columns)]) {
            (sweep.before, sweep.inputs) = (sweep.before + before as usize, inputs);
        }
        source = &pad.inputs[0];
    }
    let plan = banded(input[0], [input[1], output[1]], &sweeps, weights)?;
    let biases = match node.inputs.len() {
        2 => vec![0.0; output[1]],
        _ => graph.constant(node, 2)?.to_vec(),
    };
    let (last, floor) = graph.floor_after(node);
    Some(Swap::new([source], last, move |[input]: [&[f32]; 1], results: &mut [f32]| {
        let load = |from: &[f32], to: &mut [f32]| to.copy_from_slice(from);
        plan.run(input, load, |output, at, sums| {
            let (pairs, bias) = (results[at..].iter_mut().zip(sums), biases[output]);
            with_wide_vectors(
                #[inline(always)]
                move || pairs.for_each(|(result, sum)| *result = at_least(floor, sum + bias)),
            );
        });
    }))
}
