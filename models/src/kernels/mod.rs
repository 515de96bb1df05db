//! Operators that burn's CPU backend trains slowly, each with its own forward and backward pass.
//!
//! On any other device, capture included, each is the plain burn expression beside it, and the
//! tests hold the two to the same values and gradients.

mod conv;
mod fused;
mod normalise;
mod pool;
#[cfg(test)]
mod tests;
mod volume;
mod wide_conv;

use burn::tensor::Tensor;
use burn::tensor::activation;
use burn::tensor::module::{conv2d, conv3d, max_pool2d};
use burn::tensor::ops::{ConvOptions, MaxPoolOptions};

pub const EPSILON: f64 = 1e-5;

use fused::{Operand, fuse, on_cpu};

/// A weight's gradient is summed in this many parts on any machine, so that it repeats exactly.
const GRADIENT_PARTS: usize = 4;

fn add(sums: &mut [f32], values: &[f32]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
}

/// A 2-D or 3-D convolution that keeps the size, and optionally a ReLU.
pub fn convolve<const D: usize>(
    x: Tensor<D>,
    weight: Tensor<D>,
    bias: Tensor<1>,
    relu: bool,
) -> Tensor<D> {
    if on_cpu(&x) {
        // Minimal filtering costs a digit, and the exporter holds the engines to the plain sums.
        let wide =
            weight.is_autodiff().then(|| wide_conv::plan(&x.dims(), &weight.dims())).flatten();
        let floor = if relu { 0.0 } else { f32::NEG_INFINITY };
        let operands = [Operand::new(x), Operand::new(weight), Operand::new(bias)];
        return fuse(operands, |inputs| match wide {
            Some(plan) => wide_conv::convolve(plan, inputs, floor),
            None => conv::convolve(inputs, floor),
        });
    }
    let (kernel, mut shape) = (weight.dims(), x.dims());
    shape[1] = kernel[0];
    let before: [usize; D] =
        std::array::from_fn(|axis| if axis < 2 { 0 } else { (kernel[axis] - 1) / 2 });
    // burn's convolutions pad evenly, so an even kernel's last zero is added first.
    let extra: [(usize, usize); D] =
        std::array::from_fn(|axis| (0, usize::from(axis >= 2 && kernel[axis].is_multiple_of(2))));
    let x = if extra == [(0, 0); D] { x } else { x.pad(extra, 0.0) };
    let y = match before[2..] {
        [rows, columns] => {
            let options = ConvOptions::new([1; 2], [rows, columns], [1; 2], 1);
            conv2d(with_rank(x), with_rank(weight), Some(bias), options).reshape(shape)
        }
        [steps, rows, columns] => {
            let options = ConvOptions::new([1; 3], [steps, rows, columns], [1; 3], 1);
            conv3d(with_rank(x), with_rank(weight), Some(bias), options).reshape(shape)
        }
        _ => unreachable!("convolutions have two or three axes"),
    };
    if relu { activation::relu(y) } else { y }
}

/// Names a rank that the caller has just matched.
fn with_rank<const D: usize, const SAME: usize>(x: Tensor<D>) -> Tensor<SAME> {
    let shape = x.shape();
    x.reshape(shape)
}

/// Layer normalisation over the last axis.
pub fn layer_norm<const D: usize>(x: Tensor<D>, gamma: Tensor<1>, beta: Tensor<1>) -> Tensor<D> {
    match on_cpu(&x) {
        true => {
            fuse([Operand::new(x), Operand::new(gamma), Operand::new(beta)], normalise::layer_norm)
        }
        false => burn::tensor::module::layer_norm(x, gamma, Some(beta), EPSILON),
    }
}

/// Softmax over the last axis.
pub fn softmax<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    match on_cpu(&x) {
        true => fuse([Operand::new(x)], normalise::softmax),
        false => activation::softmax(x, D - 1),
    }
}

/// The mean and then the maximum along `axis`, 1 or 2, which is left with size 2.
pub fn mean_and_max(x: Tensor<3>, axis: usize) -> Tensor<3> {
    match on_cpu(&x) {
        true => fuse([Operand::new(x)], |inputs| pool::mean_and_max(inputs, axis)),
        false => Tensor::cat(vec![x.clone().mean_dim(axis), x.max_dim(axis)], axis),
    }
}

/// `x` times `weights`, which has size 1 along axis 1 or 2.
pub fn gate(x: Tensor<3>, weights: Tensor<3>) -> Tensor<3> {
    match on_cpu(&x) {
        true => fuse([Operand::new(x), Operand::new(weights)], pool::gate),
        false => x * weights,
    }
}

/// The maximum of each 2 x 2 block. An odd last row or column is dropped.
pub fn max_pool(x: Tensor<4>) -> Tensor<4> {
    match on_cpu(&x) {
        true => fuse([Operand::new(x)], pool::max_pool),
        false => max_pool2d(x, MaxPoolOptions::new([2, 2])),
    }
}

/// `sum` plus each of `steps` of `a ← a (2 - a)`, for stacks of square matrices.
pub fn add_squarings(
    mut a: Tensor<4>,
    steps: usize,
    mut sum: Tensor<4>,
    two: Tensor<4>,
) -> Tensor<4> {
    if on_cpu(&a) && !a.is_autodiff() {
        let (shape, device, mut sums) = (a.dims(), a.device(), crate::values(sum));
        limbic_kernels::add_squarings(&crate::values(a), shape[3], steps, &mut sums);
        return crate::constant(sums, shape, &device);
    }
    for _ in 0..steps {
        a = a.clone().matmul(two.clone() - a);
        sum = sum + a.clone();
    }
    sum
}
