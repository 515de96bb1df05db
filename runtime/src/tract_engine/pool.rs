//! 2 x 2 pooling, which tract's general patch scanner does many times slower.

use tract_onnx::tract_core::internal::*;
use tract_onnx::tract_core::ops::cnn::MaxPool;

use super::operator::{Kernel, float_shape};

pub struct Pool {
    rows: usize,
    columns: usize,
}

impl Pool {
    pub fn of(model: &TypedModel, node: &TypedNode) -> Option<(Self, usize)> {
        let spec = &node.op_as::<MaxPool>()?.pool_spec;
        let &[.., rows, columns] = float_shape(model, node, 0)? else { return None };
        let plain = node.outputs.len() == 1
            && rows.min(columns) >= 2
            && !spec.data_format.c_is_last()
            && [&spec.kernel_shape[..], &spec.strides(), &spec.dilations()]
                == [[2, 2], [2, 2], [1, 1]];
        let padding = plain.then(|| spec.computed_padding(&[rows, columns]))?;
        let unpadded = (padding.iter().zip([rows, columns]))
            .all(|(axis, length)| axis.pad_before == 0 && axis.convoluted == length / 2);
        unpadded.then_some((Self { rows, columns }, node.id))
    }
}

impl Kernel for Pool {
    fn run(&self, input: &[f32], output: &mut [f32]) {
        let Self { rows, columns } = *self;
        let images =
            input.chunks(rows * columns).zip(output.chunks_mut((rows / 2) * (columns / 2)));
        images.for_each(|(image, pooled)| limbic_kernels::max_pool(image, columns, pooled));
    }
}
