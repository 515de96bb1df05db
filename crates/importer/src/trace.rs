//! Runs the original graph one node at a time, mostly on tract. That gives every tensor's shape, the
//! result of all shape arithmetic, and the answers that the new file must match.

use std::collections::HashMap;
use std::sync::LazyLock;

use tract_onnx::model::ParsingContext;
use tract_onnx::pb::{ModelProto, NodeProto};
use tract_onnx::prelude::*;

use crate::foreign::Foreign;
use crate::node::Node;
use crate::source::{MAX_ELEMENTS, Source, checked_len};
use crate::{Refusal, ensure, reference};

const MAX_TOTAL_ELEMENTS: usize = 4 * MAX_ELEMENTS;

pub struct Trace {
    pub values: HashMap<String, Arc<Tensor>>,
    pub opset: i64,
}

impl Trace {
    pub fn run(source: &Source, input: Tensor) -> Refusal<Self> {
        let input_shape = input.shape().to_vec();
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
                    "its {} cannot run on tensors of shapes {shapes:?}: {}. If onnxruntime runs the file on an input of shape {input_shape:?}, please report this",
                    node.title(),
                    cause.root_cause()
                )
            })?;
            ensure(names.clone().count() <= outputs.len(), || {
                format!("its {} has more outputs than ONNX gives it", node.title())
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

    /// The node that first gave a value which is not finite.
    pub fn first_overflow<'a>(&self, source: &'a Source) -> Option<&'a NodeProto> {
        let overflows = |name: &String| {
            let values = self.values.get(name).and_then(|own| elements::<f32>(own).ok());
            values.is_some_and(|values| values.iter().any(|value| !value.is_finite()))
        };
        source.nodes.iter().find(|node| node.output.iter().any(overflows))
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
    let run = || {
        let mut given = inputs.iter().map(|input| &**input);
        let by_place = |name: &String| if name.is_empty() { None } else { given.next() };
        let by_place: Vec<Option<&Tensor>> = node.input.iter().map(by_place).collect();
        match reference::compute(opset, node, &by_place).map_err(TractError::msg)? {
            // A second output, such as a pool's indices, is refused if anything reads it.
            Some(result) => Ok(vec![result.into(); node.output.len()]),
            None if Foreign::of(node) == Foreign::ScatterNd => {
                run_node(&context, node, &counted_from_the_start(inputs)?)
            }
            None => run_node(&context, node, inputs),
        }
    };
    limbic_runtime::fenced(run).unwrap_or_else(|| Err(TractError::msg("it is malformed")))
}

/// A ScatterND's inputs with no negative index, since tract takes none.
fn counted_from_the_start(inputs: &[Arc<Tensor>]) -> TractResult<Vec<Arc<Tensor>>> {
    let [data, indices, updates] = inputs else { return Ok(inputs.into()) };
    let lengths = data.shape().iter().take(indices.shape().last().copied().unwrap_or(0)).cycle();
    let given = elements::<i64>(indices).map_err(TractError::msg)?;
    let counted =
        |(index, &length): (i64, &usize)| if index < 0 { index + length as i64 } else { index };
    let counted: Vec<i64> = given.into_iter().zip(lengths).map(counted).collect();
    Ok(vec![data.clone(), Tensor::from_shape(indices.shape(), &counted)?.into(), updates.clone()])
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
