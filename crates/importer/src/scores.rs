//! Finds each class's score in the network's output, and what kind of score it is.

use limbic_modelfile::Operator;
use limbic_modelfile::setting::{CLASSES, OUTPUT};
use tract_onnx::pb::NodeProto;

use crate::foreign::Foreign;
use crate::operators::picked;
use crate::source::Source;
use crate::trace::{Trace, elements};
use crate::writer::{Flow, Writer};
use crate::{Output, Refusal};

/// How one window's output is laid out.
#[derive(Clone, Copy)]
pub struct Scores {
    /// A score for each class, or one for the second of two.
    width: usize,
    /// The crops before and after the classes' axis.
    outer: usize,
    inner: usize,
}

impl Scores {
    pub fn find(source: &Source, trace: &Trace, batch: usize, classes: usize) -> Refusal<Self> {
        let output = &trace.values[&source.output];
        let misfit = || {
            format!(
                "its output has the shape {:?} for a batch of {batch}, and {CLASSES} names {classes}. \
                 Name one class for each column, or two if there is one column",
                output.shape()
            )
        };
        let mut axes: Vec<usize> = output.shape().to_vec();
        axes.retain(|&length| length != 1);
        if axes.contains(&0) || (batch > 1 && axes.first() != Some(&batch)) {
            return Err(misfit());
        }
        let axes = &axes[usize::from(batch > 1)..];
        if axes.is_empty() && classes == 2 {
            return Ok(Self { width: 1, outer: 1, inner: 1 });
        }
        let around = |axis: usize| Self {
            width: classes,
            outer: axes[..axis].iter().product(),
            inner: axes[axis + 1..].iter().product(),
        };
        let fitting = (0..axes.len()).filter(|&axis| axes[axis] == classes).map(around);
        // With as many crops as classes, a softmax shows which axis is which.
        let values = elements(output)?;
        let has_shares = |scores: &Self| sums_show(&scores.crops_of(&values)).is_some();
        fitting.clone().find(has_shares).or(fitting.clone().next()).ok_or_else(misfit)
    }

    pub fn crops(self) -> usize {
        self.outer * self.inner
    }

    /// The scores of each crop of the first window.
    pub fn crops_of(self, output: &[f32]) -> Vec<Vec<f32>> {
        let crop = |crop: usize| {
            let first = crop / self.inner * self.width * self.inner + crop % self.inner;
            output[first..].iter().step_by(self.inner).take(self.width).copied().collect()
        };
        (0..self.crops()).map(crop).collect()
    }

    /// The first window's scores, as the mean over its crops.
    pub fn mean_of(self, output: &[f32]) -> Vec<f32> {
        let crops = self.crops_of(output);
        let total = |class: usize| crops.iter().map(|crop| f64::from(crop[class])).sum::<f64>();
        (0..self.width).map(|class| (total(class) / crops.len() as f64) as f32).collect()
    }

    /// The same in the graph.
    pub fn write(self, writer: &mut Writer, output: &Flow) -> Flow {
        let first = Vec::from_iter(0..self.crops() * self.width);
        let own = picked(writer, &output.reshaped(&[1, output.len()]), 1, &first);
        let crops = own.reshaped(&[1, self.outer, self.width, self.inner]);
        writer.reduce(Operator::ReduceMean, &crops, &[1, 3]).reshaped(&[1, self.width])
    }
}

/// What the output holds, from its last nodes and from the scores of some crops. The second part is
/// a warning if that is a guess which the values put in doubt.
pub fn kind_of(source: &Source, crops: &[Vec<f32>]) -> (Output, Option<String>) {
    let last = last_operators(source, &source.output);
    let all_are = |wanted: fn(Foreign) -> bool| last.iter().all(|node| wanted(Foreign::of(node)));
    if all_are(is_squashing) {
        return (Output::Probabilities, None);
    }
    let takes_log_of_share = |node: &&NodeProto| {
        let before = node.input.iter().flat_map(|input| last_operators(source, input));
        Foreign::of(node) == Foreign::Log && before.map(Foreign::of).all(is_squashing)
    };
    if last.iter().all(takes_log_of_share) {
        return (Output::LogProbabilities, None);
    }
    if let Some(kind) = sums_show(crops) {
        return (kind, None);
    }
    let is_linear = all_are(|own| {
        matches!(own, Foreign::Gemm | Foreign::MatMul | Foreign::Conv | Foreign::Add)
    });
    let could_be_shares = crops.iter().flatten().all(|score| (0.0..=1.0).contains(score));
    let doubt = (could_be_shares && !is_linear).then(|| {
        format!(
            "its output is taken as logits, but lay between 0 and 1 on every generated window. If it holds a probability for each class, give {}",
            OUTPUT.to("probabilities")
        )
    });
    (Output::Logits, doubt)
}

fn is_squashing(operator: Foreign) -> bool {
    matches!(operator, Foreign::Sigmoid | Foreign::HardSigmoid | Foreign::Softmax)
}

/// The nodes that compute a tensor's values, past those that only move, average or limit them.
fn last_operators<'a>(source: &'a Source, tensor: &'a str) -> Vec<&'a NodeProto> {
    let (mut wanted, mut last) = (vec![tensor], Vec::new());
    for node in source.nodes.iter().rev() {
        if !node.output.iter().any(|name| wanted.contains(&name.as_str())) {
            continue;
        }
        let passed = match Foreign::of(node) {
            Foreign::Concat => node.input.len(),
            Foreign::Identity
            | Foreign::Reshape
            | Foreign::Dropout
            | Foreign::Cast
            | Foreign::Transpose
            | Foreign::Gather
            | Foreign::Slice
            | Foreign::Split
            | Foreign::Clip
            | Foreign::ReduceMean
            | Foreign::ReduceMax
            | Foreign::AveragePool
            | Foreign::MaxPool
            | Foreign::GlobalAveragePool
            | Foreign::GlobalMaxPool => 1,
            _ => 0,
        };
        let inputs: Vec<&str> = node.input.iter().take(passed).map(String::as_str).collect();
        if inputs.is_empty() || inputs.contains(&source.input.as_str()) {
            last.push(node);
        }
        wanted.extend(inputs);
    }
    last
}

/// The kind, if each crop's scores or their exponentials add up to 1.
fn sums_show(crops: &[Vec<f32>]) -> Option<Output> {
    let add_up = |change: fn(f32) -> f32| {
        crops.iter().all(|crop| {
            let shares = || crop.iter().map(|&score| change(score));
            crop.len() > 1
                && shares().all(|share| share >= 0.0)
                && (shares().sum::<f32>() - 1.0).abs() < 1e-4
        })
    };
    if add_up(|score| score) {
        return Some(Output::Probabilities);
    }
    add_up(f32::exp).then_some(Output::LogProbabilities)
}
