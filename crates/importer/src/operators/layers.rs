//! Convolutions, pooling and matrix products.

use limbic_modelfile::{Constant, Geometry, Operator};

use super::layout::padded;
use super::{Call, Rewrite, einsum, elements};
use crate::foreign::Foreign;
use crate::writer::{Flow, Value, Writer};
use crate::{Refusal, ensure};

/// Keeps the arithmetic on strides, dilations and pads from overflowing.
const MAX_LENGTH: usize = (1 << 24) - 1;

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

/// The node's geometry, with automatic padding worked out. `kernel` is a convolution's.
fn geometry(call: &Call<'_>, kernel: Option<&[usize]>) -> Refusal<Geometry> {
    let mut geometry = Geometry::take(&mut call.numeric_attributes())
        .map_err(|name| format!("its attribute {name} is malformed"))?;
    if let Some(kernel) = kernel {
        geometry.kernel = kernel.to_vec();
    }
    let (axes, lengths) = (geometry.kernel.len(), &call.flow(0)?.shape);
    ensure(lengths.len() == axes + 2, || "its kernel does not fit its input".into())?;
    geometry.check(axes, MAX_LENGTH)?;
    let padding = |axis: usize| {
        let needed = reach(call, &geometry, axis).saturating_sub(lengths[2 + axis]);
        match call.text("auto_pad") {
            "SAME_UPPER" => [needed / 2, needed.div_ceil(2)],
            "SAME_LOWER" => [needed.div_ceil(2), needed / 2],
            _ => geometry.padding(axis),
        }
    };
    geometry.pads = (0..axes).map(padding).collect();
    geometry.strides = (0..axes).map(|axis| geometry.stride(axis)).collect();
    if !geometry.is_dilated() {
        geometry.dilations.clear();
    }
    Ok(geometry)
}

/// The length of input and padding that the node's outputs cover on one axis.
fn reach(call: &Call<'_>, geometry: &Geometry, axis: usize) -> usize {
    let last_start = (call.shape[2 + axis] - 1) * geometry.stride(axis);
    last_start + (geometry.kernel[axis] - 1) * geometry.dilation(axis) + 1
}

/// Pads the end of each axis of `x` as far as the last output needs, which is further where the
/// number of outputs was rounded up.
fn with_overhang(call: &Call<'_>, mut geometry: Geometry, x: &Flow) -> Geometry {
    for axis in 0..geometry.kernel.len() {
        let [before, after] = geometry.pads[axis];
        let needed = reach(call, &geometry, axis).saturating_sub(before + x.shape[2 + axis]);
        geometry.pads[axis] = [before, after.max(needed)];
    }
    geometry
}

fn convolution(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let (x, weights) = (call.flow(0)?, call.fixed(1)?);
    let geometry = geometry(call, Some(&weights.shape()[2..]))?;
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
    Ok(writer.along(x, &[], &call.shape, |writer, input, _| {
        let weights = writer.constant(Constant::floats(weights.shape(), values));
        let biases = writer.constant(Constant::floats(&[maps], biases));
        let operator = Operator::Conv(with_overhang(call, geometry, x));
        writer.editor.node(operator, &[input, &weights, &biases])
    }))
}

fn pool(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let mut x = call.flow(0)?.clone();
    let mut geometry = geometry(call, None)?;
    let operator = if call.operator == Foreign::MaxPool {
        Operator::MaxPool(with_overhang(call, geometry, &x))
    } else {
        ensure(!geometry.is_dilated(), || "it is dilated".into())?;
        // Padding that counts is stored, so that the overhang, which never counts, is the only other.
        if call.int("count_include_pad", 0) == 1 {
            x = padded(writer, &x, &[&[[0; 2]; 2], &geometry.pads[..]].concat(), 0.0);
            geometry.pads.fill([0; 2]);
        }
        Operator::AveragePool { geometry: with_overhang(call, geometry, &x), counts_padding: false }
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
    let order = |name: &str| if call.int(name, 0) == 0 { [0, 1] } else { [1, 0] };
    let (left, right) =
        (call.permuted(writer, 0, &order("transA"))?, call.permuted(writer, 1, &order("transB"))?);
    let mut product = writer.matmul(left, right)?;
    let (alpha, beta) = (call.float("alpha", 1.0), call.float("beta", 1.0));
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
