//! Convolutions, pooling and matrix products.

use limbic_modelfile::{Constant, Geometry, Operator};

use super::layout::{padded, picked};
use super::{Call, Rewrite, einsum, elements};
use crate::foreign::Foreign;
use crate::node::Node;
use crate::sweep::Sweep;
use crate::writer::{Flow, Value, Writer};
use crate::{Refusal, ensure};

pub fn rewrite_of(operator: Foreign) -> Option<Rewrite> {
    Some(match operator {
        Foreign::Conv => convolution,
        Foreign::MaxPool | Foreign::AveragePool => pool,
        Foreign::MatMul => matmul,
        Foreign::Gemm => gemm,
        Foreign::Einsum => einsum::rewrite,
        _ => return None,
    })
}

fn convolution(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let (x, weights) = (call.flow(0)?, call.fixed(1)?);
    let mut geometry = Sweep::of(call.node, &x.shape, Some(&weights.shape()[2..]))?.geometry;
    let (maps, depth) = (weights.shape()[0], weights.len() / weights.shape()[0]);
    let values: Vec<f32> = elements(weights)?;
    let biases = if call.has(2) { call.list(2)? } else { vec![0.0; maps] };

    // A kernel that covers its whole input is a linear layer, which calibration can refit.
    if x.shape[1..] == weights.shape()[1..] && !geometry.is_padded() {
        let values =
            (0..values.len()).map(|index| values[index % maps * depth + index / maps]).collect();
        let product = writer.matmul(
            x.reshaped(&[x.shape[0], depth]),
            Value::Fixed { shape: vec![depth, maps], values },
        )?;
        return Ok(writer.binary(
            Operator::Add,
            product,
            Value::Fixed { shape: vec![maps], values: biases },
        ));
    }
    writer.multiply_adds += (call.shape.iter().product::<usize>() * depth) as u64;
    let x = without_skipped(writer, x, &mut geometry);
    Ok(writer.along(&x, &[], &call.shape, |writer, input, _| {
        let weights = writer.constant(Constant::floats(weights.shape(), values));
        let biases = writer.constant(Constant::floats(&[maps], biases));
        writer.editor.node(Operator::Conv(geometry), &[input, &weights, &biases])
    }))
}

/// Drops the values that a stride always skips, and that stride. Tract would do so itself, and
/// fails on some shapes as it moves that step towards the input.
fn without_skipped(writer: &mut Writer, x: &Flow, geometry: &mut Geometry) -> Flow {
    let mut x = x.clone();
    for axis in 0..geometry.kernel.len() {
        let stride = geometry.stride(axis);
        let skips = geometry.kernel[axis] == 1 || geometry.dilation(axis).is_multiple_of(stride);
        if stride > 1 && skips && geometry.padding(axis) == [0; 2] {
            let read = Vec::from_iter((0..x.shape[2 + axis]).step_by(stride));
            x = picked(writer, &x, 2 + axis, &read);
            geometry.strides[axis] = 1;
            if let Some(dilation) = geometry.dilations.get_mut(axis) {
                *dilation = dilation.div_ceil(stride);
            }
        }
    }
    x
}

fn pool(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let mut x = call.flow(0)?.clone();
    let mut sweep = Sweep::of(call.node, &x.shape, None)?;
    let mut store = |pads: &[[usize; 2]], value: f32| {
        x = padded(writer, &x, &[&[[0; 2]; 2], pads].concat(), value);
    };
    let operator = if call.operator == Foreign::MaxPool {
        let mut geometry = sweep.with_overhang();
        // onnxruntime loads no pool whose padding is as long as its kernel.
        let is_long = |(&[before, after], &taps): (&[usize; 2], &usize)| before.max(after) >= taps;
        if geometry.pads.iter().zip(&geometry.kernel).any(is_long) {
            store(&geometry.pads, f32::MIN);
            geometry.pads.fill([0; 2]);
        }
        Operator::MaxPool(geometry)
    } else {
        ensure(!sweep.geometry.is_dilated(), || "it is dilated".into())?;
        // Padding that counts is stored, so that the overhang, which never counts, is the only other.
        if call.node.int("count_include_pad", 0) != 0 {
            store(&sweep.geometry.pads, 0.0);
            sweep = sweep.with_stored_padding();
        }
        Operator::AveragePool { geometry: sweep.with_overhang(), counts_padding: false }
    };
    Ok(writer
        .along(&x, &[], &call.shape, |writer, input, _| writer.editor.node(operator, &[input])))
}

fn matmul(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let (mut left, mut right) = (call.value(0)?, call.value(1)?);
    if let &[depth] = left.shape() {
        left = left.reshaped(&[1, depth]);
    }
    if let &[depth] = right.shape() {
        right = right.reshaped(&[depth, 1]);
    }
    writer.matmul(left, right)
}

fn gemm(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let order = |name: &str| if call.node.int(name, 0) == 0 { [0, 1] } else { [1, 0] };
    let (left, right) =
        (call.permuted(writer, 0, &order("transA"))?, call.permuted(writer, 1, &order("transB"))?);
    let mut product = writer.matmul(left, right)?;
    let (alpha, beta) = (call.node.float("alpha", 1.0), call.node.float("beta", 1.0));
    if alpha != 1.0 {
        product = writer.with_number(Operator::Mul, &product, alpha);
    }
    if !call.has(2) {
        return Ok(product);
    }
    let bias = match call.value(2)? {
        Value::Flow(bias) => writer.with_number(Operator::Mul, &bias, beta).into(),
        Value::Fixed { shape, values } => {
            Value::Fixed { shape, values: values.iter().map(|value| value * beta).collect() }
        }
    };
    Ok(writer.binary(Operator::Add, product, bias))
}
