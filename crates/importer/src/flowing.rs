//! Finds what depends on the signal, and refuses the operators there that cannot be rewritten.

use std::collections::{BTreeSet, HashSet};

use crate::foreign::Foreign;
use crate::source::Source;
use crate::{Refusal, ensure, operators};

/// The tensors that depend on the signal's values, and not only on its shape.
pub fn flowing(source: &Source) -> Refusal<HashSet<&str>> {
    let mut flowing = HashSet::from([source.input.as_str()]);
    let mut lacking = BTreeSet::new();
    let known = tract_onnx::onnx().op_register.0;
    for node in &source.nodes {
        let operator = Foreign::of(node);
        let read = match operator {
            Foreign::Shape => 0,
            Foreign::CastLike => 1,
            _ => node.input.len(),
        };
        let flows = node.input.iter().take(read).any(|name| flowing.contains(name.as_str()));
        if flows {
            flowing.extend(node.output.iter().map(String::as_str).filter(|name| !name.is_empty()));
        }
        if !known.contains_key(&node.op_type)
            || operator == Foreign::Random
            || (flows && !operators::is_known(operator))
        {
            lacking.insert(&node.op_type);
        }
    }
    ensure(lacking.is_empty(), || {
        format!(
            "Limbic cannot import its operators {lacking:?}. Call .eval() before exporting, and replace the layers that use them"
        )
    })?;
    ensure(flowing.contains(source.output.as_str()), || {
        "its output does not depend on its input. Export it again".into()
    })?;
    Ok(flowing)
}
