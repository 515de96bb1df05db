//! Static quantisation of the convolutions and the large linear layers after the front end.
//!
//! Activations are u8 with one range each, and weights are i8 with a scale for each output.

use std::collections::HashMap;
use std::path::Path;

use limbic_modelfile::{
    Constant, Data, Editor, FEATURES, Geometry, Graph, ModelFile, Node, Operator, PROBABILITIES,
    balanced_accuracy, most_probable,
};
use limbic_runtime::calibration::{Stage, probe, tensor};

use crate::Error;

/// Weights keep seven bits: CPUs without VNNI add two products in 16 bits, which eight would
/// overflow, and the answer must not depend on the CPU.
const WEIGHT_LIMIT: f32 = 63.0;
/// Smaller layers cost more to convert for than they save.
const LEAST_CONV_WEIGHTS: usize = 128;
const LEAST_LINEAR_WEIGHTS: usize = 8192;

/// Windows and their classes.
pub struct Labelled<'a> {
    /// What the windows hold.
    pub stage: Stage,
    /// Each one's values.
    pub windows: Vec<&'a [f32]>,
    /// One for each window.
    pub classes: Vec<usize>,
}

/// How an int8 model compares with its float original on the same windows.
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub struct Agreement {
    /// How many windows were compared.
    pub windows: usize,
    /// The share that both give the same class.
    pub same_class: f64,
    /// The largest difference in any probability.
    pub largest_difference: f32,
    /// The float model's balanced accuracy.
    pub float_accuracy: f64,
    /// The int8 model's balanced accuracy.
    pub int8_accuracy: f64,
}

impl Agreement {
    pub(crate) fn measure(
        float: &ModelFile,
        int8: &ModelFile,
        path: &Path,
        windows: &Labelled<'_>,
    ) -> Result<Self, Error> {
        let answers =
            |file: &ModelFile| tensor(file, path, windows.stage, PROBABILITIES, &windows.windows);
        let (float, int8) = (answers(float)?, answers(int8)?);
        let (float_classes, int8_classes) =
            (float.iter().map(|p| most_probable(p)), int8.iter().map(|p| most_probable(p)));
        let same = float_classes.clone().zip(int8_classes.clone()).filter(|(a, b)| a == b).count();
        let differences =
            float.iter().flatten().zip(int8.iter().flatten()).map(|(a, b)| (a - b).abs());
        Ok(Self {
            windows: float.len(),
            same_class: same as f64 / float.len() as f64,
            largest_difference: differences.fold(0.0, f32::max),
            float_accuracy: balanced_accuracy(windows.classes.iter().copied().zip(float_classes)),
            int8_accuracy: balanced_accuracy(windows.classes.iter().copied().zip(int8_classes)),
        })
    }
}

pub fn quantise(
    float: &ModelFile,
    path: &Path,
    calibration: &Labelled<'_>,
) -> Result<Graph, Error> {
    let source = &float.graph;
    let network = source.position(FEATURES).unwrap_or(0);
    let chosen = source.nodes[network..].iter().filter(|node| is_worthwhile(source, node));
    let chosen: Vec<Node> = chosen.map(|node| with_own_padding(source, node)).collect();
    if chosen.is_empty() {
        return Err(Error::NothingToQuantise(float.card.network.clone()));
    }
    let mut watched: Vec<&str> =
        chosen.iter().flat_map(|node| [node.inputs[0].as_str(), source.result_of(node)]).collect();
    watched.sort_unstable();
    watched.dedup();
    let mut ranges = vec![[0.0f32; 2]; watched.len()];
    let windows = calibration.windows.iter().copied();
    probe(float, path, calibration.stage, &watched, windows, |outputs| {
        for ([low, high], values) in ranges.iter_mut().zip(outputs) {
            values.iter().for_each(|&value| (*low, *high) = (low.min(value), high.max(value)));
        }
    })?;

    let mut rewriter = Rewriter {
        editor: Editor::rewriting(source, "q"),
        ranges: watched.into_iter().zip(ranges).collect(),
        twins: HashMap::new(),
    };
    for node in &source.nodes {
        let layer = chosen.iter().find(|layer| layer.output == node.output);
        if rewriter.twins.contains_key(&node.output) {
            continue;
        }
        match layer {
            Some(layer @ Node { operator: Operator::Conv(geometry), .. }) => {
                rewriter.convolution(layer, geometry, source.result_of(node))
            }
            Some(_) => rewriter.linear(node),
            None if rewriter.can_move_bytes(node) => rewriter.movement(node),
            None => rewriter.editor.graph.nodes.push(node.clone()),
        }
    }
    rewriter.editor.graph.prune();
    Ok(rewriter.editor.graph)
}

