//! Which nodes write and read each tensor.

use std::collections::HashMap;

use crate::{Graph, Node, Operator};

/// These search the nodes, which suits a graph that is being edited. See also [`Links`].
impl Graph {
    /// The place in `nodes` of the node that computes `tensor`.
    pub fn position(&self, tensor: &str) -> Option<usize> {
        self.nodes.iter().position(|node| node.output == tensor)
    }

    /// The node that computes `tensor`.
    pub fn producer(&self, tensor: &str) -> Option<&Node> {
        self.position(tensor).map(|place| &self.nodes[place])
    }

    /// The nodes that read `tensor`, each once and in order.
    pub fn readers(&self, tensor: &str) -> Vec<&Node> {
        self.nodes.iter().filter(|node| node.inputs.iter().any(|input| input == tensor)).collect()
    }

    /// The node that reads `tensor`, if exactly one does.
    pub fn only_reader(&self, tensor: &str) -> Option<&Node> {
        only(&self.readers(tensor))
    }

    /// A layer's output, or that of the ReLU after it.
    pub fn result_of<'a>(&'a self, layer: &'a Node) -> &'a str {
        let relu = self.only_reader(&layer.output).filter(|next| next.operator == Operator::Relu);
        &relu.unwrap_or(layer).output
    }
}

/// The same answers from an index, for a pass that asks about every node. An imported recurrent
/// network has thousands.
pub struct Links<'a> {
    producers: HashMap<&'a str, &'a Node>,
    readers: HashMap<&'a str, Vec<&'a Node>>,
}

impl<'a> Links<'a> {
    /// Indexes a graph.
    pub fn new(graph: &'a Graph) -> Self {
        let mut links = Self { producers: HashMap::new(), readers: HashMap::new() };
        for node in &graph.nodes {
            links.producers.insert(&node.output, node);
            for input in &node.inputs {
                let readers = links.readers.entry(input).or_default();
                if !readers.last().is_some_and(|&last| std::ptr::eq(last, node)) {
                    readers.push(node);
                }
            }
        }
        links
    }

    /// The node that computes `tensor`.
    pub fn producer(&self, tensor: &str) -> Option<&'a Node> {
        self.producers.get(tensor).copied()
    }

    /// The nodes that read `tensor`, each once and in order.
    pub fn readers(&self, tensor: &str) -> &[&'a Node] {
        self.readers.get(tensor).map_or(&[], Vec::as_slice)
    }

    /// The node that reads `tensor`, if exactly one does.
    pub fn only_reader(&self, tensor: &str) -> Option<&'a Node> {
        only(self.readers(tensor))
    }
}

fn only<'a>(nodes: &[&'a Node]) -> Option<&'a Node> {
    match nodes {
        [node] => Some(node),
        _ => None,
    }
}
