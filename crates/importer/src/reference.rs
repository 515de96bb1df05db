//! Plain versions, in f64, of the operators on which tract and onnxruntime disagree. Tract's
//! overflow, lack a mode, round a length the other way, or fail on a legal shape.

use rustfft::FftPlanner;
use rustfft::num_complex::Complex;
use tract_ndarray::{ArrayD, Axis, Slice};
use tract_onnx::pb::NodeProto;
use tract_onnx::prelude::*;

use crate::foreign::Foreign;
use crate::node::{Node, position};
use crate::padding::{Padding, paddings};
use crate::source::checked_len;
use crate::sweep::Sweep;
use crate::trace::elements;
use crate::{Refusal, ensure};

/// The imaginary part of a real signal's first and middle bins. It is +0 in PyTorch, so a negative
/// bin has the phase π. The exported arc tangent gives -π unless that part is above 0.
pub const POSITIVE_ZERO: f64 = 1e-18;

type Array = ArrayD<f64>;

/// The node's result, unless it is left to tract. `inputs` has `None` for one that is skipped.
pub fn compute(
    opset: i64,
    node: &NodeProto,
    inputs: &[Option<&Tensor>],
) -> Refusal<Option<Tensor>> {
    let optional = |index: usize| inputs.get(index).copied().flatten();
    let given = |index: usize| optional(index).ok_or_else(|| format!("it lacks its input {index}"));
    let input = |index: usize| array(given(index)?.shape(), elements(given(index)?)?);
    let list = |index: usize| optional(index).map(elements::<i64>).transpose();
    let numbers = |index: usize| optional(index).map(elements::<f64>).transpose();
    let result = match Foreign::of(node) {
        Foreign::Sigmoid => input(0)?.mapv(|x| 1.0 / (1.0 + (-x).exp())),
        Foreign::Softplus => input(0)?.mapv(softplus),
        Foreign::Mish => input(0)?.mapv(|x| x * softplus(x).tanh()),
        Foreign::Celu => {
            let alpha = f64::from(node.float("alpha", 1.0));
            input(0)?.mapv(|x| if x > 0.0 { x } else { alpha * (x / alpha).exp_m1() })
        }
        Foreign::Softmax => log_softmax(opset, node, input(0)?)?.mapv(f64::exp),
        Foreign::LogSoftmax => log_softmax(opset, node, input(0)?)?,
        Foreign::ReduceLogSumExp => reduced_log_sum_exp(node, input(0)?, list(1)?)?,
        Foreign::Conv => convolution(node, &input(0)?, &input(1)?, numbers(2)?)?,
        Foreign::MaxPool | Foreign::AveragePool => pool(node, &input(0)?)?,
        Foreign::Dft => {
            let first =
                |index: usize| Refusal::Ok(list(index)?.and_then(|own| own.first().copied()));
            let axis = first(2)?.unwrap_or(if opset < 20 { node.int("axis", 1) } else { -2 });
            fourier_transform(node, &input(0)?, first(1)?, axis)?
        }
        Foreign::Pad => {
            let widths = list(1)?.unwrap_or_default();
            let paddings = paddings(node.text("mode"), given(0)?.shape(), &widths, list(3)?)?;
            let constant = numbers(2)?.and_then(|values| values.first().copied());
            pad(input(0)?, paddings, constant.unwrap_or(0.0))?
        }
        Foreign::Transpose => {
            // On any other order, tract takes memory until there is none.
            let mut sorted = node.ints("perm").unwrap_or_default();
            sorted.sort_unstable();
            let is_order = sorted.iter().copied().eq(0..given(0)?.rank() as i64);
            ensure(is_order || sorted.is_empty(), || {
                "its order does not name each axis once".into()
            })?;
            return Ok(None);
        }
        _ => return Ok(None),
    };
    let result = Tensor::from(result.as_standard_layout().into_owned());
    let result = result.cast_to_dt(given(0)?.datum_type()).map_err(|cause| cause.to_string())?;
    Ok(Some(result.into_owned()))
}

