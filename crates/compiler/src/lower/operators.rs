//! Which part of the compiler lowers each operator.

use std::collections::BTreeSet;

use limbic_modelfile::{Graph, Operator};

use super::builder::Builder;
use super::operands::Operands;
use super::{Lowered, layout};
use crate::Error;
use crate::program::{Binary, Reduction, Unary};

type Lowering<'a> = Box<dyn Fn(&mut Builder, Operands<'_>) -> Lowered + 'a>;

/// Gives `None` if firmware has no kernel for the operator.
pub fn lowering(operator: &Operator) -> Option<Lowering<'_>> {
    if let Some(function) = Unary::of(operator) {
        return Some(Box::new(move |builder, operands| {
            builder.unary(function, operands.float(0)?)
        }));
    }
    if let Some(function) = Binary::of(operator) {
        return Some(Box::new(move |builder, operands| {
            if operands.node.is_square() {
                return builder.unary(Unary::Square, operands.float(0)?);
            }
            builder.binary(function, operands.float(0)?, operands.float(1)?)
        }));
    }
    Some(match operator {
        Operator::Neg => {
            Box::new(|builder, operands| builder.with_number(Binary::Mul, operands.float(0)?, -1.0))
        }
        Operator::Where => Box::new(Builder::choice),
        Operator::MatMul => {
            Box::new(|builder, operands| builder.matmul(operands.float(0)?, operands.float(1)?))
        }
        Operator::Conv(geometry) => {
            Box::new(|builder, operands| builder.convolution(operands, geometry))
        }
        Operator::MaxPool(geometry) => {
            Box::new(|builder, operands| builder.max_pool(operands, geometry))
        }
        Operator::AveragePool { geometry, counts_padding } => {
            Box::new(|builder, operands| builder.average_pool(operands, geometry, *counts_padding))
        }
        Operator::Softmax { axis } => {
            Box::new(|builder, operands| builder.softmax(operands, *axis))
        }
        Operator::LayerNormalization { axis, epsilon } => {
            Box::new(|builder, operands| builder.layer_normalization(operands, *axis, *epsilon))
        }
        Operator::ReduceSum => reduction(Reduction::Sum),
        Operator::ReduceMean => reduction(Reduction::Mean),
        Operator::ReduceMax => reduction(Reduction::Max),
        Operator::Identity => Box::new(|_, operands| operands.value(0)),
        Operator::Reshape => Box::new(Builder::reshape),
        Operator::Transpose { order } => {
            Box::new(|_, operands| layout::transpose(operands, order.as_deref()))
        }
        Operator::Slice => Box::new(|_, operands| layout::slice(operands)),
        Operator::Concat { axis } => Box::new(|builder, operands| builder.concat(operands, *axis)),
        Operator::Gather { axis } => Box::new(|builder, operands| builder.gather(operands, *axis)),
        Operator::Pad => Box::new(Builder::pad),
        Operator::QuantizeLinear => Box::new(Builder::quantise),
        Operator::DequantizeLinear => Box::new(Builder::dequantise),
        Operator::CastToFloat => Box::new(Builder::cast),
        Operator::QLinearConv(geometry) => {
            Box::new(|builder, operands| builder.quantised_convolution(operands, geometry))
        }
        Operator::MatMulInteger => Box::new(Builder::quantised_matmul),
        _ => return None,
    })
}

fn reduction(reduction: Reduction) -> Lowering<'static> {
    Box::new(move |builder, operands| builder.reduction(reduction, operands))
}

/// Names every operator that has no kernel, so that one attempt shows them all.
pub fn refuse_lacking(graph: &Graph) -> Result<(), Error> {
    let mut lacking = graph.nodes.iter().filter(|node| lowering(&node.operator).is_none());
    let Some(first) = lacking.next() else { return Ok(()) };
    let mut cause = String::from("firmware has no kernel for this operator");
    // It may have one for other attributes.
    let attributes = first.operator.attributes();
    if !attributes.is_empty() {
        cause += &format!(" with the attributes {attributes:?}");
    }
    let mut others: BTreeSet<&str> = lacking.map(|node| node.operator.name()).collect();
    others.remove(first.operator.name());
    for name in others {
        cause += &format!(", nor for {name}");
    }
    Err(Error::Operator {
        operator: first.operator.to_string(),
        tensor: first.output.clone(),
        cause,
    })
}
