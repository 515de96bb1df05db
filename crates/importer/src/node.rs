//! What a foreign node says about itself.

use limbic_modelfile::{Attribute, Attributes};
use tract_onnx::pb::attribute_proto::AttributeType;
use tract_onnx::pb::{AttributeProto, NodeProto};

use crate::{Refusal, ensure};

pub trait Node {
    fn attribute(&self, name: &str) -> Option<&AttributeProto>;

    /// Its attributes of the types that a model file has, for the model file's own parsers.
    fn numeric_attributes(&self) -> Attributes;

    /// Its operator and its layer, for a message.
    fn title(&self) -> String;

    fn int(&self, name: &str, default: i64) -> i64 {
        self.attribute(name).map_or(default, |attribute| attribute.i)
    }

    fn float(&self, name: &str, default: f32) -> f32 {
        self.attribute(name).map_or(default, |attribute| attribute.f)
    }

    fn ints(&self, name: &str) -> Option<Vec<i64>> {
        self.attribute(name).map(|attribute| attribute.ints.clone())
    }

    fn text(&self, name: &str) -> &str {
        self.attribute(name).and_then(|attribute| str::from_utf8(&attribute.s).ok()).unwrap_or("")
    }

    fn axis(&self, default: i64, rank: usize) -> Refusal<usize> {
        position(self.int("axis", default), rank)
    }

    /// The axes of a reduction, which are `listed` in an input or, in earlier opsets, in an attribute.
    fn reduced_axes(&self, listed: Option<Vec<i64>>, rank: usize) -> Refusal<Vec<usize>> {
        let listed = listed.or_else(|| self.ints("axes")).unwrap_or_default();
        if listed.is_empty() && self.int("noop_with_empty_axes", 0) == 0 {
            return Ok((0..rank).collect());
        }
        positions(&listed, rank)
    }

    /// A softmax's input as the lengths before, along and after its axis. Before opset 13, all the
    /// later axes count as part of that one.
    fn softmax_shape(&self, opset: i64, shape: &[usize]) -> Refusal<[usize; 3]> {
        let is_old = opset < 13;
        let first = self.axis(if is_old { 1 } else { -1 }, shape.len())?;
        let end = if is_old { shape.len() } else { first + 1 };
        Ok([&shape[..first], &shape[first..end], &shape[end..]].map(|axes| axes.iter().product()))
    }
}

impl Node for NodeProto {
    fn attribute(&self, name: &str) -> Option<&AttributeProto> {
        self.attribute.iter().find(|attribute| attribute.name == name)
    }

    fn numeric_attributes(&self) -> Attributes {
        let numeric = |attribute: &AttributeProto| {
            let value = match AttributeType::try_from(attribute.r#type).ok()? {
                AttributeType::Int => Attribute::Int(attribute.i),
                AttributeType::Ints => Attribute::Ints(attribute.ints.clone()),
                AttributeType::Float => Attribute::Float(attribute.f),
                _ => return None,
            };
            Some((attribute.name.clone(), value))
        };
        self.attribute.iter().filter_map(numeric).collect()
    }

    fn title(&self) -> String {
        let operator = self.op_type.escape_debug();
        if self.name.is_empty() {
            let result = self.output.first().map_or("", String::as_str);
            return format!("{operator} node that gives {result:?}");
        }
        format!("{operator} node in the layer {:?}", self.name)
    }
}

/// An index into `length` things, which counts from the end if negative.
pub fn position(index: i64, length: usize) -> Refusal<usize> {
    let length = length as i64;
    ensure((-length..length).contains(&index), || format!("{index} is out of range for {length}"))?;
    Ok(index.rem_euclid(length) as usize)
}

pub fn positions(indices: &[i64], length: usize) -> Refusal<Vec<usize>> {
    indices.iter().map(|&index| position(index, length)).collect()
}
