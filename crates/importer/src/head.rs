//! From the network's output to probabilities, through a last layer that calibration can set.

use std::fmt;

use limbic_modelfile::names::{BIAS, WEIGHT};
use limbic_modelfile::{Constant, Graph, Node, Operator, PROBABILITIES};

use crate::writer::{Flow, Writer};

/// What a network's output holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Output {
    /// Scores before a softmax.
    Logits,
    /// The logarithms of probabilities.
    LogProbabilities,
    /// Probabilities.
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

    /// From its answers to a few windows.
    pub(crate) fn of(answers: &[Vec<f32>]) -> Self {
        let sum_to_one = |change: fn(f32) -> f32| {
            let shares =
                |answer: &Vec<f32>| answer.iter().map(|&value| change(value)).collect::<Vec<_>>();
            answers.iter().map(shares).all(|shares| {
                shares.iter().all(|&share| share >= 0.0)
                    && (shares.iter().sum::<f32>() - 1.0).abs() < 1e-4
            })
        };
        match (sum_to_one(|value| value), sum_to_one(f32::exp)) {
            (true, _) => Self::Probabilities,
            (_, true) => Self::LogProbabilities,
            _ => Self::Logits,
        }
    }

    pub(crate) fn probabilities(self, answer: &[f32]) -> Vec<f32> {
        let mut shares = answer.to_vec();
        if self != Self::Probabilities {
            limbic_kernels::softmax(&mut shares, answer.len());
        }
        let total: f32 = shares.iter().sum();
        shares.iter().map(|share| share / total).collect()
    }
}

/// `scores` has one value for each class.
pub fn write(writer: &mut Writer, scores: &Flow, output: Output) {
    let classes = scores.len();
    let (input, weight, bias) = last_layer(&writer.editor.graph, &scores.name, classes, output)
        .unwrap_or_else(|| {
            let mut logits = scores.clone();
            if output == Output::Probabilities {
                logits = writer.with_number(Operator::Max, &logits, 1e-30);
                logits = writer.unary(Operator::Log, &logits);
            }
            let identity =
                (0..classes * classes).map(|index| f32::from(index % (classes + 1) == 0)).collect();
            (writer.laid(&logits, &[classes]), identity, vec![0.0; classes])
        });
    let constants = &mut writer.editor.graph.constants;
    constants.insert(WEIGHT.into(), Constant::floats(&[weight.len() / classes, classes], weight));
    constants.insert(BIAS.into(), Constant::floats(&[classes], bias));
    let product = writer.editor.node(Operator::MatMul, &[&input, WEIGHT]);
    let logits = writer.editor.node(Operator::Add, &[&product, BIAS]);
    writer.editor.node(Operator::Softmax { axis: -1 }, &[&logits]);
    writer.editor.name_last(PROBABILITIES);
}

/// The input, weights and bias of the linear layer that gives the logits, if one does.
fn last_layer(
    graph: &Graph,
    scores: &str,
    classes: usize,
    output: Output,
) -> Option<(String, Vec<f32>, Vec<f32>)> {
    let source = |name: &str| {
        let past_reshapes = |node: &&Node| {
            graph.producer(&node.inputs[0]).filter(|_| node.operator == Operator::Reshape)
        };
        std::iter::successors(graph.producer(name), past_reshapes).last()
    };
    let mut node = source(scores)?;
    // The last step of Softmax or of LogSoftmax.
    match (output, &node.operator) {
        (Output::Logits, _) => {}
        (Output::Probabilities, Operator::Softmax { .. })
        | (Output::LogProbabilities, Operator::Sub) => node = source(&node.inputs[0])?,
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
