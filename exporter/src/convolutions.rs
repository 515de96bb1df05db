//! Puts large convolutions into the forms that onnxruntime runs fastest. It has far better kernels
//! for 2-D than for 3-D, and is slow on the columns that touch the padding.
//!
//! Small convolutions stay as they are: the copies would multiply a microcontroller's RAM.

use limbic_modelfile::{Constant, Editor, Geometry, Graph, Node, Operator};

use crate::lower::Shapes;

const LEAST_MULTIPLY_ADDS: usize = 20_000_000;
/// In wider images, too few columns touch the padding to pay for a padded copy.
const NARROW_COLUMNS: i64 = 32;

/// What the graph is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Precision {
    Float,
    /// It will be quantised, so each convolution must give whole sums and pad by itself.
    Int8,
}

pub fn rewrite(graph: &mut Graph, shapes: &Shapes, precision: Precision) {
    let source = graph.clone();
    let mut editor = Editor::rewriting(&source, "s");
    for node in &source.nodes {
        // A ReLU may have been written with its convolution.
        if editor.graph.producer(&node.output).is_some() {
            continue;
        }
        match large(&source, shapes, node) {
            Some(&[_, _, _, _, _]) => {
                Volume::new(&source, shapes, node).flatten(&mut editor, precision)
            }
            Some(&[_, _, _, columns])
                if columns < NARROW_COLUMNS && precision == Precision::Float =>
            {
                pad_columns(&mut editor, &shapes[&node.inputs[0]], node)
            }
            _ => editor.graph.nodes.push(node.clone()),
        }
    }
    *graph = editor.graph;
    graph.prune();
}

/// The shape of a large convolution's result.
fn large<'a>(graph: &Graph, shapes: &'a Shapes, node: &Node) -> Option<&'a [i64]> {
    let weight = graph.constant(node, 1).filter(|_| matches!(node.operator, Operator::Conv(_)))?;
    let shape = &shapes[&node.output];
    let places = shape[2..].iter().product::<i64>() as usize;
    (weight.as_floats()?.len() * places >= LEAST_MULTIPLY_ADDS).then_some(shape)
}

/// The Reshape after the Pad keeps onnxruntime from merging it into the convolution again.
fn pad_columns(editor: &mut Editor, input: &[i64], node: &Node) {
    let mut node = node.clone();
    let (&[_, maps, rows, columns], Operator::Conv(geometry)) = (input, &mut node.operator) else {
        unreachable!("only a 2-D convolution has its columns padded");
    };
    let [left, right] = std::mem::take(&mut geometry.pads[1]);
    let lines = editor.reshape(&node.inputs[0], vec![-1, columns]);
    let lines = editor.pad(&lines, &[[0, 0], [left, right]], 0.0);
    node.inputs[0] = editor.reshape(&lines, vec![-1, maps, rows, columns + (left + right) as i64]);
    editor.graph.nodes.push(node);
}

/// A 3-D convolution that keeps its size. Each row of the scalp becomes an image of the batch,
/// with time along its width, and the kernel's rows become channels.
struct Volume<'a> {
    input: &'a str,
    result: &'a str,
    relu: bool,
    weights: &'a [f32],
    biases: &'a [f32],
    inputs: usize,
    outputs: usize,
    /// Steps, rows and columns.
    kernel: [usize; 3],
    size: [i64; 3],
}

impl<'a> Volume<'a> {
    fn new(graph: &'a Graph, shapes: &Shapes, node: &'a Node) -> Self {
        let [weight, bias] = [1, 2].map(|index| &graph.constants[&node.inputs[index]]);
        // An even kernel's extra zeros come from a Pad node, which this form replaces.
        let padded =
            graph.producer(&node.inputs[0]).filter(|producer| producer.operator == Operator::Pad);
        let result = graph.result_of(node);
        Self {
            input: padded.map_or(&node.inputs[0], |pad| &pad.inputs[0]),
            result,
            relu: result != node.output,
            weights: weight.as_floats().unwrap_or_default(),
            biases: bias.as_floats().unwrap_or_default(),
            inputs: weight.shape[1],
            outputs: weight.shape[0],
            kernel: [2, 3, 4].map(|axis| weight.shape[axis]),
            size: [2, 3, 4].map(|axis| shapes[&node.output][axis]),
        }
    }

