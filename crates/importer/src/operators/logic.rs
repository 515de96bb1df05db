//! Comparisons and choices. Between nodes truth is 1.0 and falsehood 0.0, so that a mask can be
//! moved and reduced like any other tensor.

use limbic_modelfile::Operator;
use tract_onnx::prelude::DatumType;

use super::{Call, Rewrite};
use crate::foreign::Foreign;
use crate::node::Node;
use crate::writer::{Flow, Value, Writer};
use crate::{Refusal, ensure};

pub fn rewrite_of(operator: Foreign) -> Option<Rewrite> {
    Some(match operator {
        Foreign::Greater | Foreign::Less | Foreign::GreaterOrEqual | Foreign::LessOrEqual => order,
        Foreign::Equal => |writer, call| Ok(equal(writer, call.value(0)?, call.value(1)?)),
        Foreign::Xor => |writer, call| {
            let same = equal(writer, call.value(0)?, call.value(1)?);
            Ok(not(writer, &same))
        },
        Foreign::IsNan => |writer, call| {
            let lowest = f32::NEG_INFINITY.into();
            let is_number = compared(writer, Operator::GreaterOrEqual, call.value(0)?, lowest);
            Ok(not(writer, &is_number))
        },
        Foreign::IsInf => is_infinite,
        Foreign::Not => |writer, call| Ok(not(writer, call.flow(0)?)),
        Foreign::And => {
            |writer, call| Ok(writer.binary(Operator::Mul, call.value(0)?, call.value(1)?))
        }
        Foreign::Or => {
            |writer, call| Ok(writer.binary(Operator::Max, call.value(0)?, call.value(1)?))
        }
        Foreign::Where => {
            |writer, call| Ok(writer.choice([call.value(0)?, call.value(1)?, call.value(2)?]))
        }
        Foreign::Cast | Foreign::CastLike => cast,
        _ => return None,
    })
}

fn compared(writer: &mut Writer, operator: Operator, a: Value, b: Value) -> Flow {
    let truth = writer.binary(operator, a, b);
    writer.unary(Operator::CastToFloat, &truth)
}

fn not(writer: &mut Writer, truth: &Flow) -> Flow {
    writer.binary(Operator::Sub, 1.0, truth)
}

fn equal(writer: &mut Writer, a: Value, b: Value) -> Flow {
    let at_least = compared(writer, Operator::GreaterOrEqual, a.clone(), b.clone());
    let at_most = compared(writer, Operator::GreaterOrEqual, b, a);
    writer.binary(Operator::Mul, at_least, at_most)
}

fn order(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let (a, b) = (call.value(0)?, call.value(1)?);
    Ok(match call.operator {
        Foreign::Greater => compared(writer, Operator::Greater, a, b),
        Foreign::Less => compared(writer, Operator::Greater, b, a),
        Foreign::GreaterOrEqual => compared(writer, Operator::GreaterOrEqual, a, b),
        _ => compared(writer, Operator::GreaterOrEqual, b, a),
    })
}

fn is_infinite(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let limit = |name: &str| if call.node.int(name, 1) == 0 { f32::INFINITY } else { f32::MAX };
    let (highest, lowest) = (limit("detect_positive"), -limit("detect_negative"));
    let above = compared(writer, Operator::Greater, call.value(0)?, highest.into());
    let below = compared(writer, Operator::Greater, lowest.into(), call.value(0)?);
    Ok(writer.binary(Operator::Add, above, below))
}

fn cast(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let [from, to] =
        [call.name(0), &call.node.output[0]].map(|name| call.trace.values[name].datum_type());
    if to == DatumType::Bool && from != to {
        let is_zero = equal(writer, call.value(0)?, 0.0.into());
        return Ok(not(writer, &is_zero));
    }
    // Whole numbers that depend on the signal are masks and their counts, which a float holds.
    ensure(!from.is_float() || matches!(to, DatumType::F32 | DatumType::F64), || {
        format!("it rounds the signal to {to:?}")
    })?;
    call.flow(0).cloned()
}
