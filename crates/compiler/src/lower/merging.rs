//! Makes one convolution of two that have nothing between them.
//!
//! Many EEG networks filter over time into dozens of maps, and at once mix those over the
//! electrodes. One kernel does both, with fewer multiplications and without the maps between.

use limbic_modelfile::{Constant, Geometry, Graph, Node, Operator};

pub fn rewrite(graph: &mut Graph) {
    for place in 0..graph.nodes.len() {
        let Some((node, constants)) = merged(graph, &graph.nodes[place]) else { continue };
        graph.constants.extend(node.inputs[1..].iter().cloned().zip(constants));
        graph.nodes[place] = node;
    }
    graph.prune();
}

/// An ungrouped, undilated convolution.
struct Convolution<'a> {
    /// `[map][input][tap]`.
    weights: &'a [f32],
    biases: Vec<f32>,
    inputs: usize,
    kernel: &'a [usize],
    geometry: &'a Geometry,
}

impl<'a> Convolution<'a> {
    fn of(graph: &'a Graph, node: &'a Node) -> Option<Self> {
        let Operator::Conv(geometry) = &node.operator else { return None };
        let is_plain = geometry.group_count() == 1 && !geometry.is_dilated();
        let stored = graph.constant(node, 1).filter(|_| is_plain)?;
        let [maps, inputs, kernel @ ..] = &stored.shape[..] else { return None };
        let biases = match node.inputs.get(2).filter(|name| !name.is_empty()) {
            Some(name) => graph.constants.get(name)?.as_floats()?.to_vec(),
            None => vec![0.0; *maps],
        };
        let weights = stored.as_floats().filter(|own| !own.is_empty() && biases.len() == *maps)?;
        Some(Self { weights, biases, inputs: *inputs, kernel, geometry })
    }

    fn taps(&self) -> usize {
        self.kernel.iter().product()
    }

    /// Where each of its taps lies in a larger kernel.
    fn places_in(&self, larger: &[usize]) -> Vec<usize> {
        self.kernel.iter().zip(larger).fold(vec![0], |places, (&own, &length)| {
            places.iter().flat_map(|place| (0..own).map(move |tap| place * length + tap)).collect()
        })
    }
}

/// The node that replaces `second`, with its weights and biases, if those are no more than before.
fn merged(graph: &Graph, second: &Node) -> Option<(Node, [Constant; 2])> {
    let late = Convolution::of(graph, second)?;
    let first = graph.producer(&second.inputs[0])?;
    let early = Convolution::of(graph, first)?;
    let kernel: Vec<usize> = early.kernel.iter().zip(late.kernel).map(|(a, b)| a + b - 1).collect();
    let taps: usize = kernel.iter().product();
    // Padding between the two would stand for zeros where the first adds its bias.
    let merges = graph.only_reader(&first.output).is_some()
        && !early.geometry.is_strided()
        && !late.geometry.is_padded()
        && (late.inputs, late.kernel.len()) == (early.biases.len(), early.kernel.len())
        && early.inputs * taps <= late.inputs * late.taps();
    if !merges {
        return None;
    }

    let (early_places, late_places) = (early.places_in(&kernel), late.places_in(&kernel));
    let mut weights = vec![0.0; late.biases.len() * early.inputs * taps];
    let mut biases: Vec<f64> = late.biases.iter().map(|&bias| bias.into()).collect();
    for (index, &factor) in late.weights.iter().enumerate() {
        let (pair, shift) = (index / late.taps(), late_places[index % late.taps()]);
        let (map, between, factor) = (pair / late.inputs, pair % late.inputs, f64::from(factor));
        biases[map] += factor * f64::from(early.biases[between]);
        let filters = early.weights.chunks(early.taps()).skip(between * early.inputs);
        for (input, filter) in filters.take(early.inputs).enumerate() {
            let sums = &mut weights[(map * early.inputs + input) * taps + shift..];
            for (&place, &weight) in early_places.iter().zip(filter) {
                sums[place] += factor * f64::from(weight);
            }
        }
    }

    let names = ["weights", "biases"].map(|part| format!("{}/merged {part}", second.output));
    let geometry = Geometry {
        pads: early.geometry.pads.clone(),
        strides: late.geometry.strides.clone(),
        ..Geometry::default()
    };
    let inputs = [&first.inputs[0], &names[0], &names[1]].map(String::as_str);
    let node = Node::new(Operator::Conv(geometry), &inputs, &second.output);
    let shape = [&[biases.len(), early.inputs], &kernel[..]].concat();
    let floats = |shape: &[usize], values: &[f64]| {
        Constant::floats(shape, values.iter().map(|&value| value as f32).collect())
    };
    Some((node, [floats(&shape, &weights), floats(&shape[..1], &biases)]))
}