    /// The kernel's rows multiply whichever side has fewer channels.
    fn flatten(&self, editor: &mut Editor, precision: Precision) {
        let rows = editor.transpose(self.input, &[0, 3, 1, 4, 2]);
        let rows = if self.outputs < self.inputs && precision == Precision::Float {
            self.with_summed_outputs(editor, &rows)
        } else {
            self.with_stacked_inputs(editor, &rows)
        };
        editor.transpose(&rows, &[0, 2, 4, 1, 3]);
        editor.name_last(self.result);
    }

    fn with_stacked_inputs(&self, editor: &mut Editor, rows: &str) -> String {
        let (taps, padded) = (self.kernel[1], self.pad_rows(editor, rows));
        let shifts: Vec<_> = (0..taps).map(|tap| self.shift(editor, &padded, tap)).collect();
        let shifts: Vec<_> = shifts.iter().map(String::as_str).collect();
        let stacked = editor.node(Operator::Concat { axis: 2 }, &shifts);
        let slice = |output, input| [output, input % self.inputs, input / self.inputs];
        let images = self.convolve(editor, &stacked, taps * self.inputs, self.biases.into(), slice);
        // A ReLU stays next to its convolution, where an engine fuses the two.
        let images = self.activate(editor, images);
        self.as_rows(editor, &images, self.outputs)
    }

    fn with_summed_outputs(&self, editor: &mut Editor, rows: &str) -> String {
        let (taps, outputs) = (self.kernel[1], self.outputs);
        // The bias goes with the one row of the kernel that never lies on padding.
        let mut biases = vec![0.0; taps * outputs];
        biases[(taps - 1) / 2 * outputs..][..outputs].copy_from_slice(self.biases);
        let slice = |output, input| [output % outputs, input, output / outputs];
        let images = self.convolve(editor, rows, self.inputs, biases, slice);
        let parts = self.as_rows(editor, &images, taps * outputs);
        let mut sum: Option<String> = None;
        for tap in 0..taps {
            let part = editor.slice(&parts, 2, tap * outputs, outputs);
            let part = self.pad_rows(editor, &part);
            let part = self.shift(editor, &part, tap);
            sum = Some(sum.map_or(part.clone(), |sum| editor.node(Operator::Add, &[&sum, &part])));
        }
        self.activate(editor, sum.expect("a kernel has a row"))
    }

    fn pad_rows(&self, editor: &mut Editor, rows: &str) -> String {
        let taps = self.kernel[1];
        editor.pad(rows, &[[0, 0], [(taps - 1) / 2, taps / 2], [0, 0], [0, 0], [0, 0]], 0.0)
    }

    /// The padded rows that lie under one row of the kernel.
    fn shift(&self, editor: &mut Editor, padded: &str, tap: usize) -> String {
        editor.slice(padded, 1, tap, self.size[1] as usize)
    }

    /// `slice` maps an output and an input of the 2-D kernel to an output, an input and a row of
    /// the 3-D one.
    fn convolve(
        &self,
        editor: &mut Editor,
        rows: &str,
        inputs: usize,
        biases: Vec<f32>,
        slice: impl Fn(usize, usize) -> [usize; 3],
    ) -> String {
        let ([length, height, width], outputs) = (self.kernel, biases.len());
        let weight = |index: usize| {
            let (pair, column, step) =
                (index / (width * length), index / length % width, index % length);
            let [output, input, row] = slice(pair / inputs, pair % inputs);
            self.weights
                [(((output * self.inputs + input) * length + step) * height + row) * width + column]
        };
        let shape = [outputs, inputs, width, length];
        let weights = (0..shape.iter().product()).map(weight).collect();
        let weights = editor.constant(Constant::floats(&shape, weights));
        let biases = editor.constant(Constant::floats(&[outputs], biases));

        let images = editor.reshape(rows, vec![-1, inputs as i64, self.size[2], self.size[0]]);
        let images =
            editor.pad(&images, &[[0, 0], [0, 0], [0, 1 - width % 2], [0, 1 - length % 2]], 0.0);
        let pads = vec![[(width - 1) / 2; 2], [(length - 1) / 2; 2]];
        let geometry = Geometry { kernel: vec![width, length], pads, ..Geometry::default() };
        editor.node(Operator::Conv(geometry), &[&images, &weights, &biases])
    }

    fn as_rows(&self, editor: &mut Editor, images: &str, maps: usize) -> String {
        let [steps, rows, columns] = self.size;
        editor.reshape(images, vec![-1, rows, maps as i64, columns, steps])
    }

    fn activate(&self, editor: &mut Editor, sums: String) -> String {
        if self.relu { editor.node(Operator::Relu, &[&sums]) } else { sums }
    }
}
