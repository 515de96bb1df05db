//! Takes a convolution's maps a few at a time through to the pooling after it.
//!
//! An EEG network's largest tensor is its first convolution's, which pooling soon shrinks many
//! times. While the maps do not mix on the way, that tensor never has to exist whole.

use limbic_firmware::kernels::MAX_TILE;
use limbic_modelfile::{Constant, Graph, Node, Operator};

use crate::program::{Binary, Unary};

/// Each part adds calls, which take flash.
const MAX_PARTS: usize = 64;
/// A kernel with fewer taps is only fast when several maps share each value that it loads.
const LONG_KERNEL: usize = 8;
const SHARING_MAPS: usize = 4;

pub fn rewrite(graph: &mut Graph) {
    let heads: Vec<String> = graph
        .nodes
        .iter()
        .filter(|node| groups(node).is_some())
        .map(|node| node.output.clone())
        .collect();
    for head in heads {
        if let Some((mut chain, parts)) = chain_from(graph, &head) {
            pad_once(graph, &mut chain[0]);
            split(graph, &chain, parts);
        }
    }
    graph.prune();
}

/// The nodes from a convolution to the last pooling before its maps mix, and into how many parts
/// they divide.
fn chain_from(graph: &Graph, head: &str) -> Option<(Vec<Node>, usize)> {
    let first = graph.producer(head).filter(|node| groups(node) == Some(1))?;
    let weights = &graph.constant(first, 1)?.shape;
    let (rank, maps, taps) = (weights.len(), *weights.first()?, *weights.get(2..)?.iter().max()?);
    let least = if taps >= LONG_KERNEL { 1 } else { SHARING_MAPS };
    let parts =
        (2..=MAX_PARTS.min(maps / least)).rev().find(|&parts| maps.is_multiple_of(parts))?;

    let mut chain = vec![first.clone()];
    loop {
        let last = &chain[chain.len() - 1].output;
        match graph.only_reader(last) {
            Some(next) if next.inputs[0] == *last && keeps_maps_apart(graph, next, rank, parts) => {
                chain.push(next.clone())
            }
            _ => break,
        }
    }
    chain.truncate(chain.iter().rposition(|node| node.operator.is_pool())? + 1);
    keeps_weights_apart(graph, first, parts).then_some((chain, parts))
}

/// How many groups the node has, if it is a float convolution.
fn groups(node: &Node) -> Option<usize> {
    match &node.operator {
        Operator::Conv(geometry) => Some(geometry.group_count()),
        _ => None,
    }
}

fn keeps_maps_apart(graph: &Graph, node: &Node, rank: usize, parts: usize) -> bool {
    if let Some(groups) = groups(node) {
        return groups > 0
            && groups.is_multiple_of(parts)
            && keeps_weights_apart(graph, node, parts);
    }
    let divides = |constant: &Constant| {
        let for_each_map = constant.shape.len() == rank
            && constant.shape[0] == 1
            && constant.shape[1].is_multiple_of(parts);
        constant.shape.is_empty() || (for_each_map && constant.as_floats().is_some())
    };
    match &node.inputs[..] {
        [_] => Unary::of(&node.operator).is_some() || node.operator.is_pool(),
        [_, other] if Binary::of(&node.operator).is_some() => {
            node.is_square() || graph.constants.get(other).is_some_and(divides)
        }
        _ => false,
    }
}

fn keeps_weights_apart(graph: &Graph, conv: &Node, parts: usize) -> bool {
    let divides = |constant: &Constant| {
        constant.as_floats().is_some()
            && constant.shape.first().is_some_and(|maps| maps.is_multiple_of(parts))
    };
    conv.inputs[1..].iter().all(|name| graph.constants.get(name).is_some_and(divides))
}

/// A long kernel reads a padded copy of its input. One copy serves every part, and frees the input.
fn pad_once(graph: &mut Graph, conv: &mut Node) {
    let is_long = graph.constants[&conv.inputs[1]].shape[2..].iter().any(|&taps| taps > MAX_TILE);
    let Operator::Conv(geometry) = &mut conv.operator else { return };
    if !(is_long && geometry.is_padded()) {
        return;
    }
    let pads = [vec![[0; 2]; 2], std::mem::take(&mut geometry.pads)].concat();
    let [widths, padded] = ["widths", "padded"].map(|part| format!("{}/{part}", conv.output));
    let pad = Node::new(Operator::Pad, &[&conv.inputs[0], &widths], &padded);
    conv.inputs[0] = padded;
    graph.constants.insert(widths, Constant::pads(&pads));
    graph.replace(&conv.output, [pad, conv.clone()]);
}

fn split(graph: &mut Graph, chain: &[Node], parts: usize) {
    let (source, result) = (&chain[0].inputs[0], &chain[chain.len() - 1].output);
    let mut nodes = Vec::new();
    for part in 0..parts {
        let own = |name: &String| format!("{name}/{part}");
        for node in chain {
            let mut copy = Node { output: own(&node.output), ..node.clone() };
            for input in copy.inputs.iter_mut().filter(|input| *input != source) {
                match graph.constants.get(input) {
                    Some(constant) if constant.shape.is_empty() => continue,
                    Some(constant) => {
                        let mut shape = constant.shape.clone();
                        let axis_of_maps = if groups(node).is_some() { 0 } else { 1 };
                        shape[axis_of_maps] /= parts;
                        let values = constant.as_floats().unwrap_or_default();
                        let values = values
                            [part * values.len() / parts..(part + 1) * values.len() / parts]
                            .to_vec();
                        graph.constants.insert(own(input), Constant::floats(&shape, values));
                    }
                    None => {}
                }
                *input = own(input);
            }
            if let Operator::Conv(geometry) = &mut copy.operator
                && geometry.group_count() > 1
            {
                geometry.groups = Some(geometry.group_count() / parts);
            }
            nodes.push(copy);
        }
    }
    let inputs = (0..parts).map(|part| format!("{result}/{part}")).collect();
    nodes.push(Node { operator: Operator::Concat { axis: 1 }, inputs, output: result.clone() });
    graph.replace(result, nodes);
    graph.nodes.retain(|node| chain[..chain.len() - 1].iter().all(|old| old.output != node.output));
}
