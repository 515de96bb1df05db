//! Writing into a tensor at fixed places, as `x[:, 0] = y` and `index_add` do.

use limbic_modelfile::Operator;

use super::layout::{as_flow, joined, picked};
use super::{Call, Rewrite};
use crate::foreign::Foreign;
use crate::node::{Node, position};
use crate::writer::{Flow, Value, Writer};
use crate::{Refusal, ensure};

/// Each further update of one place is another pass over the whole tensor.
const MAX_UPDATES_OF_A_PLACE: usize = 256;

pub fn rewrite_of(operator: Foreign) -> Option<Rewrite> {
    matches!(operator, Foreign::ScatterNd | Foreign::ScatterElements).then_some(scatter)
}

fn scatter(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let places = match call.operator {
        Foreign::ScatterNd => places_of_slices(call)?,
        _ => places_of_elements(call)?,
    };
    let (len, count) = (call.shape.iter().product(), places.len());
    let signal = call.flow(0).or(call.flow(2))?;
    let mut row = |value: Value, len: usize| {
        ensure(value.shape().iter().product::<usize>() == len, || {
            "it mixes the windows of a batch".into()
        })?;
        Refusal::Ok(as_flow(writer, value.reshaped(&[1, len]), signal))
    };
    let (mut result, updates) = (row(call.value(0)?, len)?, row(call.value(2)?, count)?);
    let (operator, neutral) = match call.node.text("reduction") {
        "add" => (Operator::Add, 0.0),
        "mul" => (Operator::Mul, 1.0),
        "max" => (Operator::Max, f32::NEG_INFINITY),
        "min" => (Operator::Min, f32::INFINITY),
        _ => {
            let mut sources = Vec::from_iter(0..len);
            for (update, place) in places.into_iter().enumerate() {
                sources[place] = len + update;
            }
            let both = joined(writer, &[result, updates], 1);
            return Ok(picked(writer, &both, 1, &sources));
        }
    };

    // A pass gives each place its next update, or the neutral value that follows the updates.
    let (mut passes, mut taken) = (Vec::<Vec<usize>>::new(), vec![0; len]);
    for (update, place) in places.into_iter().enumerate() {
        if taken[place] == passes.len() {
            ensure(passes.len() < MAX_UPDATES_OF_A_PLACE, || {
                format!("it updates one place more than {MAX_UPDATES_OF_A_PLACE} times")
            })?;
            passes.push(vec![count; len]);
        }
        passes[taken[place]][place] = update;
        taken[place] += 1;
    }
    let neutral = row(neutral.into(), 1)?;
    let updates = joined(writer, &[updates, neutral], 1);
    for sources in passes {
        let pass = picked(writer, &updates, 1, &sources);
        result = writer.binary(operator.clone(), result, pass);
    }
    Ok(result)
}

/// For ScatterND, whose each row of indices names a slice: the place of each update in the result.
fn places_of_slices(call: &Call<'_>) -> Refusal<Vec<usize>> {
    let depth = call.fixed(1)?.shape().last().copied().filter(|&depth| depth > 0);
    let depth = depth.ok_or("its indices are empty")?;
    let slice: usize = call.shape[depth..].iter().product();
    let mut places = Vec::new();
    for indices in call.list::<i64>(1)?.chunks(depth) {
        let mut first = 0;
        for (&index, &length) in indices.iter().zip(&call.shape) {
            first = first * length + position(index, length)?;
        }
        places.extend(first * slice..(first + 1) * slice);
    }
    Ok(places)
}

/// The same for ScatterElements, where an update keeps its own position on all axes but one.
fn places_of_elements(call: &Call<'_>) -> Refusal<Vec<usize>> {
    let (shape, axis) = (call.fixed(1)?.shape(), call.node.axis(0, call.shape.len())?);
    let place_of = |(update, index): (usize, i64)| {
        let mut place = 0;
        for (own, &length) in call.shape.iter().enumerate() {
            let kept = update / shape[own + 1..].iter().product::<usize>() % shape[own];
            place =
                place * length + position(if own == axis { index } else { kept as i64 }, length)?;
        }
        Ok(place)
    };
    call.list(1)?.into_iter().enumerate().map(place_of).collect()
}
