//! Rewrites large 3-D convolutions as 2-D ones, for which onnxruntime has far faster kernels.
//!
//! Each instant becomes an image of the batch, whose channels are those of the instants under the
//! kernel. Small convolutions stay as they are: the stack would multiply a microcontroller's RAM.

use limbic_modelfile::{Attribute, Constant, Graph, Node};

use crate::edit::{Editor, ints, result_of};
use crate::lower::Shapes;

const LEAST_MULTIPLY_ADDS: usize = 20_000_000;

pub fn rewrite(graph: &mut Graph, shapes: &Shapes) {
    let source = graph.clone();
    let mut editor = Editor::new(Graph { nodes: Vec::new(), ..source.clone() }, "s");
    for node in &source.nodes {
        if editor.graph.producer(&node.output).is_none()
            && stack(&mut editor, &source, shapes, node).is_none()
        {
            editor.graph.nodes.push(node.clone());
        }
    }
    *graph = editor.graph;
    graph.prune();
}

fn stack(editor: &mut Editor, source: &Graph, shapes: &Shapes, node: &Node) -> Option<()> {
    let weight = source.constants.get(node.inputs.get(1)?).filter(|_| node.operator == "Conv")?;
    let (&[outputs, inputs, taps, height, width], &[_, _, steps, rows, columns]) =
        (&weight.shape[..], &shapes[&node.output][..])
    else {
        return None;
    };
    let values = weight
        .as_floats()
        .filter(|values| values.len() * (steps * rows * columns) as usize >= LEAST_MULTIPLY_ADDS)?;
    // An even kernel's extra zeros come from a Pad node, which the stack replaces.
    let padded = source.producer(&node.inputs[0]).filter(|producer| producer.operator == "Pad");
    let volume = padded.map_or(&node.inputs[0], |pad| &pad.inputs[0]);

    let instants = editor.transpose(volume, vec![0, 2, 1, 3, 4]);
    let instants =
        editor.pad(&instants, &[(0, 0), ((taps - 1) / 2, taps / 2), (0, 0), (0, 0), (0, 0)]);
    let shifts: Vec<_> =
        (0..taps).map(|tap| editor.slice(&instants, 1, tap, steps as usize)).collect();
    let stacked = editor.node(
        "Concat",
        &shifts.iter().map(String::as_str).collect::<Vec<_>>(),
        &[("axis", Attribute::Int(2))],
    );
    let images = editor.reshape(&stacked, vec![-1, (taps * inputs) as i64, rows, columns]);
    let images = editor.pad(&images, &[(0, 0), (0, 0), (0, 1 - height % 2), (0, 1 - width % 2)]);

    let area = height * width;
    let kernel = |index: usize| {
        let (output, tap, input) = (index / (taps * inputs), index / inputs % taps, index % inputs);
        &values[((output * inputs + input) * taps + tap) * area..][..area]
    };
    let reordered = (0..outputs * taps * inputs).flat_map(kernel).copied().collect();
    let weight =
        editor.constant(Constant::floats(&[outputs, taps * inputs, height, width], reordered));
    let attributes = [
        ("kernel_shape", Attribute::Ints(ints([height, width]))),
        ("pads", Attribute::Ints(ints([(height - 1) / 2, (width - 1) / 2].repeat(2)))),
    ];
    let mut maps = editor.node("Conv", &[&images, &weight, &node.inputs[2]], &attributes);
    // A ReLU stays next to its convolution, where an engine fuses the two.
    let result = result_of(source, node);
    if result != node.output {
        maps = editor.node("Relu", &[&maps], &[]);
    }
    let maps = editor.reshape(&maps, vec![-1, steps, outputs as i64, rows, columns]);
    editor.transpose(&maps, vec![0, 2, 1, 3, 4]);
    editor.name_last(result);
    Some(())
}
