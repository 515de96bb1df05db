//! Activations and arithmetic.

use std::f32::consts::{FRAC_1_SQRT_2, FRAC_2_PI};

use limbic_modelfile::Attribute::Float;

use super::{Call, Rewrite};
use crate::writer::{Flow, Value, Writer};
use crate::{Refusal, ensure};

/// Higher whole powers are left to the engine's own Pow.
const MAX_PRODUCTS: f32 = 8.0;

pub fn rewrite_of(operator: &str) -> Option<Rewrite> {
    Some(match operator {
        "Relu" | "Tanh" | "Sigmoid" | "Exp" | "Log" | "Sqrt" | "Reciprocal" | "Neg" | "Abs"
        | "Erf" | "Sin" | "Cos" | "Floor" | "Ceil" | "Round" | "Sign" => {
            |writer, call| Ok(writer.unary(call.operator(), call.flow(0)?))
        }
        "Add" | "Sub" | "Mul" | "Div" | "Max" | "Min" | "Sum" => arithmetic,
        "Elu" => |writer, call| Ok(elu(writer, call.flow(0)?, call.float("alpha", 1.0))),
        "LeakyRelu" => |writer, call| {
            Ok(writer.unary_with(
                "LeakyRelu",
                call.flow(0)?,
                &[("alpha", Float(call.float("alpha", 0.01)))],
            ))
        },
        "Selu" => |writer, call| {
            let curved = elu(writer, call.flow(0)?, call.float("alpha", 1.673_263_2));
            Ok(writer.with_number("Mul", &curved, call.float("gamma", 1.050_701)))
        },
        "Celu" => |writer, call| {
            let alpha = call.float("alpha", 1.0);
            let scaled = writer.with_number("Div", call.flow(0)?, alpha);
            let curved = elu(writer, &scaled, 1.0);
            Ok(writer.with_number("Mul", &curved, alpha))
        },
        "PRelu" => |writer, call| {
            let (above, below) = (
                writer.unary("Relu", call.flow(0)?),
                writer.with_number("Min", call.flow(0)?, 0.0),
            );
            let below = writer.binary("Mul", below, call.value(1)?);
            Ok(writer.binary("Add", above, below))
        },
        "Clip" => {
            |writer, call| Ok(clipped(writer, call.flow(0)?, [call.number(1)?, call.number(2)?]))
        }
        "HardSigmoid" => |writer, call| {
            Ok(hard_sigmoid(
                writer,
                call.flow(0)?,
                call.float("alpha", 0.2),
                call.float("beta", 0.5),
            ))
        },
        "HardSwish" => |writer, call| {
            let gate = hard_sigmoid(writer, call.flow(0)?, 1.0 / 6.0, 0.5);
            Ok(writer.binary("Mul", call.flow(0)?, gate))
        },
        "Softplus" => |writer, call| Ok(softplus(writer, call.flow(0)?)),
        "Mish" => |writer, call| {
            let soft = softplus(writer, call.flow(0)?);
            let gate = writer.unary("Tanh", &soft);
            Ok(writer.binary("Mul", call.flow(0)?, gate))
        },
        "Softsign" => |writer, call| {
            let size = writer.unary("Abs", call.flow(0)?);
            let size = writer.with_number("Add", &size, 1.0);
            Ok(writer.binary("Div", call.flow(0)?, size))
        },
        "Gelu" => gelu,
        "Pow" => power,
        "Greater" | "Less" | "GreaterOrEqual" | "LessOrEqual" => comparison,
        "Not" => |writer, call| Ok(writer.binary("Sub", 1.0, call.flow(0)?)),
        "And" => |writer, call| Ok(writer.binary("Mul", call.value(0)?, call.value(1)?)),
        "Or" => |writer, call| Ok(writer.binary("Max", call.value(0)?, call.value(1)?)),
        "Where" => choice,
        _ => return None,
    })
}

fn arithmetic(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let operator = if call.operator() == "Sum" { "Add" } else { call.operator() };
    let mut operands = call.values()?;
    if operands.len() > 2 {
        // Each step needs the signal on one side.
        operands.sort_by_key(|operand| matches!(operand, Value::Fixed { .. }));
    }
    match operands.into_iter().reduce(|a, b| writer.binary(operator, a, b).into()) {
        Some(Value::Flow(result)) => Ok(result),
        _ => Err("it has no operands".into()),
    }
}

fn elu(writer: &mut Writer, x: &Flow, alpha: f32) -> Flow {
    writer.unary_with("Elu", x, &[("alpha", Float(alpha))])
}

