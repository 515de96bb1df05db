//! From the network's output to probabilities, through a last layer that calibration can set.

use std::fmt;

use limbic_modelfile::names::{BIAS, WEIGHT};
use limbic_modelfile::{Constant, Graph, Node, Operator, PROBABILITIES};

use crate::writer::{Flow, Writer};

/// Keeps the logarithm of a probability finite.
const LEAST_SHARE: f32 = 1e-30;

/// What a network's output holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Output {
    /// Scores before a softmax.
    Logits,
    /// The logarithms of probabilities.
    LogProbabilities,
    /// Probabilities. Those of a sigmoid for each class are divided by their sum.
    Probabilities,
}

impl fmt::Display for Output {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Logits => "logits",
            Self::LogProbabilities => "log-probabilities",
            Self::Probabilities => "probabilities",
        })
    }
}

impl Output {
    /// Every kind.
    pub const ALL: &[Self] = &[Self::Logits, Self::LogProbabilities, Self::Probabilities];

    /// One score stands for the second of two classes.
    pub(crate) fn probabilities(self, scores: &[f32]) -> Vec<f32> {
        let mut shares = match (self, scores) {
            (Self::Logits, &[logit]) => vec![0.0, logit],
            (Self::LogProbabilities, &[log]) => return vec![-log.exp_m1(), log.exp()],
            (Self::Probabilities, &[share]) => return vec![1.0 - share, share],
            _ => scores.to_vec(),
        };
        if self != Self::Probabilities {
            let classes = shares.len();
            limbic_kernels::softmax(&mut shares, classes);
        }
        let total: f32 = shares.iter().sum();
        shares.iter().map(|share| share / total).collect()
    }
}

/// `scores` has one value for each class, or one for the second of two.
pub fn write(writer: &mut Writer, scores: &Flow, output: Output) {
    let width = scores.len();
    let (input, mut weight, mut bias) =
        last_layer(&writer.editor.graph, &scores.name, width, output).unwrap_or_else(|| {
            let logits = logits(writer, scores, output);
            let identity = (0..width * width).map(|index| f32::from(index % (width + 1) == 0));
            (writer.laid(&logits, &[width]), identity.collect(), vec![0.0; width])
        });
    if width == 1 {
        // A sigmoid is the softmax of 0 and its logit.
        weight = weight.into_iter().flat_map(|weight| [0.0, weight]).collect();
        bias.insert(0, 0.0);
    }
    let classes = bias.len();
    let constants = &mut writer.editor.graph.constants;
    constants.insert(WEIGHT.into(), Constant::floats(&[weight.len() / classes, classes], weight));
    constants.insert(BIAS.into(), Constant::floats(&[classes], bias));
    let product = writer.editor.node(Operator::MatMul, &[&input, WEIGHT]);
    let logits = writer.editor.node(Operator::Add, &[&product, BIAS]);
    writer.editor.node(Operator::Softmax { axis: -1 }, &[&logits]);
    writer.editor.name_last(PROBABILITIES);
}

fn logits(writer: &mut Writer, scores: &Flow, output: Output) -> Flow {
    let width = scores.len();
    let shares = match output {
        Output::LogProbabilities if width == 1 => writer.unary(Operator::Exp, scores),
        Output::Probabilities => scores.clone(),
        _ => return scores.clone(),
    };
    let last = source(&writer.editor.graph, &shares.name);
    if let Some(sigmoid) = last.filter(|node| node.operator == Operator::Sigmoid).cloned() {
        let before = writer.editor.reshape(&sigmoid.inputs[0], vec![-1, width as i64]);
        let before = Flow::of(&before, &[width]);
        if width == 1 {
            return before;
        }
        // Engines round a small sigmoid in their own ways, which its logarithm would magnify.
        let negated = writer.unary(Operator::Neg, &before);
        let loss = writer.softplus(&negated);
        return writer.unary(Operator::Neg, &loss);
    }
    let own = logarithm(writer, &shares);
    if width > 1 {
        return own;
    }
    let rest = writer.binary(Operator::Sub, 1.0, shares);
    let rest = logarithm(writer, &rest);
    writer.binary(Operator::Sub, own, rest)
}

fn logarithm(writer: &mut Writer, shares: &Flow) -> Flow {
    let positive = writer.with_number(Operator::Max, shares, LEAST_SHARE);
    writer.unary(Operator::Log, &positive)
}

/// The node that computes a tensor's values, past any reshapes.
fn source<'a>(graph: &'a Graph, name: &str) -> Option<&'a Node> {
    let past_reshapes = |node: &&Node| {
        graph.producer(&node.inputs[0]).filter(|_| node.operator == Operator::Reshape)
    };
    std::iter::successors(graph.producer(name), past_reshapes).last()
}

/// The input, weights and bias of the linear layer that gives the logits, if one does.
fn last_layer(
    graph: &Graph,
    scores: &str,
    classes: usize,
    output: Output,
) -> Option<(String, Vec<f32>, Vec<f32>)> {
    let source = |name: &str| source(graph, name);
    let mut node = source(scores)?;
    // The last step of Sigmoid, of Softmax or of LogSoftmax.
    match (output, &node.operator, classes) {
        (Output::Logits, ..) => {}
        (Output::Probabilities, Operator::Sigmoid, 1)
        | (Output::Probabilities, Operator::Softmax { .. }, 2..)
        | (Output::LogProbabilities, Operator::Sub, 2..) => node = source(&node.inputs[0])?,
        _ => return None,
    }
    let mut bias = vec![0.0; classes];
    if node.operator == Operator::Add {
        bias = graph.constant(node, 1)?.as_floats().filter(|bias| bias.len() == classes)?.to_vec();
        node = source(&node.inputs[0])?;
    }
    let weight = graph.constant(node, 1).filter(|weight| {
        node.operator == Operator::MatMul
            && matches!(weight.shape[..], [_, columns] if columns == classes)
    })?;
    Some((node.inputs[0].clone(), weight.as_floats()?.to_vec(), bias))
}
