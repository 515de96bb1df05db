//! 2 x 2 pooling, which tract's general patch scanner does many times slower.

use limbic_kernels::{max_pool, with_wide_vectors};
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
