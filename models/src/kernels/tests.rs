//! Each kernel against burn's own operators, in its values and in every gradient.

use std::cell::Cell;

use burn::tensor::{Device, Tensor};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::layers::{constant, values};

thread_local! {
    /// Turns the kernels off on this thread.
    pub static PLAIN: Cell<bool> = const { Cell::new(false) };
}

fn noise(seed: usize, length: usize) -> Vec<f32> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed as u64);
    (0..length).map(|_| random.random_range(-1.0..1.0)).collect()
}

fn assert_close(ours: &[f32], theirs: &[f32], case: &str) {
    assert_eq!(ours.len(), theirs.len(), "{case}");
    let largest = theirs.iter().fold(0.0f32, |largest, value| largest.max(value.abs()));
    assert!(largest > 0.0, "{case} is all zeros");
    for (ours, theirs) in ours.iter().zip(theirs) {
        assert!((ours - theirs).abs() <= 2e-5 * largest, "{case}: {ours} against {theirs}");
    }
}

/// `operator` takes flat operands of the given lengths.
fn agrees<const D: usize>(
    case: &str,
    lengths: &[usize],
    operator: impl Fn(&[Tensor<1>]) -> Tensor<D>,
) {
    let device = Device::flex().autodiff();
    let [ours, theirs] = [false, true].map(|plain| {
        PLAIN.set(plain);
        let leaf = |(seed, &length): (usize, &usize)| {
            constant(noise(seed, length), [length], &device).require_grad()
        };
        let operands: Vec<_> = lengths.iter().enumerate().map(leaf).collect();
        let y = operator(&operands);
        let gradients = (y.clone()
            * constant(noise(9, y.shape().num_elements()), y.dims(), &device))
        .sum()
        .backward();
        let gradients = operands.iter().map(|operand| values(operand.grad(&gradients).unwrap()));
        [values(y)].into_iter().chain(gradients).collect::<Vec<_>>()
    });
    for (index, (ours, theirs)) in ours.iter().zip(&theirs).enumerate() {
        assert_close(ours, theirs, &format!("{case}, result {index}"));
    }
}

fn convolution_agrees<const D: usize>(x: [usize; D], weight: [usize; D]) {
    for relu in [false, true] {
        agrees(
            &format!("{x:?} by {weight:?}"),
            &[x.iter().product(), weight.iter().product(), weight[0]],
            |operands| {
                convolve(
                    operands[0].clone().reshape(x),
                    operands[1].clone().reshape(weight),
                    operands[2].clone(),
                    relu,
                )
            },
        );
    }
}

#[test]
fn convolutions_agree_with_burn() {
    convolution_agrees([2, 3, 13, 4, 5], [17, 3, 4, 4, 4]);
    convolution_agrees([3, 1, 40, 1, 2], [8, 1, 17, 1, 1]);
    convolution_agrees([2, 33, 1, 1, 1], [1, 33, 3, 3, 3]);
    convolution_agrees([7, 10, 5, 3], [100, 10, 5, 5]);
    convolution_agrees([2, 128, 3, 7], [128, 128, 3, 3]);
    convolution_agrees([1, 2, 5, 150], [5, 2, 1, 25]);
    convolution_agrees([5, 2, 1, 1], [3, 2, 3, 3]);
}

#[test]
fn convolutions_by_minimal_filtering_agree_with_burn() {
    fn agrees<const D: usize>(x: [usize; D], weight: [usize; D]) {
        assert!(wide_conv::plan(&x, &weight).is_some());
        convolution_agrees(x, weight);
    }
    agrees([1, 32, 5, 2, 9], [48, 32, 4, 4, 4]);
    agrees([20, 32, 2, 19], [32, 32, 5, 5]);
    agrees([1, 128, 11, 3], [32, 128, 3, 3]);
    agrees([3, 10, 7, 7], [33, 10, 5, 5]);
}

#[test]
fn normalisations_agree_with_burn() {
    for width in [3, 8, 37] {
        let rows = |operand: &Tensor<1>| operand.clone().reshape([2, 5, width]) * 4.0;
        agrees("layer norm", &[10 * width, width, width], |x| {
            layer_norm(rows(&x[0]), x[1].clone(), x[2].clone())
        });
        agrees("softmax", &[10 * width], |x| softmax(rows(&x[0])));
        agrees("softmax of a view", &[10 * width], |x| softmax(rows(&x[0]).swap_dims(1, 2)));
    }
}

#[test]
fn pooling_and_gates_agree_with_burn() {
    for (shape, axis) in [([3, 5, 19], 1), ([3, 5, 19], 2), ([2, 1, 4], 2), ([2, 4, 1], 1)] {
        let (length, mut thin) = (shape.iter().product(), shape);
        thin[axis] = 1;
        agrees("mean and max", &[length], |x| mean_and_max(x[0].clone().reshape(shape), axis));
        agrees("gate", &[length, length / shape[axis]], |x| {
            gate(x[0].clone().reshape(shape), x[1].clone().reshape(thin))
        });
    }
    for shape in [[2, 3, 4, 6], [2, 3, 5, 7]] {
        agrees("max pool", &[shape.iter().product()], |x| max_pool(x[0].clone().reshape(shape)));
    }
}
