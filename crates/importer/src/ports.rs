//! Finds the signal among a graph's inputs, and the scores among its outputs.

use limbic_modelfile::setting::OUTPUT_NAME;
use tract_onnx::pb::tensor_proto::DataType;
use tract_onnx::pb::tensor_shape_proto::dimension::Value::DimValue;
use tract_onnx::pb::{NodeProto, ValueInfoProto, type_proto};

use crate::foreign::Foreign;
use crate::input::worded;
use crate::{Description, Refusal, ensure};

const MOST_LISTED: usize = 8;

/// The name of the only input, and the length of each of its axes unless that is free.
pub fn signal(inputs: &[&ValueInfoProto]) -> Refusal<(String, Vec<Option<usize>>)> {
    let [input] = inputs else {
        return Err(format!(
            "it has {} inputs ({}), and must have one. Export a module that takes the signal alone",
            inputs.len(),
            listed(inputs)
        ));
    };
    let tensor = tensor_of(input).ok_or("its input is not a tensor, so it cannot take a signal")?;
    ensure(tensor.elem_type == DataType::Float as i32, || {
        let kind = DataType::try_from(tensor.elem_type).unwrap_or_default().as_str_name();
        format!(
            "its input is not float32 but {kind}. Export the network in float32: in PyTorch, call .float() first"
        )
    })?;
    Ok((input.name.clone(), shape_of(input)))
}

/// The name of the output that is asked for, or else of the one that fits the classes.
pub fn scores(
    outputs: &[ValueInfoProto],
    nodes: &[NodeProto],
    description: &Description,
) -> Refusal<String> {
    let all: Vec<&ValueInfoProto> = outputs.iter().collect();
    ensure(!all.is_empty(), || "it has no output. Export a module that returns scores".into())?;
    if let Some(name) = &description.output_name {
        ensure(all.iter().any(|port| port.name == *name), || {
            format!("it has no output {name:?}. Give {OUTPUT_NAME} one of {}", listed(&all))
        })?;
        return Ok(name.clone());
    }
    let classes = description.classes.len();
    let has_columns = |port: &ValueInfoProto| matches!(shape_of(port)[..], [_, length] if length == Some(classes));
    let may_fit = |port: &ValueInfoProto| {
        let lengths = shape_of(port).into_iter().skip(1);
        lengths.clone().any(|length| length.is_none_or(|length| length == classes))
            || lengths.clone().all(|length| length == Some(1))
    };
    let is_float = |port: &ValueInfoProto| {
        tensor_of(port).is_some_and(|tensor| tensor.elem_type == DataType::Float as i32)
    };
    let mut fitting = all.clone();
    for test in [&is_float as &dyn Fn(&ValueInfoProto) -> bool, &may_fit, &has_columns] {
        if fitting.iter().any(|port| test(port)) {
            fitting.retain(|port| test(port));
        }
    }
    // Logits and their own softmax are one answer. The softmax also shows what they mean.
    let is_input_of = |port: &ValueInfoProto, other: &ValueInfoProto| {
        nodes.iter().any(|node| {
            matches!(Foreign::of(node), Foreign::Softmax | Foreign::LogSoftmax | Foreign::Sigmoid)
                && node.input.contains(&port.name)
                && node.output.contains(&other.name)
        })
    };
    match fitting[..] {
        [port] => Ok(port.name.clone()),
        [logits, last] | [last, logits] if is_input_of(logits, last) => Ok(last.name.clone()),
        _ => Err(format!(
            "its outputs are {}, and their shapes do not show which holds the scores of {classes} classes. Choose one with {OUTPUT_NAME}",
            listed(&all)
        )),
    }
}

fn tensor_of(port: &ValueInfoProto) -> Option<&type_proto::Tensor> {
    let type_proto::Value::TensorType(tensor) = port.r#type.as_ref()?.value.as_ref()?;
    Some(tensor)
}

fn shape_of(port: &ValueInfoProto) -> Vec<Option<usize>> {
    let shape = tensor_of(port).and_then(|tensor| tensor.shape.as_ref());
    let length = |value: &_| match value {
        Some(DimValue(length)) => usize::try_from(*length).ok().filter(|&length| length > 0),
        _ => None,
    };
    shape.iter().flat_map(|shape| &shape.dim).map(|axis| length(&axis.value)).collect()
}

fn listed(ports: &[&ValueInfoProto]) -> String {
    let word = |port: &&ValueInfoProto| format!("{:?} {}", port.name, worded(&shape_of(port)));
    ports.iter().take(MOST_LISTED).map(word).collect::<Vec<_>>().join(", ")
}
