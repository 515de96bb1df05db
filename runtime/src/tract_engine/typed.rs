//! What the rules can ask about a graph.

use std::collections::HashMap;

use limbic_kernels::Finish;
use limbic_modelfile::{Constant, Data, Graph, Links, Node, Operator};
use tract_onnx::tract_core::internal::*;

/// Where tract's model has each of the file's tensors.
pub type Outlets = HashMap<String, OutletId>;

/// The model must not be decluttered yet, so that it still has the file's tensors.
pub fn outlets(model: &mut TypedModel, graph: &Graph) -> TractResult<Outlets> {
    let Graph { nodes, constants, .. } = graph;
    let labels = model.outlet_labels.iter();
    let mut outlets: Outlets = labels.map(|(&outlet, name)| (name.clone(), outlet)).collect();
    outlets.extend(model.inputs.iter().map(|&input| (model.node(input.node).name.clone(), input)));
    // A Reshape that changes nothing takes over its input's label.
    for node in nodes.iter().rev().filter(|node| node.operator == Operator::Reshape) {
        if let (Some(&outlet), Some(input)) = (outlets.get(&node.output), node.inputs.first()) {
            outlets.entry(input.clone()).or_insert(outlet);
        }
    }
    // Constants have no labels. Adding one again finds it.
    for (name, Constant { shape, data }) in constants {
        let tensor = match data {
            Data::F32(values) => Tensor::from_shape(shape, values),
            Data::I64(values) => Tensor::from_shape(shape, values),
            Data::I32(values) => Tensor::from_shape(shape, values),
            Data::I8(values) => Tensor::from_shape(shape, values),
            Data::U8(values) => Tensor::from_shape(shape, values),
        };
        outlets.insert(name.clone(), model.add_const(format!("{name}.limbic"), tensor?)?);
    }
    Ok(outlets)
}

/// The file's graph, with the shapes and constants that tract has found in it.
pub struct Typed<'a> {
    model: &'a TypedModel,
    outlets: &'a Outlets,
    pub nodes: &'a [Node],
    pub links: Links<'a>,
}

impl<'a> Typed<'a> {
    pub fn new(model: &'a TypedModel, outlets: &'a Outlets, graph: &'a Graph) -> Self {
        Self { model, outlets, nodes: &graph.nodes, links: Links::new(graph) }
    }

    pub fn fact(&self, tensor: &str) -> Option<&'a TypedFact> {
        self.model.outlet_fact(*self.outlets.get(tensor)?).ok()
    }

    /// A tensor's shape, if it holds `T` and is not empty.
    pub fn shape<T: Datum>(&self, tensor: &str) -> Option<&'a [usize]> {
        let fact =
            self.fact(tensor).filter(|fact| fact.datum_type.unquantized() == T::datum_type())?;
        fact.shape.as_concrete().filter(|shape| !shape.contains(&0))
    }

    /// The values of a node's input, if it is a constant of `T`.
    pub fn constant<T: Datum>(&self, node: &Node, input: usize) -> Option<&'a [T]> {
        let tensor = self.fact(node.inputs.get(input)?)?.konst.as_ref()?;
        tensor.try_as_plain_ram().ok()?.as_slice().ok()
    }

    /// The same, for one value.
    pub fn scalar<T: Datum + Copy>(&self, node: &Node, input: usize) -> Option<T> {
        self.constant(node, input).filter(|values| values.len() == 1).map(|values| values[0])
    }

    /// The first tensor that has this one's values in the same order.
    pub fn before_reshaping(&self, tensor: &'a str) -> &'a str {
        let source = |tensor: &&str| {
            let reshape =
                self.links.producer(tensor).filter(|node| node.operator == Operator::Reshape)?;
            reshape.inputs.first().map(String::as_str)
        };
        std::iter::successors(Some(tensor), source)
            .take(self.nodes.len() + 1)
            .last()
            .unwrap_or(tensor)
    }

    /// The only reader of a node, if it is such an operator. Any other use of the node's result
    /// stays right, since tract then still computes it.
    pub fn after(&self, node: &Node, operator: Operator) -> Option<&'a Node> {
        self.links.only_reader(&node.output).filter(|reader| reader.operator == operator)
    }

    /// The last node of a layer that ends at `node` or at a ReLU after it, and the layer's floor.
    pub fn floor_after(&self, node: &'a Node) -> (&'a Node, f32) {
        self.after(node, Operator::Relu).map_or((node, Finish::NONE.floor), |relu| (relu, 0.0))
    }
}
