//! Rows times a constant matrix, with the bias and the ReLU after it. On x86-64 tract's product
//! takes about twice as long, because it packs the rows and cuts the result into narrow tiles.

use limbic_kernels::{Aligned, Finish, LANES, Product, pitch};
use tract_onnx::tract_core::internal::*;
use tract_onnx::tract_core::ops::einsum::EinSum;
use tract_onnx::tract_core::ops::math::Add;

use super::operator::{Kernel, constant, float_shape, floor_after, with_constant};

/// Fewer rows than this only stream a large matrix through the cache, which tract does well.
const LEAST_ROWS: usize = 4;
const SMALL_WEIGHTS: usize = 16_384;

pub struct Dense {
    product: Product,
    weights: Aligned,
    biases: Vec<f32>,
    floor: f32,
}

impl Dense {
    /// For a node of a model that is not decluttered yet, and so has its axes as in the file.
    pub fn of(model: &TypedModel, node: &TypedNode) -> Option<(Self, usize)> {
        let plain = node.op_as::<EinSum>()?.axes.to_string() == "mk,kn->mn";
        let (&[rows, depth], &[inputs, outputs]) =
            (float_shape(model, node, 0)?, float_shape(model, node, 1)?)
        else {
            return None;
        };
        let gains = rows >= LEAST_ROWS || depth * outputs <= SMALL_WEIGHTS;
        let sound = plain && depth == inputs && rows * depth * outputs > 0;
        if !(sound && gains && Product::is_vectorised()) {
            return None;
        }
        let columns = outputs.next_multiple_of(LANES);
        let b_pitch = pitch(columns);
        let mut weights = Aligned::zeros(depth * b_pitch);
        let lines = weights.chunks_mut(b_pitch).zip(constant(model, node, 1)?.chunks(outputs));
        lines.for_each(|(line, values)| line[..outputs].copy_from_slice(values));
        let product =
            Product { rows, depth, columns, a_strides: [depth, 1], b_pitch, c_pitch: columns };

        let (last, biases) = match with_constant::<Add>(model, node) {
            Some((add, biases, [1, columns])) if *columns == outputs => (add, biases.to_vec()),
            _ => (node, vec![0.0; outputs]),
        };
        let (last, floor) = floor_after(model, last);
        Some((Self { product, weights, biases, floor }, last))
    }
}

impl Kernel for Dense {
    fn run(&self, input: &[f32], output: &mut [f32]) {
        let Product { rows, columns, .. } = self.product;
        let (finish, outputs) =
            (Finish { biases: &self.biases, floor: self.floor }, self.biases.len());
        if columns == outputs {
            self.product.assign(input, &self.weights, output);
        } else {
            let mut padded = Aligned::zeros(rows * columns);
            self.product.assign(input, &self.weights, &mut padded);
            let lines = output.chunks_mut(outputs).zip(padded.chunks(columns));
            lines.for_each(|(line, values)| line.copy_from_slice(&values[..outputs]));
        }
        output.chunks_mut(outputs).for_each(|line| finish.apply(line));
    }
}
