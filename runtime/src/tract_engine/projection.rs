//! A few rows times a large constant matrix, as in a front end. Tract's product takes twice as
//! long on x86-64, because it packs the rows and cuts the result into narrow tiles.

use limbic_kernels::{Aligned, LANES, Product, pitch};
use tract_onnx::tract_core::internal::*;
use tract_onnx::tract_core::ops::einsum::EinSum;

use super::operator::{Kernel, constant, float_shape};

const LEAST_ROWS: usize = 4;
const LEAST_WEIGHTS: usize = 16_384;

pub struct Projection {
    product: Product,
    weights: Aligned,
    outputs: usize,
}

impl Projection {
    /// For a node of a model that is not decluttered yet, and so has its axes as in the file.
    pub fn of(model: &TypedModel, node: &TypedNode) -> Option<(Self, usize)> {
        let plain = node.op_as::<EinSum>()?.axes.to_string() == "mk,kn->mn";
        let (&[rows, depth], &[inputs, outputs]) =
            (float_shape(model, node, 0)?, float_shape(model, node, 1)?)
        else {
            return None;
        };
        let gains = rows >= LEAST_ROWS && depth * outputs >= LEAST_WEIGHTS && outputs >= LANES;
        if !(plain && depth == inputs && gains && Product::is_vectorised()) {
            return None;
        }
        let columns = outputs.next_multiple_of(LANES);
        let b_pitch = pitch(columns);
        let mut weights = Aligned::zeros(depth * b_pitch);
        let lines = weights.chunks_mut(b_pitch).zip(constant(model, node, 1)?.chunks(outputs));
        lines.for_each(|(line, values)| line[..outputs].copy_from_slice(values));
        let product =
            Product { rows, depth, columns, a_strides: [depth, 1], b_pitch, c_pitch: columns };
        Some((Self { product, weights, outputs }, node.id))
    }
}

impl Kernel for Projection {
    fn run(&self, input: &[f32], output: &mut [f32]) {
        let Product { rows, columns, .. } = self.product;
        if columns == self.outputs {
            return self.product.assign(input, &self.weights, output);
        }
        let mut padded = Aligned::zeros(rows * columns);
        self.product.assign(input, &self.weights, &mut padded);
        let lines = output.chunks_mut(self.outputs).zip(padded.chunks(columns));
        lines.for_each(|(line, values)| line.copy_from_slice(&values[..self.outputs]));
    }
}
