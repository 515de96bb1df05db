//! LSTM and GRU, step by step.

use limbic_modelfile::Operator;

use super::layout::{joined, picked};
use super::{Call, Rewrite};
use crate::foreign::Foreign;
use crate::node::Node;
use crate::writer::{Flow, Value, Writer};
use crate::{Refusal, ensure};

/// Each step is about fifteen nodes, and an engine takes long to load many thousands.
const MAX_STEPS: usize = 256;

pub fn rewrite_of(operator: Foreign) -> Option<Rewrite> {
    matches!(operator, Foreign::Lstm | Foreign::Gru).then_some(recurrent)
}

fn recurrent(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let (&[steps, batch, _], &[directions, _, memory]) =
        (&call.flow(0)?.shape[..], call.fixed(2)?.shape())
    else {
        return Err("its shapes are not a recurrent layer's".into());
    };
    let usual: &[&str] = match call.operator {
        Foreign::Lstm => &["Sigmoid", "Tanh", "Tanh"],
        _ => &["Sigmoid", "Tanh"],
    };
    let activations = call.node.attribute("activations").into_iter().flat_map(|own| &own.strings);
    let is_usual = |(own, usual): (&Vec<u8>, &&str)| own.eq_ignore_ascii_case(usual.as_bytes());
    let lengths = call.optional_list(4)?.unwrap_or_default();
    let resets_first =
        call.operator == Foreign::Gru && call.node.int("linear_before_reset", 0) == 0;
    let unusual = [
        (!activations.zip(usual.iter().cycle()).all(is_usual), "other activations than the usual"),
        (call.node.attribute("clip").is_some(), "clipped gates"),
        (call.node.int("layout", 0) != 0, "its batch before its steps"),
        (call.node.int("input_forget", 0) != 0, "coupled gates"),
        (resets_first, "its reset gate before its product"),
        (lengths.iter().any(|&length| length != steps as i64), "packed sequences"),
        (call.has(7), "peepholes"),
    ];
    if let Some((_, what)) = unusual.iter().find(|(is_present, _)| *is_present) {
        return Err(format!("it has {what}"));
    }
    ensure(steps <= MAX_STEPS, || format!("it takes {steps} steps, and the limit is {MAX_STEPS}"))?;
    let mut results = Vec::new();
    for direction in 0..directions {
        let states = sweep(writer, call, direction, [steps, batch, memory])?;
        let backwards = direction == 1 || call.node.text("direction") == "reverse";
        let shaped = |state: &Flow| state.reshaped(&[1, batch * memory]);
        results.push(match call.part {
            0 => {
                let mut outputs: Vec<Flow> =
                    states.iter().map(|[output, _]| shaped(output)).collect();
                if backwards {
                    outputs.reverse();
                }
                joined(writer, &outputs, 1).reshaped(&[steps, 1, batch * memory])
            }
            part => shaped(&states[steps - 1][part.min(2) - 1]).reshaped(&[1, 1, batch * memory]),
        });
    }
    Ok(joined(writer, &results, 1))
}