fn is_worthwhile(graph: &Graph, node: &Node) -> bool {
    let Some(weight) = graph.constant(node, 1) else {
        return false;
    };
    let values = weight.as_floats().unwrap_or_default();
    match &node.operator {
        // Firmware has grouped kernels only in float, and they hold few weights.
        Operator::Conv(geometry) => {
            values.len() >= LEAST_CONV_WEIGHTS && geometry.group_count() == 1
        }
        // A placement on the grid is exact and sparse, and stays so.
        Operator::MatMul => {
            weight.shape.len() == 2
                && values.len() >= LEAST_LINEAR_WEIGHTS
                && node.inputs[1].ends_with(".weight")
        }
        _ => false,
    }
}

/// A 2-D convolution that pads by itself, since onnxruntime's Pad is slow on bytes.
fn with_own_padding(graph: &Graph, conv: &Node) -> Node {
    let mut merged = conv.clone();
    if let Some(pad) = graph.producer(&conv.inputs[0]).filter(|producer| producer.pads_with_zeros())
        && let Some(&[0, 0, top, left, 0, 0, bottom, right]) =
            graph.constants[&pad.inputs[1]].as_ints()
        && let Operator::Conv(geometry) = &mut merged.operator
        && let [rows, columns] = &mut geometry.pads[..]
    {
        *rows = [rows[0] + top as usize, rows[1] + bottom as usize];
        *columns = [columns[0] + left as usize, columns[1] + right as usize];
        merged.inputs[0].clone_from(&pad.inputs[0]);
    }
    merged
}

/// The quantised form of a float tensor.
#[derive(Clone)]
struct Twin {
    name: String,
    step: f32,
    /// The names of its step and of its zero point.
    parameters: [String; 2],
}

struct Rewriter<'a> {
    editor: Editor,
    ranges: HashMap<&'a str, [f32; 2]>,
    twins: HashMap<String, Twin>,
}

