//! Max pooling. Tract's drops a NaN, and is many times slower on 2 x 2 blocks.

use limbic_kernels::{Sweep, larger, max_pool, with_wide_vectors};
use limbic_modelfile::{Node, Operator};
use tract_onnx::prelude::Datum;

use super::swap::Swap;
use super::typed::Typed;

pub fn halving<'a, T: Datum + Copy + PartialOrd>(
    graph: &Typed<'a>,
    node: &'a Node,
) -> Option<Swap<'a>> {
    let Operator::MaxPool(geometry) = &node.operator else { return None };
    let plain = geometry.kernel == [2, 2]
        && geometry.strides == [2, 2]
        && !geometry.is_padded()
        && !geometry.is_dilated();
    let &[_, _, rows, columns] = graph.shape::<T>(&node.inputs[0]).filter(|_| plain)? else {
        return None;
    };
    graph.shape::<T>(&node.output).filter(|shape| shape[2..] == [rows / 2, columns / 2])?;
    Some(Swap::new([&node.inputs[0]], node, move |[input]: [&[T]; 1], output| {
        let pooled = output.chunks_mut((rows / 2) * (columns / 2));
        with_wide_vectors(
            #[inline(always)]
            || {
                for (image, pooled) in input.chunks(rows * columns).zip(pooled) {
                    max_pool(image, columns, pooled);
                }
            },
        );
    }))
}

/// A pool of any geometry, as one pass along each axis.
pub fn largest<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let Operator::MaxPool(geometry) = &node.operator else { return None };
    let (input, output) = (graph.shape::<f32>(&node.inputs[0])?, graph.shape::<f32>(&node.output)?);
    let axes = geometry.kernel.len();
    if [input.len(), output.len()] != [axes + 2; 2] || geometry.check(axes, usize::MAX).is_err() {
        return None;
    }
    let pass = |axis: usize| {
        let sweep = Sweep {
            inputs: input[2 + axis],
            outputs: output[2 + axis],
            taps: geometry.kernel[axis],
            before: geometry.padding(axis)[0],
            stride: geometry.stride(axis),
            dilation: geometry.dilation(axis),
        };
        (sweep, input[3 + axis..].iter().product())
    };
    let passes: Vec<(Sweep, usize)> = (0..axes).map(pass).collect();
    Some(Swap::new([&node.inputs[0]], node, move |[input]: [&[f32]; 1], output: &mut [f32]| {
        let mut values = input.to_vec();
        for (sweep, inner) in &passes {
            values = largest_along(&values, sweep, *inner);
        }
        output.copy_from_slice(&values);
    }))
}

/// From `[outer][inputs][inner]` to `[outer][outputs][inner]`.
fn largest_along(values: &[f32], sweep: &Sweep, inner: usize) -> Vec<f32> {
    let mut results = vec![f32::MIN; values.len() / sweep.inputs * sweep.outputs];
    let blocks = values.chunks(sweep.inputs * inner).zip(results.chunks_mut(sweep.outputs * inner));
    for (block, results) in blocks {
        for (output, results) in results.chunks_mut(inner).enumerate() {
            let taps = (0..sweep.taps).map(|tap| output * sweep.stride + tap * sweep.dilation);
            let places = taps.filter_map(|padded| padded.checked_sub(sweep.before));
            for place in places.take_while(|&place| place < sweep.inputs) {
                for (result, &value) in results.iter_mut().zip(&block[place * inner..]) {
                    *result = larger(*result, value);
                }
            }
        }
    }
    results
}