/// One direction's output and cell after each of its steps.
fn sweep(
    writer: &mut Writer,
    call: &Call<'_>,
    direction: usize,
    [steps, batch, memory]: [usize; 3],
) -> Refusal<Vec<[Flow; 2]>> {
    let gates = call.fixed(2)?.shape()[1];
    let matrix = |input: usize| {
        let (stored, depth) = (call.list::<f32>(input)?, call.fixed(input)?.shape()[2]);
        let weight = |at: usize| stored[(direction * gates + at % gates) * depth + at / gates];
        Refusal::Ok(Value::Fixed {
            shape: vec![depth, gates],
            values: (0..depth * gates).map(weight).collect(),
        })
    };
    let biases = if call.has(3) { call.list(3)? } else { vec![0.0; 4 * gates] };
    let (input_bias, own_bias) = biases[2 * direction * gates..][..2 * gates].split_at(gates);
    // An LSTM only adds the two, which need not be done at every step.
    let (input_bias, own_bias) = match call.operator {
        Foreign::Lstm => (input_bias.iter().zip(own_bias).map(|(a, b)| a + b).collect(), None),
        _ => (input_bias.to_vec(), Some(own_bias.to_vec())),
    };
    let input_bias = Value::Fixed { shape: vec![gates], values: input_bias };
    let driven = writer.matmul(call.flow(0)?, matrix(1)?)?;
    let (driven, recall) = (writer.binary(Operator::Add, driven, input_bias), matrix(2)?);

    // A fixed first state gets its batch from a zero for each window.
    let first = picked(writer, &driven, 0, &[0]).reshaped(&[batch, gates]);
    let zeros = picked(writer, &first, 1, &Vec::from_iter(0..memory));
    let zeros = writer.with_number(Operator::Mul, &zeros, 0.0);
    let mut initial = |input: usize| {
        let own = match call.has(input).then(|| call.value(input)).transpose()? {
            None => return Refusal::Ok(zeros.clone()),
            Some(Value::Flow(states)) => {
                picked(writer, &states, 0, &[direction]).reshaped(&[batch, memory]).into()
            }
            Some(Value::Fixed { values, .. }) => Value::Fixed {
                shape: vec![batch, memory],
                values: values[direction * batch * memory..][..batch * memory].to_vec(),
            },
        };
        Ok(writer.binary(Operator::Add, &zeros, own))
    };
    let (mut state, mut states) = ([initial(5)?, initial(6)?], Vec::new());
    let backwards = direction == 1 || call.node.text("direction") == "reverse";
    // Every tensor of a step has two axes, so that none needs a reshape.
    let (each, driven) = (batch * gates, driven.reshaped(&[1, driven.len()]));
    let driven = Flow::of(&writer.laid(&driven, &[driven.len()]), &[driven.len()]);
    for step in (0..steps).map(|step| if backwards { steps - 1 - step } else { step }) {
        let mut recalled = writer.matmul(&state[0], recall.clone())?;
        if let Some(values) = own_bias.clone() {
            let bias = Value::Fixed { shape: vec![gates], values };
            recalled = writer.binary(Operator::Add, recalled, bias);
        }
        let driven = picked(writer, &driven, 1, &Vec::from_iter(step * each..(step + 1) * each));
        let driven = driven.reshaped(&[batch, gates]);
        state = advance(writer, call.operator, [&driven, &recalled], &state);
        states.push(state.clone());
    }
    Ok(states)
}

/// ONNX orders an LSTM's gates as input, output, forget and cell, and a GRU's as update, reset and new.
fn advance(
    writer: &mut Writer,
    operator: Foreign,
    [driven, recalled]: [&Flow; 2],
    [output, cell]: &[Flow; 2],
) -> [Flow; 2] {
    let memory = output.shape[1];
    let part = |writer: &mut Writer, gates: &Flow, index: usize| {
        picked(writer, gates, 1, &Vec::from_iter(index * memory..(index + 1) * memory))
    };
    let sums = writer.binary(Operator::Add, driven, recalled);
    let opened = writer.unary(Operator::Sigmoid, &sums);
    let [first, second, third] = [0, 1, 2].map(|index| part(writer, &opened, index));
    if operator == Foreign::Gru {
        let [driven, recalled] = [driven, recalled].map(|gates| part(writer, gates, 2));
        let reset = writer.binary(Operator::Mul, second, recalled);
        let new = writer.binary(Operator::Add, driven, reset);
        let new = writer.unary(Operator::Tanh, &new);
        let change = writer.binary(Operator::Sub, output, &new);
        let kept = writer.binary(Operator::Mul, first, change);
        return [writer.binary(Operator::Add, new, kept), cell.clone()];
    }
    let new = part(writer, &sums, 3);
    let new = writer.unary(Operator::Tanh, &new);
    let (added, kept) =
        (writer.binary(Operator::Mul, first, new), writer.binary(Operator::Mul, third, cell));
    let cell = writer.binary(Operator::Add, added, kept);
    let shown = writer.unary(Operator::Tanh, &cell);
    [writer.binary(Operator::Mul, second, shown), cell]
}
