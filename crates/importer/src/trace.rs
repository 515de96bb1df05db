//! Runs the original graph one node at a time, on tract. That gives every tensor's shape, the
//! result of all shape arithmetic, and the answers that the new file must match.

use std::collections::HashMap;
use std::sync::LazyLock;

use tract_onnx::model::ParsingContext;
use tract_onnx::pb::{ModelProto, NodeProto};
use tract_onnx::prelude::*;

use crate::foreign::Foreign;
use crate::source::{MAX_ELEMENTS, Source, checked_len};
use crate::{Refusal, ensure};

const MAX_TOTAL_ELEMENTS: usize = 4 * MAX_ELEMENTS;

pub struct Trace {
    pub values: HashMap<String, Arc<Tensor>>,
    pub opset: i64,
}

impl Trace {
    pub fn run(source: &Source, input: Tensor) -> Refusal<Self> {
        let mut values = source.weights.clone();
        values.insert(source.input.clone(), input.into());
        let mut total = 0;
        for node in &source.nodes {
            let given = node.input.iter().filter(|name| !name.is_empty());
            let inputs: Vec<Arc<Tensor>> = given.map(|name| values[name].clone()).collect();
            let outputs = step(source.opset, node, &inputs);
            let names = node.output.iter().filter(|name| !name.is_empty());
            let outputs = outputs.map_err(|cause| {
                let shapes: Vec<&[usize]> = inputs.iter().map(|input| input.shape()).collect();
                format!(
                    "its {} node cannot run on tensors of shapes {shapes:?}: {}. Check that onnxruntime runs the file, and export it again",
                    node.op_type,
                    cause.root_cause()
                )
            })?;
            ensure(names.clone().count() <= outputs.len(), || {
                format!("its {} node has too many outputs. Export it again", node.op_type)
            })?;
            total += outputs.iter().map(|output| output.len()).sum::<usize>();
            ensure(total <= MAX_TOTAL_ELEMENTS, || {
                format!(
                    "its tensors are past the limit of {MAX_TOTAL_ELEMENTS} values in all. Export it with a batch of one, or use a smaller network"
                )
            })?;
            values.extend(names.cloned().zip(outputs));
        }
        Ok(Self { values, opset: source.opset })
    }

    /// The operator that first gave a value which is not finite.
    pub fn first_overflow<'a>(&self, source: &'a Source) -> Option<&'a str> {
        let overflows = |name: &String| {
            let values = self.values.get(name).and_then(|own| elements::<f32>(own).ok());
            values.is_some_and(|values| values.iter().any(|value| !value.is_finite()))
        };
        source
            .nodes
            .iter()
            .find(|node| node.output.iter().any(overflows))
            .map(|node| node.op_type.as_str())
    }

    /// For a node that only moves its first input's values: where each one of its result comes from.
    pub fn origins(&self, node: &NodeProto) -> Refusal<Vec<usize>> {
        let given = node.input.iter().filter(|name| !name.is_empty());
        let mut inputs: Vec<Arc<Tensor>> = given.map(|name| self.values[name].clone()).collect();
        ensure(inputs[0].len() <= 1 << f32::MANTISSA_DIGITS, || "its input is too large".into())?;
        let places: Vec<f32> = (0..inputs[0].len()).map(|place| place as f32).collect();
        let moved = Tensor::from_shape(inputs[0].shape(), &places).and_then(|places| {
            inputs[0] = places.into();
            step(self.opset, node, &inputs)
        });
        let origins = elements::<f32>(&moved.map_err(|cause| cause.to_string())?[0])?;
        Ok(origins.into_iter().map(|origin| origin as usize).collect())
    }
}

fn step(opset: i64, node: &NodeProto, inputs: &[Arc<Tensor>]) -> TractResult<Vec<Arc<Tensor>>> {
    static FRAMEWORK: LazyLock<tract_onnx::Onnx> = LazyLock::new(tract_onnx::onnx);
    let context = ParsingContext {
        onnx_operator_set_version: opset,
        framework: &FRAMEWORK,
        model: &ModelProto::default(),
        parent_graphs: Vec::new(),
        model_dir: None,
        template: InferenceModel::default(),
    };
    let run = || match Foreign::of(node) {
        Foreign::Pad => run_node(&context, node, &cropped(node, inputs)?),
        // Tract's own overflow where onnxruntime's do not, as on microvolts or a confident network.
        Foreign::LogSoftmax => log_softmax(node, &inputs[0]),
        Foreign::Softplus => each(&inputs[0], softplus),
        Foreign::Mish => each(&inputs[0], |x| x * softplus(x).tanh()),
        _ => run_node(&context, node, inputs),
    };
    limbic_runtime::fenced(run).unwrap_or_else(|| Err(TractError::msg("it is malformed")))
}

