//! Changing a graph, and adding to one.

use std::collections::HashSet;

use crate::{Constant, Graph, Node, Operator, Port};

impl Graph {
    /// Drops the nodes and constants that do not lie between the inputs and the outputs.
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

    /// The part that computes the tensors `outputs` from `inputs`. Its outputs state no shape.
    pub fn part(&self, inputs: Vec<Port>, outputs: &[&str]) -> Self {
        let port = |&name: &&str| Port { name: name.into(), shape: Vec::new() };
        let mut part = Self { inputs, outputs: outputs.iter().map(port).collect(), ..self.clone() };
        part.prune();
        part
    }

    /// Puts `nodes` in the place of the node that computes `tensor`, which must exist.
    pub fn replace(&mut self, tensor: &str, nodes: impl IntoIterator<Item = Node>) {
        let place = self.position(tensor).expect("a node computes the tensor");
        self.nodes.splice(place..=place, nodes);
    }

    /// Removes the node at `place`, and hands its readers its first input.
    pub fn bypass(&mut self, place: usize) {
        let node = self.nodes.remove(place);
        self.redirect(&node.output, &node.inputs[0]);
    }

    /// Renames a constant or a computed tensor, wherever it is read too.
    pub fn rename(&mut self, old: &str, new: &str) {
        if let Some(constant) = self.constants.remove(old) {
            self.constants.insert(new.into(), constant);
        }
        if let Some(place) = self.position(old) {
            self.nodes[place].output = new.into();
        }
        self.redirect(old, new);
    }

    fn redirect(&mut self, old: &str, new: &str) {
        for input in self.nodes.iter_mut().flat_map(|node| &mut node.inputs) {
            if input == old {
                *input = new.into();
            }
        }
    }
}

/// Appends to a graph. Most methods give the name of the tensor that they add.
pub struct Editor {
    /// The graph so far.
    pub graph: Graph,
    prefix: &'static str,
    count: usize,
}

impl Editor {
    /// New tensors are named by `prefix` and a count, so the graph must have no such names yet.
    pub fn new(graph: Graph, prefix: &'static str) -> Self {
        Self { graph, prefix, count: 0 }
    }

    /// Starts with the ports and constants of `source`, to write its nodes again.
    pub fn rewriting(source: &Graph, prefix: &'static str) -> Self {
        Self::new(Graph { nodes: Vec::new(), ..source.clone() }, prefix)
    }

    /// A name that is not taken.
    pub fn fresh_name(&mut self) -> String {
        self.count += 1;
        format!("{}{}", self.prefix, self.count)
    }

    /// Adds a constant.
    pub fn constant(&mut self, constant: Constant) -> String {
        let name = self.fresh_name();
        self.graph.constants.insert(name.clone(), constant);
        name
    }

    /// Adds a constant list of lengths, axes or indices.
    pub fn list(&mut self, values: &[usize]) -> String {
        self.constant(Constant::lengths(values))
    }

    /// Adds a constant number.
    pub fn scalar(&mut self, value: f32) -> String {
        self.constant(Constant::floats(&[], vec![value]))
    }

    /// Adds a node.
    pub fn node(&mut self, operator: Operator, inputs: &[&str]) -> String {
        let name = self.fresh_name();
        self.graph.nodes.push(Node::new(operator, inputs, &name));
        name
    }

    /// Renames the output of the last node.
    pub fn name_last(&mut self, name: &str) -> String {
        self.graph.nodes.last_mut().expect("a node was just added").output = name.into();
        name.into()
    }

    /// One length of `shape` can be -1, for whatever is left.
    pub fn reshape(&mut self, input: &str, shape: Vec<i64>) -> String {
        let shape = self.constant(Constant::ints(shape));
        self.node(Operator::Reshape, &[input, &shape])
    }

    /// Puts the axes in this order.
    pub fn transpose(&mut self, input: &str, order: &[usize]) -> String {
        self.node(Operator::transpose(order), &[input])
    }

    /// Takes a stretch of one axis.
    pub fn slice(&mut self, input: &str, axis: usize, start: usize, length: usize) -> String {
        let [start, end, axis] = [start, start + length, axis].map(|value| self.list(&[value]));
        self.node(Operator::Slice, &[input, &start, &end, &axis])
    }

    /// `widths` holds how many times `value` goes before and after each axis.
    pub fn pad(&mut self, input: &str, widths: &[[usize; 2]], value: f32) -> String {
        let widths = self.constant(Constant::pads(widths));
        if value == 0.0 {
            return self.node(Operator::Pad, &[input, &widths]);
        }
        let value = self.scalar(value);
        self.node(Operator::Pad, &[input, &widths, &value])
    }

    /// `operator` is one of the reductions.
    pub fn reduce(&mut self, operator: Operator, input: &str, axes: &[usize]) -> String {
        let axes = self.list(axes);
        self.node(operator, &[input, &axes])
    }
}
