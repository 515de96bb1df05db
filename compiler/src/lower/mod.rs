//! From a model file to a [`Program`], for a batch of one.
//!
//! Tensors stay [`Expression`]s until something needs them in memory. Layout operators therefore
//! cost nothing, and a chain of element-wise operators becomes one loop.

mod builder;
mod convolution;
mod elementwise;
mod folding;
mod front_end;
mod layout;
mod operands;
mod product;
mod quantisation;
mod reduction;
mod wearer;

use std::collections::HashMap;

use limbic_modelfile::{FEATURES, ModelFile, Node, PROBABILITIES, Port};

use crate::Error;
use crate::program::{Binary, Expression, Kind, Program, Reduction, Unary};
use builder::Builder;
use operands::{Operands, Tensors};

/// The error is why the node at hand cannot be compiled.
type Lowered<T = Expression> = Result<T, String>;

fn ensure(holds: bool, cause: impl FnOnce() -> String) -> Lowered<()> {
    if holds { Ok(()) } else { Err(cause()) }
}

pub fn lower(model: &ModelFile) -> Result<Program, Error> {
    let card = &model.card;
    let mut graph = model.graph.clone();
    graph.inputs = vec![Port { name: FEATURES.into(), shape: Vec::new() }];
    graph.prune();
    let mut uses: HashMap<&str, Vec<&Node>> = HashMap::new();
    for node in &graph.nodes {
        // A square reads its operand once.
        let inputs = if is_square(node) { &node.inputs[..1] } else { &node.inputs };
        inputs.iter().for_each(|name| uses.entry(name).or_default().push(node));
    }

    let mut builder = Builder::default();
    let features = builder.front_end(model).map_err(|cause| Error::Model { cause })?;
    let mut tensors = Tensors::new(&graph, &mut builder).map_err(|cause| Error::Model { cause })?;
    let features = builder
        .keep_in_ram(card, &graph, &mut tensors, features)
        .map_err(|cause| Error::Model { cause })?;
    builder.program.front_end_steps = builder.program.steps.len();
    tensors.values.insert(FEATURES, features.into());

    for node in &graph.nodes {
        let readers = uses.get(node.output.as_str()).map_or(&[][..], Vec::as_slice);
        if matches!(readers, [reader] if convolution::absorbs(reader, node)) {
            tensors.paddings.insert(&node.output, node);
            continue;
        }
        let value = builder
            .node(Operands { node, tensors: &tensors })
            .and_then(|value| {
                if readers.len() > 1 { builder.share(value).map(Into::into) } else { Ok(value) }
            })
            .map_err(|cause| Error::Operator {
                operator: node.operator.clone(),
                tensor: node.output.clone(),
                cause,
            })?;
        tensors.values.insert(&node.output, value);
    }

    let shape = [1, card.classes.len()];
    let result = tensors.values.remove(PROBABILITIES);
    let result = result.filter(|result| result.shape() == shape && result.kind() == Kind::F32);
    let result =
        result.ok_or_else(|| format!("its graph gives no `{PROBABILITIES}` of shape {shape:?}"));
    let result = result.and_then(|result| builder.store(result));
    builder.program.result = result.map_err(|cause| Error::Model { cause })?.buffer;
    Ok(builder.program)
}

fn is_square(node: &Node) -> bool {
    node.operator == "Mul" && matches!(&node.inputs[..], [a, b] if a == b)
}

impl Builder {
    fn node(&mut self, operands: Operands<'_>) -> Lowered {
        let float = |index| operands.of_kind(index, Kind::F32);
        match operands.node.operator.as_str() {
            "Add" => self.binary(Binary::Add, float(0)?, float(1)?),
            "Sub" => self.binary(Binary::Sub, float(0)?, float(1)?),
            "Mul" if is_square(operands.node) => self.unary(Unary::Square, float(0)?),
            "Mul" => self.binary(Binary::Mul, float(0)?, float(1)?),
            "Div" => self.binary(Binary::Div, float(0)?, float(1)?),
            "Neg" => self.with_number(Binary::Mul, float(0)?, -1.0),
            "Relu" => self.unary(Unary::Relu, float(0)?),
            "Tanh" => self.unary(Unary::Tanh, float(0)?),
            "Sigmoid" => self.unary(Unary::Sigmoid, float(0)?),
            "Exp" => self.unary(Unary::Exp, float(0)?),
            "Log" => self.unary(Unary::Log, float(0)?),
            "Sqrt" => self.unary(Unary::Sqrt, float(0)?),
            "Reciprocal" => self.unary(Unary::Reciprocal, float(0)?),
            "MatMul" => self.matmul(float(0)?, float(1)?),
            "Conv" => self.convolution(operands),
            "Softmax" => self.softmax(operands),
            "LayerNormalization" => self.layer_normalization(operands),
            "ReduceSum" => self.reduction(Reduction::Sum, operands),
            "ReduceMean" => self.reduction(Reduction::Mean, operands),
            "ReduceMax" => self.reduction(Reduction::Max, operands),
            "MaxPool" => self.pool(Reduction::Max, operands),
            "AveragePool" => self.pool(Reduction::Mean, operands),
            "Identity" => operands.value(0),
            "Reshape" => self.reshape(operands),
            "Transpose" => layout::transpose(operands),
            "Slice" => layout::slice(operands),
            "Concat" => self.concat(operands),
            "Gather" => self.gather(operands),
            "Pad" => self.pad(operands),
            "QuantizeLinear" => self.quantise(operands),
            "DequantizeLinear" => self.dequantise(operands),
            "Cast" => self.cast(operands),
            "QLinearConv" => self.quantised_convolution(operands),
            "MatMulInteger" => self.quantised_matmul(operands),
            _ => Err("firmware has no kernel for this operator".into()),
        }
    }
}
