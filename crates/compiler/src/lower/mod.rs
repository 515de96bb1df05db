//! From a model file to a [`Program`], for a batch of one.
//!
//! Tensors stay [`Expression`]s until something needs them in memory. Layout operators therefore
//! cost nothing, and a chain of element-wise operators becomes one loop.

mod builder;
mod convolution;
mod elementwise;
mod few_maps;
mod folding;
mod front_end;
mod layout;
mod long_kernels;
mod merging;
mod operands;
mod product;
mod quantisation;
mod reduction;
mod wearer;

use std::collections::{BTreeSet, HashMap};

use limbic_modelfile::{FEATURES, FrontEnd, Graph, ModelFile, Node, PROBABILITIES, Port};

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
    refuse_lacking(&graph)?;
    // Limbic's own networks pool too little to gain.
    if matches!(card.front_end, FrontEnd::Imported { .. }) {
        merging::rewrite(&mut graph);
        few_maps::rewrite(&mut graph);
    }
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
        let lower = lowering(&node.operator).expect("the lacking ones were refused");
        let value = lower(&mut builder, Operands { node, tensors: &tensors })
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

/// Names every operator that has no kernel, so that one attempt shows them all.
fn refuse_lacking(graph: &Graph) -> Result<(), Error> {
    let mut lacking = graph.nodes.iter().filter(|node| lowering(&node.operator).is_none());
    let Some(first) = lacking.next() else { return Ok(()) };
    let others: BTreeSet<&str> =
        lacking.map(|node| node.operator.as_str()).filter(|name| *name != first.operator).collect();
    let others: String = others.iter().map(|name| format!(", nor for {name}")).collect();
    Err(Error::Operator {
        operator: first.operator.clone(),
        tensor: first.output.clone(),
        cause: format!("firmware has no kernel for this operator{others}"),
    })
}

fn lowering(operator: &str) -> Option<fn(&mut Builder, Operands<'_>) -> Lowered> {
    macro_rules! unary {
        ($function:ident) => {
            |builder, operands| builder.unary(Unary::$function, operands.float(0)?)
        };
    }
    macro_rules! binary {
        ($function:ident) => {
            |builder, operands| {
                builder.binary(Binary::$function, operands.float(0)?, operands.float(1)?)
            }
        };
    }
    Some(match operator {
        "Add" => binary!(Add),
        "Sub" => binary!(Sub),
        "Mul" => |builder, operands| match is_square(operands.node) {
            true => builder.unary(Unary::Square, operands.float(0)?),
            false => builder.binary(Binary::Mul, operands.float(0)?, operands.float(1)?),
        },
        "Div" => binary!(Div),
        "Max" => binary!(Max),
        "Min" => binary!(Min),
        "Neg" => |builder, operands| builder.with_number(Binary::Mul, operands.float(0)?, -1.0),
        "Relu" => unary!(Relu),
        "LeakyRelu" => |builder, operands| {
            builder.unary(
                Unary::LeakyRelu { alpha: operands.number("alpha", 0.01) },
                operands.float(0)?,
            )
        },
        "Elu" => |builder, operands| {
            builder.unary(Unary::Elu { alpha: operands.number("alpha", 1.0) }, operands.float(0)?)
        },
        "Abs" => unary!(Abs),
        "Sign" => unary!(Sign),
        "Erf" => unary!(Erf),
        "Tanh" => unary!(Tanh),
        "Sigmoid" => unary!(Sigmoid),
        "Exp" => unary!(Exp),
        "Log" => unary!(Log),
        "Sqrt" => unary!(Sqrt),
        "Reciprocal" => unary!(Reciprocal),
        "MatMul" => |builder, operands| builder.matmul(operands.float(0)?, operands.float(1)?),
        "Conv" => Builder::convolution,
        "Softmax" => Builder::softmax,
        "LayerNormalization" => Builder::layer_normalization,
        "ReduceSum" => |builder, operands| builder.reduction(Reduction::Sum, operands),
        "ReduceMean" => |builder, operands| builder.reduction(Reduction::Mean, operands),
        "ReduceMax" => |builder, operands| builder.reduction(Reduction::Max, operands),
        "MaxPool" => |builder, operands| builder.pool(Reduction::Max, operands),
        "AveragePool" => |builder, operands| builder.pool(Reduction::Mean, operands),
        "Identity" => |_, operands| operands.value(0),
        "Reshape" => Builder::reshape,
        "Transpose" => |_, operands| layout::transpose(operands),
        "Slice" => |_, operands| layout::slice(operands),
        "Concat" => Builder::concat,
        "Gather" => Builder::gather,
        "Pad" => Builder::pad,
        "QuantizeLinear" => Builder::quantise,
        "DequantizeLinear" => Builder::dequantise,
        "Cast" => Builder::cast,
        "QLinearConv" => Builder::quantised_convolution,
        "MatMulInteger" => Builder::quantised_matmul,
        _ => return None,
    })
}
