//! Finds what depends on the signal, and refuses the operators there that cannot be rewritten.

use std::collections::{BTreeMap, HashSet};

use tract_onnx::pb::NodeProto;

use crate::foreign::Foreign;
use crate::node::Node;
use crate::source::Source;
use crate::trace::elements;
use crate::{Refusal, ensure, operators};

/// The tensors that depend on the signal's values, and not only on its shape.
pub fn flowing(source: &Source) -> Refusal<HashSet<&str>> {
    let mut flowing = HashSet::from([source.input.as_str()]);
    let mut lacking = BTreeMap::new();
    let known = tract_onnx::onnx().op_register.0;
    for node in &source.nodes {
        let operator = Foreign::of(node);
        refuse_training(source, node)?;
        let read = match operator {
            Foreign::Shape => 0,
            Foreign::CastLike => 1,
            _ => node.input.len(),
        };
        let flows = node.input.iter().take(read).any(|name| flowing.contains(name.as_str()));
        if flows {
            flowing.extend(node.output.iter().map(String::as_str).filter(|name| !name.is_empty()));
        }
        if !known.contains_key(&node.op_type) || (flows && !operators::is_known(operator)) {
            lacking.entry(&node.op_type).or_insert_with(|| node.title());
        }
    }
    ensure(lacking.is_empty(), || {
        let nodes = Vec::from_iter(lacking.into_values()).join(", nor its ");
        format!(
            "Limbic cannot import its {nodes}. Export the network with other layers in their place"
        )
    })?;
    ensure(flowing.contains(source.output.as_str()), || {
        "its output does not depend on its input, so it classifies nothing".into()
    })?;
    Ok(flowing)
}

/// Such a node's answer depends on chance, or on the other windows of its batch.
fn refuse_training(source: &Source, node: &NodeProto) -> Refusal<()> {
    let is_training = match Foreign::of(node) {
        // Before opset 14, only its outputs of running statistics show it.
        Foreign::BatchNormalization => {
            node.int("training_mode", 0) != 0
                || node.output.iter().skip(1).any(|name| !name.is_empty())
        }
        Foreign::Dropout => {
            let switch = node.input.get(2).and_then(|name| source.weights.get(name));
            switch.is_some_and(|switch| elements(switch) == Ok(vec![true]))
        }
        Foreign::Random => {
            return Err(format!(
                "its {} draws random numbers, and a model must give one answer for a window. \
                 If that layer does so only while training, call .eval() before exporting. Otherwise remove it",
                node.title()
            ));
        }
        _ => false,
    };
    ensure(!is_training, || {
        format!("its {} was exported while training. Call .eval() before exporting", node.title())
    })
}