impl Rewriter<'_> {
    /// A twin for the range of `tensor`, not yet computed.
    fn planned(&mut self, tensor: &str) -> Twin {
        let [low, high] = self.ranges[tensor];
        let step = (high - low).max(1e-6) / 255.0;
        let zero = self.editor.constant(Constant {
            shape: vec![],
            data: Data::U8(vec![(-low / step).round() as u8]),
        });
        Twin { name: String::new(), step, parameters: [self.editor.scalar(step), zero] }
    }

    fn quantised(&mut self, tensor: &str) -> Twin {
        self.twins.get(tensor).cloned().unwrap_or_else(|| {
            let twin = self.planned(tensor);
            Twin {
                name: self.editor.node(
                    Operator::QuantizeLinear,
                    &[tensor, &twin.parameters[0], &twin.parameters[1]],
                ),
                ..twin
            }
        })
    }

    /// Appends `node`, whose result is `twin`, and makes `tensor` from it for any float reader.
    fn finish(&mut self, mut node: Node, twin: Twin, tensor: &str) {
        node.output = self.editor.fresh_name();
        let twin = Twin { name: node.output.clone(), ..twin };
        let float = Node::new(
            Operator::DequantizeLinear,
            &[&twin.name, &twin.parameters[0], &twin.parameters[1]],
            tensor,
        );
        self.editor.graph.nodes.extend([node, float]);
        self.twins.insert(tensor.into(), twin);
    }

    /// The i8 weights' name and each output's step. `output_of` maps a weight's index to its output.
    fn weights(
        &mut self,
        name: &str,
        outputs: usize,
        output_of: impl Fn(usize) -> usize,
    ) -> (String, Vec<f32>) {
        let weight = self.editor.graph.constants[name].clone();
        let values = weight.as_floats().unwrap_or_default();
        let mut steps = vec![1e-9f32; outputs];
        for (index, value) in values.iter().enumerate() {
            steps[output_of(index)] = steps[output_of(index)].max(value.abs() / WEIGHT_LIMIT);
        }
        let rounded = values
            .iter()
            .enumerate()
            .map(|(index, value)| (value / steps[output_of(index)]).round() as i8)
            .collect();
        (self.editor.constant(Constant { shape: weight.shape, data: Data::I8(rounded) }), steps)
    }

    /// A range that starts at zero takes the place of a ReLU in `result`.
    fn convolution(&mut self, node: &Node, geometry: &Geometry, result: &str) {
        let (x, y) = (self.quantised(&node.inputs[0]), self.planned(result));
        let shape = self.editor.graph.constants[&node.inputs[1]].shape.clone();
        let (outputs, each) = (shape[0], shape[1..].iter().product::<usize>());
        let (weight, steps) = self.weights(&node.inputs[1], outputs, |index| index / each);
        let bias =
            node.inputs.get(2).and_then(|name| self.editor.graph.constants.get(name)?.as_floats());
        let bias = (bias.unwrap_or_default().iter().chain(std::iter::repeat(&0.0)))
            .zip(&steps)
            .map(|(bias, step)| (bias / (step * x.step)).round().clamp(-1e9, 1e9) as i32)
            .collect();
        let [steps, zeros, bias] = [Data::F32(steps), Data::I8(vec![0; outputs]), Data::I32(bias)]
            .map(|data| self.editor.constant(Constant { shape: vec![outputs], data }));
        let inputs = [
            vec![x.name],
            x.parameters.into(),
            vec![weight, steps, zeros],
            y.parameters.to_vec(),
            vec![bias],
        ]
        .concat();
        self.finish(
            Node { operator: Operator::QLinearConv(geometry.clone()), inputs, ..node.clone() },
            y,
            result,
        );
    }

    fn linear(&mut self, node: &Node) {
        let x = self.quantised(&node.inputs[0]);
        let outputs = self.editor.graph.constants[&node.inputs[1]].shape[1];
        let (weight, steps) = self.weights(&node.inputs[1], outputs, |index| index % outputs);
        let steps = self.editor.constant(Constant::floats(
            &[outputs],
            steps.iter().map(|step| step * x.step).collect(),
        ));
        let sums = self.editor.node(Operator::MatMulInteger, &[&x.name, &weight, &x.parameters[1]]);
        let sums = self.editor.node(Operator::CastToFloat, &[&sums]);
        self.editor.graph.nodes.push(Node::new(Operator::Mul, &[&sums, &steps], &node.output));
    }

    /// Whether the node only moves values, and those have been quantised.
    fn can_move_bytes(&self, node: &Node) -> bool {
        let reads_bytes = node.inputs.first().is_some_and(|input| self.twins.contains_key(input));
        match node.operator {
            Operator::MaxPool(_)
            | Operator::Reshape
            | Operator::Slice
            | Operator::Transpose { .. } => reads_bytes,
            Operator::Pad => reads_bytes && node.pads_with_zeros(),
            Operator::Concat { .. } => self.share_a_range(&node.inputs),
            _ => false,
        }
    }

    fn share_a_range(&self, tensors: &[String]) -> bool {
        let parameters = |tensor: &String| self.twins.get(tensor).map(|twin| &twin.parameters);
        tensors.iter().all(|tensor| {
            parameters(tensor).is_some() && parameters(tensor) == parameters(&tensors[0])
        })
    }

    fn movement(&mut self, node: &Node) {
        let (twin, mut moved) = (self.twins[&node.inputs[0]].clone(), node.clone());
        for input in &mut moved.inputs {
            *input = self.twins.get(input).map_or(input.clone(), |twin| twin.name.clone());
        }
        if node.operator == Operator::Pad {
            moved.inputs.push(twin.parameters[1].clone());
        }
        self.finish(moved, twin, &node.output);
    }
}
