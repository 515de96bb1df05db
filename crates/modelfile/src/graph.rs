//! An ONNX graph in a form that is easy to build and rewrite.

use std::collections::{BTreeMap, HashSet};

/// Nodes in the order they run, with their constants.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Graph {
    /// What the caller feeds.
    pub inputs: Vec<Port>,
    /// What the caller gets.
    pub outputs: Vec<Port>,
    /// Each node's inputs come from earlier nodes, `inputs` or `constants`.
    pub nodes: Vec<Node>,
    /// Weights and other fixed tensors, by name.
    pub constants: BTreeMap<String, Constant>,
}

/// An f32 input or output whose first axis is the batch.
#[derive(Clone, Debug, PartialEq)]
pub struct Port {
    /// The tensor's name.
    pub name: String,
    /// The axes after the batch.
    pub shape: Vec<usize>,
}

/// One standard operator of opset 18, with a single output.
#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    /// The operator's name, such as `MatMul`.
    pub operator: String,
    /// Tensor names; an empty one skips an optional input.
    pub inputs: Vec<String>,
    /// The name of its result.
    pub output: String,
    /// The operator's attributes.
    pub attributes: BTreeMap<String, Attribute>,
}

/// The value of an attribute.
#[derive(Clone, Debug, PartialEq)]
pub enum Attribute {
    /// One integer.
    Int(i64),
    /// A list of integers.
    Ints(Vec<i64>),
    /// One number.
    Float(f32),
}

/// A fixed tensor.
#[derive(Clone, Debug, PartialEq)]
pub struct Constant {
    /// Its axes; none for a scalar.
    pub shape: Vec<usize>,
    /// Its values in row-major order.
    pub data: Data,
}

/// The values of a [`Constant`].
#[derive(Clone, Debug, PartialEq)]
pub enum Data {
    /// Weights and scales.
    F32(Vec<f32>),
    /// Shapes, axes and indices.
    I64(Vec<i64>),
    /// Quantised biases.
    I32(Vec<i32>),
    /// Quantised weights.
    I8(Vec<i8>),
    /// The zero points of quantised activations.
    U8(Vec<u8>),
}

impl Constant {
    /// A tensor of f32.
    pub fn floats(shape: &[usize], values: Vec<f32>) -> Self {
        Self { shape: shape.to_vec(), data: Data::F32(values) }
    }

    /// A list of i64.
    pub fn ints(values: Vec<i64>) -> Self {
        Self { shape: vec![values.len()], data: Data::I64(values) }
    }

    /// The values, if they are f32.
    pub fn as_floats(&self) -> Option<&[f32]> {
        match &self.data {
            Data::F32(values) => Some(values),
            _ => None,
        }
    }

    /// The values, if they are i64.
    pub fn as_ints(&self) -> Option<&[i64]> {
        match &self.data {
            Data::I64(values) => Some(values),
            _ => None,
        }
    }
}

impl Node {
    /// A node with no attributes.
    pub fn new(operator: &str, inputs: &[&str], output: &str) -> Self {
        Self {
            operator: operator.into(),
            inputs: inputs.iter().map(|&name| name.into()).collect(),
            output: output.into(),
            attributes: BTreeMap::new(),
        }
    }

    /// Adds an attribute.
    pub fn with(mut self, name: &str, value: Attribute) -> Self {
        self.attributes.insert(name.into(), value);
        self
    }

    /// An integer attribute.
    pub fn int(&self, name: &str) -> Option<i64> {
        match self.attributes.get(name)? {
            Attribute::Int(value) => Some(*value),
            _ => None,
        }
    }

    /// A list attribute.
    pub fn ints(&self, name: &str) -> Option<&[i64]> {
        match self.attributes.get(name)? {
            Attribute::Ints(values) => Some(values),
            _ => None,
        }
    }
}

impl Graph {
    /// The node that computes `tensor`.
    pub fn producer(&self, tensor: &str) -> Option<&Node> {
        self.nodes.iter().find(|node| node.output == tensor)
    }

    /// Drops the nodes and constants that do not lie between the inputs and the outputs.
    /// Changing the ports and then pruning cuts out part of a graph.
    pub fn prune(&mut self) {
        let mut needed: HashSet<String> =
            self.outputs.iter().map(|port| port.name.clone()).collect();
        let mut kept = Vec::new();
        for node in std::mem::take(&mut self.nodes).into_iter().rev() {
            if needed.contains(&node.output)
                && self.inputs.iter().all(|port| port.name != node.output)
            {
                needed.extend(node.inputs.iter().cloned());
                kept.push(node);
            }
        }
        self.nodes = kept.into_iter().rev().collect();
        self.constants.retain(|name, _| needed.contains(name));
    }
}
