//! Activations and arithmetic.

use std::f32::consts::{FRAC_1_SQRT_2, FRAC_2_PI};

use limbic_modelfile::Operator;

use super::{Call, Rewrite};
use crate::foreign::Foreign;
use crate::node::Node;
use crate::writer::{Flow, Value, Writer};
use crate::{Refusal, ensure};

/// Higher whole powers are left to the engine's own Pow.
const MAX_PRODUCTS: f32 = 8.0;

pub fn rewrite_of(operator: Foreign) -> Option<Rewrite> {
    Some(match operator {
        Foreign::Unary | Foreign::Sigmoid | Foreign::Log => unary,
        Foreign::Add => |writer, call| arithmetic(writer, call, Operator::Add),
        Foreign::Sub => |writer, call| arithmetic(writer, call, Operator::Sub),
        Foreign::Mul => |writer, call| arithmetic(writer, call, Operator::Mul),
        Foreign::Div => |writer, call| arithmetic(writer, call, Operator::Div),
        Foreign::Max => |writer, call| arithmetic(writer, call, Operator::Max),
        Foreign::Min => |writer, call| arithmetic(writer, call, Operator::Min),
        Foreign::Selu => |writer, call| {
            let curved = elu(writer, call.flow(0)?, call.node.float("alpha", 1.673_263_2));
            Ok(writer.with_number(Operator::Mul, &curved, call.node.float("gamma", 1.050_701)))
        },
        Foreign::Celu => |writer, call| {
            let alpha = call.node.float("alpha", 1.0);
            let scaled = writer.with_number(Operator::Div, call.flow(0)?, alpha);
            let curved = elu(writer, &scaled, 1.0);
            Ok(writer.with_number(Operator::Mul, &curved, alpha))
        },
        Foreign::PRelu => |writer, call| {
            let (above, below) = (
                writer.unary(Operator::Relu, call.flow(0)?),
                writer.with_number(Operator::Min, call.flow(0)?, 0.0),
            );
            let below = writer.binary(Operator::Mul, below, call.value(1)?);
            Ok(writer.binary(Operator::Add, above, below))
        },
        Foreign::Clip => {
            |writer, call| Ok(clipped(writer, call.flow(0)?, [call.number(1)?, call.number(2)?]))
        }
        Foreign::HardSigmoid => |writer, call| {
            Ok(hard_sigmoid(
                writer,
                call.flow(0)?,
                call.node.float("alpha", 0.2),
                call.node.float("beta", 0.5),
            ))
        },
        Foreign::HardSwish => |writer, call| {
            let gate = hard_sigmoid(writer, call.flow(0)?, 1.0 / 6.0, 0.5);
            Ok(writer.binary(Operator::Mul, call.flow(0)?, gate))
        },
        Foreign::Softplus => |writer, call| Ok(writer.softplus(call.flow(0)?)),
        Foreign::Mish => |writer, call| {
            let soft = writer.softplus(call.flow(0)?);
            let gate = writer.unary(Operator::Tanh, &soft);
            Ok(writer.binary(Operator::Mul, call.flow(0)?, gate))
        },
        Foreign::Softsign => |writer, call| {
            let size = writer.unary(Operator::Abs, call.flow(0)?);
            let size = writer.with_number(Operator::Add, &size, 1.0);
            Ok(writer.binary(Operator::Div, call.flow(0)?, size))
        },
        Foreign::Gelu => gelu,
        Foreign::Pow => power,
        _ => return None,
    })
}

fn unary(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let operator = Operator::parse(&call.node.op_type, call.node.numeric_attributes());
    ensure(operator.is_unary(), || "it has attributes that ONNX does not give it".into())?;
    Ok(writer.unary(operator, call.flow(0)?))
}

fn arithmetic(writer: &mut Writer, call: &Call<'_>, operator: Operator) -> Refusal<Flow> {
    let is_whole = !call.trace.values[&call.node.output[0]].datum_type().is_float();
    ensure(!(is_whole && operator == Operator::Div), || "it divides whole numbers".into())?;
    let mut operands = call.values()?;
    if operands.len() > 2 {
        // Each step needs the signal on one side.
        operands.sort_by_key(|operand| matches!(operand, Value::Fixed { .. }));
    }
    match operands.into_iter().reduce(|a, b| writer.binary(operator.clone(), a, b).into()) {
        Some(Value::Flow(result)) => Ok(result),
        _ => Err("it has no operands".into()),
    }
}

fn elu(writer: &mut Writer, x: &Flow, alpha: f32) -> Flow {
    writer.unary(Operator::Elu { alpha }, x)
}

fn clipped(writer: &mut Writer, x: &Flow, [least, most]: [Option<f32>; 2]) -> Flow {
    let mut x = x.clone();
    if let Some(least) = least {
        x = writer.with_number(Operator::Max, &x, least);
    }
    if let Some(most) = most {
        x = writer.with_number(Operator::Min, &x, most);
    }
    x
}

fn hard_sigmoid(writer: &mut Writer, x: &Flow, slope: f32, offset: f32) -> Flow {
    let line = writer.with_number(Operator::Mul, x, slope);
    let line = writer.with_number(Operator::Add, &line, offset);
    clipped(writer, &line, [Some(0.0), Some(1.0)])
}

fn gelu(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let x = call.flow(0)?;
    let curve = if call.node.text("approximate") == "tanh" {
        let square = writer.binary(Operator::Mul, x, x);
        let factor = writer.with_number(Operator::Mul, &square, 0.044_715 * FRAC_2_PI.sqrt());
        let factor = writer.with_number(Operator::Add, &factor, FRAC_2_PI.sqrt());
        let cubic = writer.binary(Operator::Mul, x, factor);
        writer.unary(Operator::Tanh, &cubic)
    } else {
        let scaled = writer.with_number(Operator::Mul, x, FRAC_1_SQRT_2);
        writer.unary(Operator::Erf, &scaled)
    };
    let gate = writer.with_number(Operator::Add, &curve, 1.0);
    let gate = writer.with_number(Operator::Mul, &gate, 0.5);
    Ok(writer.binary(Operator::Mul, x, gate))
}

fn power(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let (Ok(x), Ok(&[exponent])) = (call.flow(0), call.list::<f32>(1).as_deref()) else {
        return Ok(writer.binary(Operator::Pow, call.value(0)?, call.value(1)?));
    };
    let result = match exponent.abs() {
        0.5 => writer.unary(Operator::Sqrt, x),
        size if size.fract() != 0.0 => {
            let logarithm = writer.unary(Operator::Log, x);
            let scaled = writer.with_number(Operator::Mul, &logarithm, size);
            writer.unary(Operator::Exp, &scaled)
        }
        size @ 1.0..=MAX_PRODUCTS => (1..size as usize)
            .fold(x.clone(), |product, _| writer.binary(Operator::Mul, product, x)),
        size => writer.with_number(Operator::Pow, x, size),
    };
    Ok(if exponent < 0.0 { writer.unary(Operator::Reciprocal, &result) } else { result })
}