fn softplus(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

fn each(input: &Tensor, function: fn(f64) -> f64) -> TractResult<Vec<Arc<Tensor>>> {
    let values: Vec<f32> = numbers(input)?.into_iter().map(|x| function(x) as f32).collect();
    Ok(vec![Tensor::from_shape(input.shape(), &values)?.into()])
}

fn log_softmax(node: &NodeProto, input: &Tensor) -> TractResult<Vec<Arc<Tensor>>> {
    let axis = node.get_attr_opt::<i64>("axis")?.unwrap_or(-1).rem_euclid(input.rank() as i64);
    let mut values = tract_ndarray::ArrayD::from_shape_vec(input.shape(), numbers(input)?)?;
    for mut lane in values.lanes_mut(tract_ndarray::Axis(axis as usize)) {
        let largest = lane.iter().copied().fold(f64::MIN, f64::max);
        lane -= largest + lane.iter().map(|value| (value - largest).exp()).sum::<f64>().ln();
    }
    Ok(vec![values.mapv(|value| value as f32).into_arc_tensor()])
}

/// A Pad's inputs with its negative widths already cut off, since tract takes none.
fn cropped(node: &NodeProto, inputs: &[Arc<Tensor>]) -> TractResult<Vec<Arc<Tensor>>> {
    let [data, pads, rest @ ..] = inputs else { return Ok(inputs.into()) };
    let (mut data, pads) = (Tensor::clone(data), elements::<i64>(pads).map_err(TractError::msg)?);
    let axes = match (node.input.get(3).is_some_and(|name| !name.is_empty()), rest.last()) {
        (true, Some(axes)) => elements(axes).map_err(TractError::msg)?,
        _ => Vec::from_iter(0..data.rank() as i64),
    };
    let (befores, afters) = pads.split_at(pads.len() / 2);
    for ((axis, before), after) in axes.into_iter().zip(befores).zip(afters) {
        let axis = axis.rem_euclid(data.rank().max(1) as i64) as usize;
        let [before, after] = [before, after].map(|width| width.min(&0).unsigned_abs() as usize);
        if before.max(after) > 0 {
            data = data.slice(axis, before, data.shape()[axis].saturating_sub(after))?;
        }
    }
    let pads: Vec<i64> = pads.iter().map(|&width| width.max(0)).collect();
    Ok([&[data.into(), rctensor1(&pads)], rest].concat())
}

fn run_node(
    context: &ParsingContext<'_>,
    node: &NodeProto,
    inputs: &[Arc<Tensor>],
) -> TractResult<Vec<Arc<Tensor>>> {
    // These take their size from their inputs' values, so tract must be given those, and then
    // computes them as soon as it looks at them.
    let sized_by_value = match (Foreign::of(node), inputs) {
        (Foreign::Identity | Foreign::Dropout, [input, ..]) => {
            return Ok(vec![input.clone(); node.output.len()]);
        }
        (Foreign::ConstantOfShape, [shape]) => {
            Some(numbers(shape)?.iter().map(|length| length.abs()).product())
        }
        (Foreign::Range, [start, end, step]) => {
            Some((numbers(end)?[0] - numbers(start)?[0]) / numbers(step)?[0])
        }
        _ => None,
    };
    if sized_by_value.is_some_and(|len: f64| !len.is_finite() || len > MAX_ELEMENTS as f64) {
        return Err(TractError::msg(format!(
            "its result is past the limit of {MAX_ELEMENTS} values"
        )));
    }
    let fed = inputs.first().filter(|_| sized_by_value.is_none());

    let mut model = InferenceModel::default();
    let mut wires = Vec::new();
    for (index, input) in inputs.iter().enumerate() {
        wires.push(match (index, fed) {
            (0, Some(_)) => model.add_source("0", input.datum_type().fact(input.shape()).into())?,
            _ => model.add_const(index.to_string(), input.clone())?,
        });
    }
    let (operator, _) = context.framework.op_register.0[&node.op_type](context, node)?;
    let outputs = model.wire_node("node", operator, &wires)?;
    model.select_output_outlets(&outputs)?;
    let model = model.into_typed()?;
    for fact in model.nodes().iter().flat_map(|node| &node.outputs).map(|output| &output.fact) {
        let shape = fact
            .shape
            .as_concrete()
            .ok_or_else(|| TractError::msg("its shape depends on values"))?;
        checked_len(shape, node.output.first().map_or("", String::as_str))
            .map_err(TractError::msg)?;
    }
    let outputs = model
        .into_runnable()?
        .run(fed.into_iter().map(|input| Tensor::clone(input).into()).collect())?;
    // Tract has a type of its own for lengths, which ONNX calls int64.
    let plain = |output: TValue| match output.datum_type() {
        DatumType::TDim => Ok(output.cast_to::<i64>()?.into_owned().into()),
        _ => Ok(output.into_arc_tensor()),
    };
    outputs.into_iter().map(plain).collect()
}

fn numbers(tensor: &Tensor) -> TractResult<Vec<f64>> {
    elements(tensor).map_err(TractError::msg)
}

/// The tensor's elements, converted to `T`.
pub fn elements<T: Datum>(tensor: &Tensor) -> Refusal<Vec<T>> {
    let copy =
        || TractResult::Ok(tensor.cast_to::<T>()?.try_as_plain_ram()?.as_slice::<T>()?.to_vec());
    copy().map_err(|cause| cause.to_string())
}
