//! LSTM and GRU, step by step, as PyTorch exports them.

use limbic_modelfile::Operator;

use super::layout::{joined, picked};
use super::{Call, Rewrite};
use crate::foreign::Foreign;
use crate::writer::{Flow, Value, Writer};
use crate::{Refusal, ensure};

/// Each step is about twenty nodes, and an engine takes long to load many thousands.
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
    let unusual = ["activations", "clip"].iter().any(|name| call.attribute(name).is_some())
        || call.int("layout", 0) + call.int("input_forget", 0) != 0
        || (call.operator == Foreign::Gru && call.int("linear_before_reset", 0) == 0)
        || call.has(4)
        || call.has(7);
    ensure(!unusual, || "it has packed sequences, or settings that PyTorch's layers lack".into())?;
    ensure(steps <= MAX_STEPS, || format!("it takes {steps} steps, and the limit is {MAX_STEPS}"))?;
    let mut results = Vec::new();
    for direction in 0..directions {
        let states = sweep(writer, call, direction, [steps, batch, memory])?;
        let backwards = direction == 1 || call.text("direction") == "reverse";
        let shaped = |state: &Flow| state.reshaped(&[1, 1, batch, memory]);
        results.push(match call.part {
            0 => {
                let mut outputs: Vec<Flow> =
                    states.iter().map(|[output, _]| shaped(output)).collect();
                if backwards {
                    outputs.reverse();
                }
                joined(writer, &outputs, 0)
            }
            part => shaped(&states[steps - 1][part.min(2) - 1]),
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
    let [input_bias, own_bias] = [0, 1].map(|half| Value::Fixed {
        shape: vec![gates],
        values: biases[(2 * direction + half) * gates..][..gates].to_vec(),
    });
    let driven = writer.matmul(call.flow(0)?, matrix(1)?)?;
    let (driven, recall) = (writer.binary(Operator::Add, driven, input_bias), matrix(2)?);

    // A fixed first state gets its batch from a zero for each window.
    let first = picked(writer, &driven, 0, &[0]);
    let zeros = picked(writer, &first, 2, &Vec::from_iter(0..memory));
    let zeros = writer.with_number(Operator::Mul, &zeros, 0.0);
    let mut initial = |input: usize| {
        let own = match call.has(input).then(|| call.value(input)).transpose()? {
            None => return Refusal::Ok(zeros.clone()),
            Some(Value::Flow(states)) => picked(writer, &states, 0, &[direction]).into(),
            Some(Value::Fixed { values, .. }) => Value::Fixed {
                shape: vec![1, batch, memory],
                values: values[direction * batch * memory..][..batch * memory].to_vec(),
            },
        };
        Ok(writer.binary(Operator::Add, &zeros, own))
    };
    let (mut state, mut states) = ([initial(5)?, initial(6)?], Vec::new());
    let backwards = direction == 1 || call.text("direction") == "reverse";
    for step in (0..steps).map(|step| if backwards { steps - 1 - step } else { step }) {
        let recalled = writer.matmul(&state[0], recall.clone())?;
        let recalled = writer.binary(Operator::Add, recalled, own_bias.clone());
        let driven = picked(writer, &driven, 0, &[step]);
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
    let memory = output.shape[2];
    let part = |writer: &mut Writer, gates: &Flow, index: usize| {
        picked(writer, gates, 2, &Vec::from_iter(index * memory..(index + 1) * memory))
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
