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
mod operators;
mod product;
mod quantisation;
mod reduction;
mod wearer;

use limbic_modelfile::{FEATURES, FrontEnd, Links, ModelFile, Node, PROBABILITIES, Port};

use crate::Error;
use crate::program::{Expression, Kind, Program};
use builder::Builder;
use operands::{Operands, Tensors};

/// The error is why the node at hand cannot be compiled.
type Lowered<T = Expression> = Result<T, String>;

fn ensure(holds: bool, cause: impl FnOnce() -> String) -> Lowered<()> {
    if holds { Ok(()) } else { Err(cause()) }
}

pub fn lower(model: &ModelFile) -> Result<Program, Error> {
    let card = &model.card;
    let features = Port { name: FEATURES.into(), shape: Vec::new() };
    let mut graph = model.graph.part(vec![features], &[PROBABILITIES]);
    operators::refuse_lacking(&graph)?;
    // Limbic's own networks pool too little to gain.
    if matches!(card.front_end, FrontEnd::Imported { .. }) {
        merging::rewrite(&mut graph);
        few_maps::rewrite(&mut graph);
    }
    let links = Links::new(&graph);

    let mut builder = Builder::default();
    let features = builder.front_end(model).map_err(|cause| Error::Model { cause })?;
    let mut tensors = Tensors::new(&graph, &mut builder).map_err(|cause| Error::Model { cause })?;
    let features = builder
        .keep_in_ram(card, &graph, &mut tensors, features)
        .map_err(|cause| Error::Model { cause })?;
    builder.program.front_end_steps = builder.program.steps.len();
    tensors.values.insert(FEATURES, features.into());

    for node in &graph.nodes {
        let readers = links.readers(&node.output);
        let reads: usize = readers.iter().map(|reader| times_read(reader, &node.output)).sum();
        if reads == 1 && convolution::absorbs(readers[0], node) {
            tensors.paddings.insert(&node.output, node);
            continue;
        }
        let refusal = |cause| Error::Operator {
            operator: node.operator.to_string(),
            tensor: node.output.clone(),
            cause,
        };
        let lower = operators::lowering(&node.operator).expect("the lacking ones were refused");
        let mut value =
            lower(&mut builder, Operands { node, tensors: &tensors }).map_err(refusal)?;
        if reads > 1 {
            value = builder.share(value).map_err(refusal)?.into();
        }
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

/// A square reads its operand once.
fn times_read(reader: &Node, tensor: &str) -> usize {
    if reader.is_square() { 1 } else { reader.inputs.iter().filter(|name| *name == tensor).count() }
}