fn array(shape: &[usize], values: Vec<f64>) -> Refusal<Array> {
    Array::from_shape_vec(shape, values).map_err(|cause| cause.to_string())
}

fn softplus(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

/// It leaves `axis` with length 1.
fn log_sum_exp(x: &Array, axis: usize) -> Array {
    let totals = x.map_axis(Axis(axis), |lane| {
        let largest = lane.iter().copied().fold(f64::MIN, f64::max);
        largest + lane.iter().map(|value| (value - largest).exp()).sum::<f64>().ln()
    });
    totals.insert_axis(Axis(axis))
}

fn log_softmax(opset: i64, node: &NodeProto, x: Array) -> Refusal<Array> {
    let lanes = array(&node.softmax_shape(opset, x.shape())?, x.iter().copied().collect())?;
    array(x.shape(), (&lanes - &log_sum_exp(&lanes, 1)).iter().copied().collect())
}

fn reduced_log_sum_exp(node: &NodeProto, mut x: Array, listed: Option<Vec<i64>>) -> Refusal<Array> {
    let axes = node.reduced_axes(listed, x.ndim())?;
    for axis in (0..x.ndim()).rev().filter(|axis| axes.contains(axis)) {
        x = log_sum_exp(&x, axis);
        if node.int("keepdims", 1) == 0 {
            x = x.remove_axis(Axis(axis));
        }
    }
    Ok(x)
}

fn pad(mut x: Array, paddings: Vec<Padding>, constant: f64) -> Refusal<Array> {
    for Padding { axis, sources, constants: [before, after] } in paddings {
        let mut shape = x.shape().to_vec();
        shape[axis] = before + sources.len() + after;
        let mut padded = array(&shape, vec![constant; checked_len(&shape, "padded")?])?;
        let inside = Slice::from(before..before + sources.len());
        padded.slice_axis_mut(Axis(axis), inside).assign(&x.select(Axis(axis), &sources));
        x = padded;
    }
    Ok(x)
}

/// The last axis holds a real part, or a real and an imaginary one.
fn fourier_transform(
    node: &NodeProto,
    x: &Array,
    length: Option<i64>,
    axis: i64,
) -> Refusal<Array> {
    let (axis, last) = (position(axis, x.ndim())?, x.ndim() - 1);
    let (is_inverse, is_half) = (node.int("inverse", 0) != 0, node.int("onesided", 0) != 0);
    let (points, gives_real) = (x.shape()[axis], is_inverse && is_half);
    let length = length.unwrap_or(if gives_real { 2 * (points as i64 - 1) } else { points as i64 });
    ensure(length > 0 && axis < last && matches!(x.shape()[last], 1 | 2), || {
        "its length or its axis does not fit its input".into()
    })?;
    let (length, mut shape) = (length as usize, x.shape().to_vec());
    shape[axis] = if is_half && !is_inverse { length / 2 + 1 } else { length };
    shape[last] = if gives_real { 1 } else { 2 };
    let len = checked_len(&shape, "spectrum")?;

    let number = |parts: &[f64]| Complex::new(parts[0], parts.get(1).copied().unwrap_or(0.0));
    let numbers = x.map_axis(Axis(last), |parts| number(&parts.to_vec()));
    let mut results = ArrayD::from_elem(&shape[..last], Complex::ZERO);
    let (mut planner, gain) =
        (FftPlanner::new(), if is_inverse { 1.0 / length as f64 } else { 1.0 });
    let transform = if is_inverse {
        planner.plan_fft_inverse(length)
    } else {
        planner.plan_fft_forward(length)
    };
    for (lane, result) in numbers.lanes(Axis(axis)).into_iter().zip(results.lanes_mut(Axis(axis))) {
        let mut values = lane.to_vec();
        values.resize(length, Complex::ZERO);
        if gives_real {
            for point in length / 2 + 1..length {
                values[point] = values[length - point].conj();
            }
        }
        transform.process(&mut values);
        if x.shape()[last] == 1 {
            values[0].im = POSITIVE_ZERO;
            if length.is_multiple_of(2) {
                values[length / 2].im = POSITIVE_ZERO;
            }
        }
        for (result, value) in result.into_iter().zip(values) {
            *result = value * gain;
        }
    }
    let mut parts = Vec::with_capacity(len);
    for result in results {
        parts.extend(&[result.re, result.im][..shape[last]]);
    }
    array(&shape, parts)
}

/// The values of each map, of one window after another.
fn maps(x: &Array) -> Vec<&[f64]> {
    let values = x.as_slice().expect("an input's values are in order");
    values.chunks(x.shape()[2..].iter().product()).collect()
}

fn convolution(
    node: &NodeProto,
    x: &Array,
    weights: &Array,
    biases: Option<Vec<f64>>,
) -> Refusal<Array> {
    let sweep = Sweep::of(node, x.shape(), Some(weights.shape().get(2..).unwrap_or(&[])))?;
    let (count, depth) = (weights.shape()[0], weights.shape()[1]);
    let (groups, biases) = (sweep.geometry.group_count(), biases.unwrap_or(vec![0.0; count]));
    let fits = depth.checked_mul(groups) == Some(x.shape()[1]) && count.is_multiple_of(groups);
    ensure(fits && count > 0 && biases.len() == count, || {
        "its weights do not fit its input".into()
    })?;
    let shape = [&[x.shape()[0], count], &sweep.outputs[..]].concat();
    let (len, area) = (checked_len(&shape, "result")?, sweep.outputs.iter().product::<usize>());
    let mut sums: Vec<f64> = (0..len).map(|place| biases[place / area % count]).collect();
    let (inputs, kernels) = (maps(x), maps(weights));
    for tap in 0..sweep.geometry.kernel.iter().product() {
        let reads = sweep.reads(tap);
        for (index, sums) in sums.chunks_mut(area).enumerate() {
            let group = index / (count / groups);
            let own_kernels = &kernels[index % count * depth..][..depth];
            for (input, kernel) in inputs[group * depth..].iter().zip(own_kernels) {
                for &(to, from) in &reads {
                    sums[to] += kernel[tap] * input[from];
                }
            }
        }
    }
    array(&shape, sums)
}

fn pool(node: &NodeProto, x: &Array) -> Refusal<Array> {
    let sweep = Sweep::of(node, x.shape(), None)?;
    let shape = [&x.shape()[..2], &sweep.outputs[..]].concat();
    let (len, area) = (checked_len(&shape, "result")?, sweep.outputs.iter().product::<usize>());
    let is_largest = Foreign::of(node) == Foreign::MaxPool;
    let mut totals = vec![if is_largest { f32::MIN.into() } else { 0.0_f64 }; len];
    let (inputs, taps) = (maps(x), sweep.geometry.kernel.iter().product());
    for tap in 0..taps {
        let reads = sweep.reads(tap);
        for (totals, input) in totals.chunks_mut(area).zip(&inputs) {
            for &(to, from) in &reads {
                let (total, value) = (totals[to], input[from]);
                totals[to] = if is_largest { total.max(value) } else { total + value };
            }
        }
    }
    if !is_largest {
        let counts_padding = node.int("count_include_pad", 0) != 0;
        let counted = if counts_padding { sweep.with_stored_padding() } else { sweep };
        let mut counts = vec![0.0; area];
        for (to, _) in (0..taps).flat_map(|tap| counted.reads(tap)) {
            counts[to] += 1.0;
        }
        for (total, count) in totals.iter_mut().zip(counts.iter().cycle()) {
            *total /= count;
        }
    }
    array(&shape, totals)
}
