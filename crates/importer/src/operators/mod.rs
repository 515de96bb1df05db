//! Rewrites each node that depends on the signal in the few operators that every engine has.

mod einsum;
mod elementwise;
mod fourier;
mod layers;
mod layout;
mod logic;
mod recurrent;
mod reduction;
mod scatter;

use std::collections::{HashMap, HashSet};

use tract_onnx::pb::NodeProto;
use tract_onnx::prelude::*;

use crate::foreign::Foreign;
use crate::node::Node;
use crate::source::Source;
use crate::trace::{Trace, elements};
use crate::writer::{Flow, Value, Writer};
use crate::{Refusal, ensure};

pub use layout::{expanded, picked, transposed};

type Rewrite = fn(&mut Writer, &Call<'_>) -> Refusal<Flow>;

fn rewrite_of(operator: Foreign) -> Option<Rewrite> {
    let groups = [
        elementwise::rewrite_of,
        fourier::rewrite_of,
        layers::rewrite_of,
        layout::rewrite_of,
        logic::rewrite_of,
        recurrent::rewrite_of,
        reduction::rewrite_of,
        scatter::rewrite_of,
    ];
    groups.iter().find_map(|group| group(operator))
}

pub fn is_known(operator: Foreign) -> bool {
    rewrite_of(operator).is_some()
}

/// The network's output, given its input. The trace ran on `windows` times as much as `input`.
pub fn rewrite(
    writer: &mut Writer,
    source: &Source,
    trace: &Trace,
    flowing: &HashSet<&str>,
    input: Flow,
    windows: usize,
) -> Refusal<Flow> {
    let mut flows = HashMap::from([(source.input.as_str(), input)]);
    let read: HashSet<&String> =
        source.nodes.iter().flat_map(|node| &node.input).chain([&source.output]).collect();
    for node in &source.nodes {
        let operator = Foreign::of(node);
        for (part, name) in node.output.iter().enumerate() {
            if !(flowing.contains(name.as_str()) && read.contains(name)) {
                continue;
            }
            let mut result = || {
                ensure(
                    part == 0 || matches!(operator, Foreign::Split | Foreign::Lstm | Foreign::Gru),
                    || "only its first output can be used".into(),
                )?;
                let mut shape = trace.values[name].shape().to_vec();
                ensure(!shape.contains(&0), || "its result is empty".into())?;
                if windows > 1 {
                    let first = shape.first_mut().filter(|length| length.is_multiple_of(windows));
                    *first.ok_or("it moves the batch")? /= windows;
                }
                let call = Call { operator, node, trace, flows: &flows, shape, part };
                let result = rewrite_of(operator).ok_or("it is unknown")?(writer, &call)?;
                ensure(result.len() == call.shape.iter().product::<usize>(), || {
                    "it mixes the windows of a batch".into()
                })?;
                Refusal::Ok(result.reshaped(&call.shape))
            };
            let result = result().map_err(|cause| {
                format!("its {} cannot be imported: {cause}. Export the network with another layer in its place", node.title())
            })?;
            flows.insert(name, result);
        }
    }
    Ok(flows[source.output.as_str()].clone())
}

/// A node that has already run in the trace, so its operands and attributes fit each other.
struct Call<'a> {
    operator: Foreign,
    node: &'a NodeProto,
    trace: &'a Trace,
    flows: &'a HashMap<&'a str, Flow>,
    /// The result's, for one window.
    shape: Vec<usize>,
    /// Which output is wanted.
    part: usize,
}

impl Call<'_> {
    fn name(&self, index: usize) -> &str {
        self.node.input.get(index).map_or("", String::as_str)
    }

    fn has(&self, index: usize) -> bool {
        !self.name(index).is_empty()
    }

    fn flow(&self, index: usize) -> Refusal<&Flow> {
        self.flows
            .get(self.name(index))
            .ok_or_else(|| format!("its input {index} must come from the signal"))
    }

    fn fixed(&self, index: usize) -> Refusal<&Tensor> {
        let tensor = self.trace.values.get(self.name(index)).filter(|_| self.flow(index).is_err());
        tensor
            .map(|tensor| &**tensor)
            .ok_or_else(|| format!("its input {index} must not depend on the signal"))
    }

    fn list<T: Datum>(&self, index: usize) -> Refusal<Vec<T>> {
        elements(self.fixed(index)?)
    }

    fn optional_list(&self, index: usize) -> Refusal<Option<Vec<i64>>> {
        self.has(index).then(|| self.list(index)).transpose()
    }

    /// An optional input of one number.
    fn number(&self, index: usize) -> Refusal<Option<f32>> {
        if self.has(index) { Ok(self.list(index)?.first().copied()) } else { Ok(None) }
    }

    fn value(&self, index: usize) -> Refusal<Value> {
        match self.flow(index) {
            Ok(flow) => Ok(flow.into()),
            Err(_) => fixed(self.fixed(index)?),
        }
    }

    fn values(&self) -> Refusal<Vec<Value>> {
        (0..self.node.input.len()).map(|index| self.value(index)).collect()
    }

    /// An operand with its axes in `order`.
    fn permuted(&self, writer: &mut Writer, index: usize, order: &[usize]) -> Refusal<Value> {
        match self.flow(index) {
            Ok(flow) => Ok(layout::transposed(writer, flow, order).into()),
            Err(_) => fixed(
                &self
                    .fixed(index)?
                    .clone()
                    .permute_axes(order)
                    .map_err(|cause| cause.to_string())?,
            ),
        }
    }
}

fn fixed(tensor: &Tensor) -> Refusal<Value> {
    Ok(Value::Fixed { shape: tensor.shape().to_vec(), values: elements(tensor)? })
}
