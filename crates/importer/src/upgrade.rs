//! Gives the nodes of opsets 9 and 10 the form of opset 11, where attributes became inputs.
//! What changed after that is handled where each operator is.

use std::collections::HashMap;

use tract_onnx::pb::attribute_proto::AttributeType;
use tract_onnx::pb::{AttributeProto, NodeProto};
use tract_onnx::prelude::*;

use crate::foreign::Foreign;
use crate::node::Node;

pub const UPGRADED_OPSET: i64 = 11;

pub fn upgrade(node: &mut NodeProto, opset: i64, weights: &mut HashMap<String, Arc<Tensor>>) {
    let list = |name: &str| node.ints(name).map(|values| rctensor1(&values));
    let number = |name: &str, default: f32| Some(rctensor0(node.float(name, default)));
    let operator = Foreign::of(node);
    let added = match operator {
        _ if opset >= UPGRADED_OPSET || node.input.is_empty() => return,
        Foreign::Slice if opset < 10 => vec![list("starts"), list("ends"), list("axes")],
        Foreign::Pad => vec![list("pads"), number("value", 0.0)],
        Foreign::Clip => vec![number("min", f32::MIN), number("max", f32::MAX)],
        // A region of interest, which goes before the scales.
        Foreign::Resize => vec![Some(rctensor1::<f32>(&[]))],
        _ => return,
    };
    let mut store = |tensor: Arc<Tensor>| {
        let name = format!("upgraded input {}", weights.len());
        weights.insert(name.clone(), tensor);
        name
    };
    node.input.splice(1..1, added.into_iter().map_while(|tensor| tensor.map(&mut store)));
    node.attribute.retain(|attribute| attribute.name == "mode");
    if operator == Foreign::Resize {
        node.op_type = "Resize".into();
        node.attribute.push(text("coordinate_transformation_mode", "asymmetric"));
        node.attribute.push(text("nearest_mode", "floor"));
    }
}

fn text(name: &str, value: &str) -> AttributeProto {
    let kind = AttributeType::String as i32;
    AttributeProto { name: name.into(), r#type: kind, s: value.into(), ..Default::default() }
}
