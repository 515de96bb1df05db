//! An ONNX graph in a form that is easy to build and rewrite.

use std::collections::BTreeMap;

use crate::Operator;
use crate::geometry::flat_pads;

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
    /// What it computes.
    pub operator: Operator,
    /// Tensor names; an empty one skips an optional input.
    pub inputs: Vec<String>,
    /// The name of its result.
    pub output: String,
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

    /// A list of lengths, axes or indices.
    pub fn lengths(values: &[usize]) -> Self {
        Self::ints(values.iter().map(|&value| value as i64).collect())
    }

    /// A Pad node's second input, from the widths before and after each axis.
    pub fn pads(widths: &[[usize; 2]]) -> Self {
        Self::lengths(&flat_pads(widths))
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
    /// A node that computes `output`.
    pub fn new(operator: Operator, inputs: &[&str], output: &str) -> Self {
        let inputs = inputs.iter().map(|&name| name.into()).collect();
        Self { operator, inputs, output: output.into() }
    }

    /// Whether it multiplies a tensor by itself.
    pub fn is_square(&self) -> bool {
        self.operator == Operator::Mul && matches!(&self.inputs[..], [a, b] if a == b)
    }

    /// Whether it is a Pad that names no value, and so adds zeros.
    pub fn pads_with_zeros(&self) -> bool {
        self.operator == Operator::Pad && self.inputs.len() == 2
    }
}

impl Graph {
    /// The constant that is this input of a node, if it is one.
    pub fn constant(&self, node: &Node, input: usize) -> Option<&Constant> {
        self.constants.get(node.inputs.get(input)?)
    }

    /// Whether any of its layers works on bytes.
    pub fn is_int8(&self) -> bool {
        // By name, so that one with a scale for each map counts too.
        self.nodes.iter().any(|node| node.operator.name() == Operator::QuantizeLinear.name())
    }
}
