//! Reductions, and the normalisations that are made of them.

use limbic_modelfile::{Constant, Operator};

use super::{Call, Rewrite};
use crate::foreign::Foreign;
use crate::node::Node;
use crate::writer::{Flow, Value, Writer};
use crate::{Refusal, ensure};

pub fn rewrite_of(operator: Foreign) -> Option<Rewrite> {
    Some(match operator {
        Foreign::ReduceSum
        | Foreign::ReduceMean
        | Foreign::ReduceMax
        | Foreign::ReduceMin
        | Foreign::ReduceL1
        | Foreign::ReduceL2
        | Foreign::ReduceSumSquare
        | Foreign::ReduceLogSumExp => reduction,
        Foreign::GlobalAveragePool => {
            |writer, call| global_pool(writer, call, Operator::ReduceMean)
        }
        Foreign::GlobalMaxPool => |writer, call| global_pool(writer, call, Operator::ReduceMax),
        Foreign::Softmax | Foreign::LogSoftmax => softmax,
        Foreign::LayerNormalization => layer_norm,
        Foreign::BatchNormalization => batch_norm,
        Foreign::InstanceNormalization => |writer, call| {
            let axes: Vec<usize> = (2..call.shape.len()).collect();
            let normal =
                writer.standardised(call.flow(0)?, &axes, call.node.float("epsilon", 1e-5));
            Ok(for_each_map(writer, &normal, call.list(1)?, call.list(2)?))
        },
        Foreign::GroupNormalization => |writer, call| {
            let (x, groups) = (call.flow(0)?, call.node.int("num_groups", 1).max(1) as usize);
            let grouped = x.reshaped(&[x.shape[0], groups, x.len() / x.shape[0] / groups]);
            let normal = writer.standardised(&grouped, &[2], call.node.float("epsilon", 1e-5));
            // Opset 18 has a scale for each group, and opset 21 for each map.
            let (scales, shifts) = (call.list(1)?, call.list(2)?);
            let normal = if scales.len() == groups { normal } else { normal.reshaped(&x.shape) };
            Ok(for_each_map(writer, &normal, scales, shifts))
        },
        _ => return None,
    })
}

fn softmax(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let (mut x, mut axis) = (call.flow(0)?.clone(), 1);
    if call.trace.opset < 13 {
        x = x.reshaped(&call.node.softmax_shape(call.trace.opset, &x.shape)?[..2]);
    } else {
        axis = call.node.axis(-1, x.shape.len())?;
    }
    if call.operator == Foreign::LogSoftmax {
        let total = log_sum_exp(writer, &x, &[axis]);
        return Ok(writer.binary(Operator::Sub, x, total));
    }
    Ok(writer.along(&x, &[axis], &x.shape, |writer, input, moved| {
        writer.editor.node(Operator::Softmax { axis: (axis + moved) as i64 }, &[input])
    }))
}

fn global_pool(writer: &mut Writer, call: &Call<'_>, reduction: Operator) -> Refusal<Flow> {
    let axes: Vec<usize> = (2..call.shape.len()).collect();
    Ok(writer.reduce(reduction, call.flow(0)?, &axes))
}

fn reduction(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let x = call.flow(0)?;
    let axes = call.node.reduced_axes(call.optional_list(1)?, x.shape.len())?;
    Ok(match call.operator {
        Foreign::ReduceSum => writer.reduce(Operator::ReduceSum, x, &axes),
        Foreign::ReduceMean => writer.reduce(Operator::ReduceMean, x, &axes),
        Foreign::ReduceMax => writer.reduce(Operator::ReduceMax, x, &axes),
        Foreign::ReduceMin => {
            let negated = writer.unary(Operator::Neg, x);
            let largest = writer.reduce(Operator::ReduceMax, &negated, &axes);
            writer.unary(Operator::Neg, &largest)
        }
        Foreign::ReduceL1 => {
            let sizes = writer.unary(Operator::Abs, x);
            writer.reduce(Operator::ReduceSum, &sizes, &axes)
        }
        operator @ (Foreign::ReduceL2 | Foreign::ReduceSumSquare) => {
            let squares = writer.binary(Operator::Mul, x, x);
            let sum = writer.reduce(Operator::ReduceSum, &squares, &axes);
            if operator == Foreign::ReduceL2 { writer.unary(Operator::Sqrt, &sum) } else { sum }
        }
        Foreign::ReduceLogSumExp => log_sum_exp(writer, x, &axes),
        _ => unreachable!("only reductions are sent here"),
    })
}

fn log_sum_exp(writer: &mut Writer, x: &Flow, axes: &[usize]) -> Flow {
    let largest = writer.reduce(Operator::ReduceMax, x, axes);
    let lowered = writer.binary(Operator::Sub, x, &largest);
    let powers = writer.unary(Operator::Exp, &lowered);
    let sum = writer.reduce(Operator::ReduceSum, &powers, axes);
    let logarithm = writer.unary(Operator::Log, &sum);
    writer.binary(Operator::Add, logarithm, largest)
}

fn layer_norm(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let (x, epsilon) = (call.flow(0)?, call.node.float("epsilon", 1e-5));
    let width: usize = x.shape[call.node.axis(-1, x.shape.len())?..].iter().product();
    let scales: Vec<f32> = call.list(1)?;
    let shifts = if call.has(2) { call.list(2)? } else { vec![0.0; width] };
    ensure([scales.len(), shifts.len()] == [width; 2], || {
        "its weights do not have the shape that it normalises".into()
    })?;
    let rows = x.reshaped(&[x.len() / width, width]);
    Ok(writer.along(&rows, &[1], &rows.shape, |writer, input, _| {
        let [scales, shifts] =
            [scales, shifts].map(|values| writer.constant(Constant::floats(&[width], values)));
        let operator = Operator::LayerNormalization { axis: -1, epsilon };
        writer.editor.node(operator, &[input, &scales, &shifts])
    }))
}

fn batch_norm(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let epsilon = f64::from(call.node.float("epsilon", 1e-5));
    let [gains, biases, means, variances] =
        [call.list::<f64>(1)?, call.list(2)?, call.list(3)?, call.list(4)?];
    let scales: Vec<f64> = gains
        .iter()
        .zip(variances)
        .map(|(gain, variance)| gain / (variance + epsilon).sqrt())
        .collect();
    let shifts = biases
        .iter()
        .zip(means)
        .zip(&scales)
        .map(|((bias, mean), scale)| (bias - mean * scale) as f32)
        .collect();
    Ok(for_each_map(
        writer,
        call.flow(0)?,
        scales.iter().map(|&scale| scale as f32).collect(),
        shifts,
    ))
}

fn for_each_map(writer: &mut Writer, x: &Flow, scales: Vec<f32>, shifts: Vec<f32>) -> Flow {
    let by_map = |values: Vec<f32>| {
        let shape =
            (0..x.shape.len()).map(|axis| if axis == 1 { values.len() } else { 1 }).collect();
        Value::Fixed { shape, values }
    };
    let scaled = writer.binary(Operator::Mul, x, by_map(scales));
    writer.binary(Operator::Add, scaled, by_map(shifts))
}
