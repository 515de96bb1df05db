//! Adding nodes and constants to a graph under names that are not taken.

use limbic_modelfile::{Attribute, Constant, Graph, Node};

/// Appends to a graph. New tensors are named by a prefix and a count.
pub struct Editor {
    pub graph: Graph,
    prefix: &'static str,
    count: usize,
}

pub fn ints(values: impl IntoIterator<Item = usize>) -> Vec<i64> {
    values.into_iter().map(|value| value as i64).collect()
}

impl Editor {
    pub fn new(graph: Graph, prefix: &'static str) -> Self {
        Self { graph, prefix, count: 0 }
    }

    pub fn fresh_name(&mut self) -> String {
        self.count += 1;
        format!("{}{}", self.prefix, self.count)
    }

    pub fn constant(&mut self, constant: Constant) -> String {
        let name = self.fresh_name();
        self.graph.constants.insert(name.clone(), constant);
        name
    }

    pub fn list(&mut self, values: Vec<i64>) -> String {
        self.constant(Constant::ints(values))
    }

    pub fn scalar(&mut self, value: f32) -> String {
        self.constant(Constant::floats(&[], vec![value]))
    }

    /// Appends a node, and gives the name of its output.
    pub fn node(
        &mut self,
        operator: &str,
        inputs: &[&str],
        attributes: &[(&str, Attribute)],
    ) -> String {
        let node = Node::new(operator, inputs, &self.fresh_name());
        let node =
            attributes.iter().fold(node, |node, (name, value)| node.with(name, value.clone()));
        self.graph.nodes.push(node.clone());
        node.output
    }

    /// Renames the output of the last node.
    pub fn name_last(&mut self, name: &str) -> String {
        self.graph.nodes.last_mut().expect("a node was just added").output = name.into();
        name.into()
    }

    pub fn reshape(&mut self, input: &str, shape: Vec<i64>) -> String {
        let shape = self.list(shape);
        self.node("Reshape", &[input, &shape], &[])
    }

    pub fn transpose(&mut self, input: &str, order: Vec<i64>) -> String {
        self.node("Transpose", &[input], &[("perm", Attribute::Ints(order))])
    }

    pub fn slice(&mut self, input: &str, axis: usize, start: usize, length: usize) -> String {
        let [start, end, axis] =
            [start, start + length, axis].map(|value| self.list(ints([value])));
        self.node("Slice", &[input, &start, &end, &axis], &[])
    }

    /// `padding` holds the zeros before and after each axis.
    pub fn pad(&mut self, input: &str, padding: &[(usize, usize)]) -> String {
        let pads =
            self.list(ints(padding.iter().map(|pad| pad.0).chain(padding.iter().map(|pad| pad.1))));
        self.node("Pad", &[input, &pads], &[])
    }
}

/// The nodes that read `tensor`, by index.
pub fn readers(graph: &Graph, tensor: &str) -> Vec<usize> {
    (0..graph.nodes.len())
        .filter(|&index| graph.nodes[index].inputs.iter().any(|input| input == tensor))
        .collect()
}

/// A layer's output, or that of the ReLU after it.
pub fn result_of<'a>(graph: &'a Graph, node: &'a Node) -> &'a str {
    match readers(graph, &node.output)[..] {
        [reader] if graph.nodes[reader].operator == "Relu" => &graph.nodes[reader].output,
        _ => &node.output,
    }
}