fn clipped(writer: &mut Writer, x: &Flow, bounds: [Option<f32>; 2]) -> Flow {
    ["Max", "Min"].into_iter().zip(bounds).fold(x.clone(), |x, (operator, bound)| match bound {
        Some(bound) => writer.with_number(operator, &x, bound),
        None => x,
    })
}

fn hard_sigmoid(writer: &mut Writer, x: &Flow, slope: f32, offset: f32) -> Flow {
    let line = writer.with_number("Mul", x, slope);
    let line = writer.with_number("Add", &line, offset);
    clipped(writer, &line, [Some(0.0), Some(1.0)])
}

/// In a form that cannot overflow.
fn softplus(writer: &mut Writer, x: &Flow) -> Flow {
    let size = writer.unary("Abs", x);
    let bend = ["Sigmoid", "Log"].into_iter().fold(size, |x, operator| writer.unary(operator, &x));
    let above = writer.unary("Relu", x);
    writer.binary("Sub", above, bend)
}

fn gelu(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let x = call.flow(0)?;
    let curve = if call.text("approximate") == "tanh" {
        let square = writer.binary("Mul", x, x);
        let factor = writer.with_number("Mul", &square, 0.044_715 * FRAC_2_PI.sqrt());
        let factor = writer.with_number("Add", &factor, FRAC_2_PI.sqrt());
        let cubic = writer.binary("Mul", x, factor);
        writer.unary("Tanh", &cubic)
    } else {
        let scaled = writer.with_number("Mul", x, FRAC_1_SQRT_2);
        writer.unary("Erf", &scaled)
    };
    let gate = writer.with_number("Add", &curve, 1.0);
    let gate = writer.with_number("Mul", &gate, 0.5);
    Ok(writer.binary("Mul", x, gate))
}

fn power(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let (Ok(x), Ok(&[exponent])) = (call.flow(0), call.list::<f32>(1).as_deref()) else {
        return Ok(writer.binary("Pow", call.value(0)?, call.value(1)?));
    };
    let result = match exponent.abs() {
        0.5 => writer.unary("Sqrt", x),
        size if size.fract() != 0.0 => {
            let logarithm = writer.unary("Log", x);
            let scaled = writer.with_number("Mul", &logarithm, size);
            writer.unary("Exp", &scaled)
        }
        size @ 1.0..=MAX_PRODUCTS => {
            (1..size as usize).fold(x.clone(), |product, _| writer.binary("Mul", product, x))
        }
        size => writer.with_number("Pow", x, size),
    };
    Ok(if exponent < 0.0 { writer.unary("Reciprocal", &result) } else { result })
}

/// Truth is 1.0 and falsehood 0.0, since a model file's tensors are numbers.
fn comparison(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let [a, b] = if matches!(call.operator(), "Greater" | "LessOrEqual") { [0, 1] } else { [1, 0] };
    let difference = writer.binary("Sub", call.value(a)?, call.value(b)?);
    let sign = writer.unary("Sign", &difference);
    let greater = writer.unary("Relu", &sign);
    Ok(if call.operator().ends_with("Equal") {
        writer.binary("Sub", 1.0, greater)
    } else {
        greater
    })
}

/// Each side times its share. An infinite mask becomes the largest number, whose product with 0 is 0.
fn choice(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let condition = call.value(0)?;
    let opposite = match &condition {
        Value::Flow(x) => writer.binary("Sub", 1.0, x).into(),
        Value::Fixed { shape, values } => Value::Fixed {
            shape: shape.clone(),
            values: values.iter().map(|value| 1.0 - value).collect(),
        },
    };
    ensure(call.node.input.len() == 3, || "it needs three inputs".into())?;
    let mut side = |index: usize, share: Value| -> Refusal<Value> {
        Ok(match (call.value(index)?, share) {
            (Value::Flow(x), share) => {
                let finite = clipped(writer, &x, [Some(f32::MIN), Some(f32::MAX)]);
                writer.binary("Mul", finite, share).into()
            }
            (Value::Fixed { shape, values }, share) => {
                let values: Vec<f32> =
                    values.iter().map(|value| value.clamp(f32::MIN, f32::MAX)).collect();
                match (share, &values[..]) {
                    (Value::Fixed { shape, values: shares }, &[number]) => Value::Fixed {
                        shape,
                        values: shares.iter().map(|share| share * number).collect(),
                    },
                    (Value::Fixed { .. }, _) => {
                        return Err("it chooses from a table by a fixed mask".into());
                    }
                    (share, _) => {
                        writer.binary("Mul", share, Value::Fixed { shape, values }).into()
                    }
                }
            }
        })
    };
    let (chosen, other) = (side(1, condition)?, side(2, opposite)?);
    Ok(writer.binary("Add", chosen, other))
}
